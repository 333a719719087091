"""The two decorators behind all compiled code: `formula` and `kernel`.

A formula is a plain function on floats and tuples. Python runs it as it stands, on floats, NumPy
arrays or jets, and kernels inline it. It may read and write arrays, but not make or return one.
A kernel is an entry point: it has one signature, is compiled on first use and is cached on disk.
"""

import contextlib
import functools
import pickle
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import llvmlite
import llvmlite.binding as llvm
import numba
import numpy as np
from numba import types
from numba.core import serialize
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.errors import NumbaError
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.extending import overload

from dq_kinematics.jit.cache import cached, source_digest

F = TypeVar("F", bound=Callable[..., Any])

VECTOR = types.Array(types.float64, 1, "C", readonly=True)
MATRIX = types.Array(types.float64, 2, "C", readonly=True)
OUT_VECTOR = types.Array(types.float64, 1, "C")
OUT_MATRIX = types.Array(types.float64, 2, "C")
FLOAT, INT, BOOL = types.float64, types.int64, types.boolean
# What a hot path gets for arguments that do not fit, before it tries the general path.
MISFIT = (TypeError, ValueError, AttributeError, NumbaError)
INTERPRETED = bool(numba.config.DISABLE_JIT)  # every kernel runs in Python, for a debugger

# Fused multiply-add only: the other fast-math flags would let the compiler drop NaN checks.
_ARITHMETIC = {"error_model": "numpy", "fastmath": {"contract"}}
_CALLED = {**_ARITHMETIC, "_nrt": False, "no_cfunc_wrapper": True}
_INLINED = {**_CALLED, "forceinline": True}

_compiling = threading.RLock()


def _register(name: F, body: F, options: dict[str, Any]) -> F:
    overload(name, jit_options=options, strict=False)(lambda *_: body)
    return name


def formula(function: F) -> F:
    return _register(function, function, _INLINED)


def subroutine(function: F) -> F:
    """A formula that is called rather than inlined: for long ones, which compile slowly."""
    return _register(function, function, _CALLED)


def overridable(function: F) -> F:
    """A formula of a robot's table that, in Python, defers to the table's method of that name."""

    @functools.wraps(function)
    def dispatch(table: Any, *arguments: Any) -> Any:
        override = getattr(table, function.__name__, None)
        return override(*arguments) if override else function(table, *arguments)

    return _register(cast(F, dispatch), function, _INLINED)


def _limit_unrolling(count: int) -> None:
    if llvm.llvm_version_info >= (20,):  # some older ones abort if an option is set twice
        llvm.set_option("dq_kinematics", f"-unroll-max-count={count}")


@contextlib.contextmanager
def _our_settings() -> Iterator[None]:
    """Set the compiler up for one of our kernels, and put the user's settings back afterwards.

    Our loops are short. Vectorizing and unrolling them doubles the compile time and gains nothing.
    """
    settings = {"OPT": type(numba.config.OPT)(2), "LOOP_VECTORIZE": False}
    numba.config.reload_config()  # or compiling would do so, and undo these
    cpu_target.target_context  # noqa: B018 - before Numba 0.61 it keeps the settings it is made with
    users = {name: getattr(numba.config, name) for name in settings}
    vars(numba.config).update(settings)
    _limit_unrolling(1)
    try:
        yield
    finally:
        vars(numba.config).update(users)
        _limit_unrolling(2**32 - 1)


def _toolchain() -> str:
    """What machine code depends on, besides its source."""
    versions = [each.__version__ for each in (numba, llvmlite, np)]
    processor = cpu_target.target_context.codegen().magic_tuple()
    return repr([sys.implementation.cache_tag, sys.abiflags, versions, processor])


class Kernel:
    """A compiled entry point.

    Calling it runs machine code, or the same function in Python if the first argument is not an
    array (the table of a robot with custom actuators). `compiled` skips that test; it raises
    MISFIT for arguments that do not fit the signature, so hot paths need no checks of their own.
    """

    __slots__ = ("_digest", "_function", "_options", "_ready", "_signature", "compiled")

    def __init__(
        self, function: Callable[..., Any], signature: tuple[Any, ...], brief: bool
    ) -> None:
        self._function, self._signature = function, signature
        self._options = {**_ARITHMETIC, "nogil": not brief, "_nrt": not brief}
        self._digest = source_digest(function.__module__)  # of the source as it was imported
        self._ready = False
        self.compiled: Callable[..., Any] = self._compile_and_call

    def __call__(self, *arguments: Any) -> Any:
        if isinstance(arguments[0], np.ndarray):
            return self.compiled(*arguments)
        with np.errstate(all="ignore"):
            return self._function(*arguments)

    def compile(self) -> None:
        """Load the machine code from the cache, or make it. Does nothing the second time."""
        with _compiling:
            if not self._ready:
                self.compiled = self._interpreted if INTERPRETED else self._dispatcher()
                self._ready = True

    def _dispatcher(self) -> Callable[..., Any]:
        dispatcher = numba.njit(**self._options)(self._function)

        def build() -> bytes:
            with _our_settings():
                dispatcher.compile(self._signature)
            return serialize.dumps(dispatcher.overloads[self._signature]._reduce())

        module, name = self._function.__module__, self._function.__name__
        code = cached(module, name, self._digest + _toolchain(), build)
        if not dispatcher.overloads:
            with global_compiler_lock:
                rtsys.initialize(context := dispatcher.targetctx)
                dispatcher.add_overload(CompileResult._rebuild(context, *pickle.loads(code)))
        dispatcher.disable_compile()
        return dispatcher

    def _interpreted(self, *arguments: Any) -> Any:
        """As strict as machine code about its arguments, and as silent about inf and NaN."""
        fits = cpu_target.typing_context.can_convert
        pairs = list(zip(arguments, self._signature, strict=True))
        if not all(fits(numba.typeof(argument), expected) for argument, expected in pairs):
            raise TypeError(f"{self._function.__name__} expects {self._signature}")
        with np.errstate(all="ignore"):
            return self._function(*(np.float64(a) if kind == FLOAT else a for a, kind in pairs))

    def _compile_and_call(self, *arguments: Any) -> Any:
        for argument, expected in zip(arguments, self._signature, strict=True):
            # Spare a compilation that this call could not use.
            if getattr(argument, "ndim", 0) != getattr(expected, "ndim", 0):
                raise TypeError(f"{self._function.__name__} expects {expected}")
        self.compile()
        return self.compiled(*arguments)


def kernel(*signature: Any, brief: bool = False) -> Callable[[Callable[..., Any]], Kernel]:
    """A `brief` kernel keeps the GIL and cannot make arrays, which makes it cheaper to call."""
    return lambda function: Kernel(function, signature, brief)
