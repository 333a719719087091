"""The two decorators behind all compiled code: `formula` and `kernel`.

A formula is a plain function on floats and tuples. Python runs it as it stands, on floats, NumPy
arrays or jets, and kernels inline it. It may read and write arrays, but not make or return one.
A kernel is an entry point: it has one signature, is compiled on first use and is cached on disk.
Only compiling imports Numba, which would be a third of a node's start and of its memory.
"""

import functools
import numbers
import os
import sys
import threading
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from dq_kinematics.jit.cache import cached, source_digest
from dq_kinematics.jit.loader import python_function, toolchain

F = TypeVar("F", bound=Callable[..., Any])


class Kind(NamedTuple):
    """Of a kernel's argument: a number, or a C-contiguous array of float64."""

    name: str
    ndim: int = 0
    written: bool = False

    def fits(self, value: Any) -> bool:
        if not self.ndim:
            number = numbers.Integral if self == INT else numbers.Real
            return not isinstance(value, np.ndarray) if self == BOOL else isinstance(value, number)
        return (
            type(value) is np.ndarray
            and (value.ndim, value.dtype) == (self.ndim, np.float64)
            and value.flags.c_contiguous
            and (value.flags.writeable or not self.written)
        )


VECTOR, OUT_VECTOR = Kind("vector", 1), Kind("writable vector", 1, True)
MATRIX, OUT_MATRIX = Kind("matrix", 2), Kind("writable matrix", 2, True)
FLOAT, INT, BOOL = Kind("float64"), Kind("int64"), Kind("boolean")
# What a hot path gets for arguments that do not fit, before it tries the general path.
MISFIT = (TypeError, ValueError, AttributeError)
# Every kernel runs in Python, for a debugger.
INTERPRETED = os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")


class Formula(NamedTuple):
    body: Callable[..., Any]
    inlined: bool


FORMULAS: dict[Callable[..., Any], Formula] = {}  # by the function that callers name
_compiling = threading.RLock()


def formula(function: F) -> F:
    FORMULAS[function] = Formula(function, inlined=True)
    return function


def subroutine(function: F) -> F:
    """A formula that is called rather than inlined: for long ones, which compile slowly."""
    FORMULAS[function] = Formula(function, inlined=False)
    return function


def overridable(function: F) -> F:
    """A formula of a robot's table that, in Python, defers to the table's method of that name."""

    @functools.wraps(function)
    def dispatch(table: Any, *arguments: Any) -> Any:
        override = getattr(table, function.__name__, None)
        return override(*arguments) if override else function(table, *arguments)

    FORMULAS[dispatch] = Formula(function, inlined=True)
    return cast(F, dispatch)


class Kernel:
    """A compiled entry point.

    Calling it runs machine code, or the same function in Python if the first argument is not an
    array (the table of a robot with custom actuators). `compiled` skips that test; it raises
    MISFIT for arguments that do not fit the signature, so hot paths need no checks of their own.
    """

    __slots__ = ("_digest", "_ready", "brief", "compiled", "function", "signature")

    def __init__(
        self, function: Callable[..., Any], signature: tuple[Kind, ...], brief: bool
    ) -> None:
        self.function, self.signature, self.brief = function, signature, brief
        # Of the source as it was imported.
        self._digest = source_digest(function.__module__) + source_digest(f"{__package__}.compiler")
        self._ready = False
        self.compiled: Callable[..., Any] = self._compile_and_call

    def __call__(self, *arguments: Any) -> Any:
        if isinstance(arguments[0], np.ndarray):
            return self.compiled(*arguments)
        with np.errstate(all="ignore"):
            return self.function(*arguments)

    @property
    def usage(self) -> str:
        return f"{self.function.__name__} expects {', '.join(each.name for each in self.signature)}"

    def compile(self) -> None:
        """Load the machine code from the cache, or make it. Does nothing the second time."""
        with _compiling:
            if not self._ready:
                self.compiled = self._interpreted if INTERPRETED else self._loaded()
                self._ready = True

    def _loaded(self) -> Callable[..., Any]:
        module, name = self.function.__module__, self.function.__name__
        code = cached(module, name, self._digest + toolchain(), lambda: _build(self))
        return python_function(code, name)

    def _check(self, arguments: tuple[Any, ...]) -> None:
        if not all(kind.fits(each) for kind, each in zip(self.signature, arguments, strict=True)):
            raise TypeError(self.usage)

    def _interpreted(self, *arguments: Any) -> Any:
        """As strict as machine code about its arguments, and as silent about inf and NaN."""
        self._check(arguments)
        pairs = zip(arguments, self.signature, strict=True)
        with np.errstate(all="ignore"):
            return self.function(*(np.float64(a) if kind == FLOAT else a for a, kind in pairs))

    def _compile_and_call(self, *arguments: Any) -> Any:
        self._check(arguments)  # spares a compilation that this call could not use
        self.compile()
        return self.compiled(*arguments)


def _build(kernel: Kernel) -> bytes:
    # Numba fails beside a `coverage` older than 7.6.1, and needs that only for JIT coverage.
    coverage = sys.modules.pop("coverage", None)
    sys.modules["coverage"] = None  # type: ignore[assignment]
    try:
        from dq_kinematics.jit.compiler import object_code
    finally:
        del sys.modules["coverage"]
        sys.modules.update({"coverage": coverage} if coverage else {})
    return object_code(kernel)


def kernel(*signature: Kind, brief: bool = False) -> Callable[[Callable[..., Any]], Kernel]:
    """A `brief` kernel keeps the GIL and cannot make arrays, which makes it cheaper to call."""
    return lambda function: Kernel(function, signature, brief)
