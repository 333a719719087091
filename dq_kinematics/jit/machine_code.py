"""Straight-line programs as machine code, and calls to them from kernels.

Kernels reach such a function by its address, so they are compiled and cached once, whichever
functions a robot has. LLVM takes milliseconds for one, so these are not kept on disk.

A function is `void f(double *row, T *inputs, T *outputs)`, where T is a double or WIDTH of them.
"""

import ctypes
import functools
import struct
from collections.abc import Sequence
from typing import Any

import llvmlite.binding as llvm
import numpy as np

from dq_kinematics.arrays import Array
from dq_kinematics.jit.lanes import WIDTH
from dq_kinematics.jit.loader import address_in, target_machine

OUTPUTS = 7
_COMPARISONS = ("olt", "ole", "oeq", "ogt", "oge", "une")
_INTRINSICS = ("sqrt", "fabs", "floor")
_SAME = ("copy", "arctan2")  # as their first operand
_SIGNATURE = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3)


class _Writer:
    """LLVM's text for steps with an `operation`, `operands`, a `detail` and a `serial`."""

    def __init__(self, width: int) -> None:
        self._width, self._names = width, dict[str, str]()
        self._wide = "double" if width == 1 else f"<{width} x double>"
        self._values: dict[int, tuple[str, bool]] = {}  # a name, and whether its lanes differ
        self.lines: list[str] = []
        self.declarations: set[str] = set()

    def _emit(self, instruction: str) -> str:
        if instruction not in self._names:
            self._names[instruction] = f"%v{len(self._names)}"
            self.lines.append(f"{self._names[instruction]} = {instruction}")
        return self._names[instruction]

    def _typed(self, step: Any, wide: bool) -> str:
        """What depends on the row alone is computed once, and spread where lanes need it."""
        name, is_wide = self._values[step.serial]
        element = "i1" if step.operation in _COMPARISONS else "double"
        kind = f"<{self._width} x {element}>" if wide else element
        if wide and not is_wide:
            first = self._emit(f"insertelement {kind} undef, {element} {name}, i32 0")
            mask = f"<{self._width} x i32> zeroinitializer"
            name = self._emit(f"shufflevector {kind} {first}, {kind} undef, {mask}")
        return f"{kind} {name}"

    def _address(self, array: str, index: int) -> str:
        return self._emit(f"getelementptr double, double* {array}, i64 {index}")

    def _slot(self, array: str, index: int) -> str:
        address = self._address(array, index * self._width)
        return f"{self._wide}* " + self._emit(f"bitcast double* {address} to {self._wide}*")

    def _call(self, function: str, kind: str, arguments: list[str]) -> str:
        self.declarations.add(f"declare {kind} @{function}({', '.join([kind] * len(arguments))})")
        return self._emit(f"call {kind} @{function}({', '.join(arguments)})")

    def _by_lane(self, function: str, arguments: list[str]) -> str:
        result = "undef"
        for lane in range(self._width):
            parts = [f"double {self._emit(f'extractelement {a}, i32 {lane}')}" for a in arguments]
            value = self._call(function, "double", parts)
            result = self._emit(f"insertelement {self._wide} {result}, double {value}, i32 {lane}")
        return result

    def _operate(self, name: str, arguments: list[str], wide: bool) -> str:
        kind = self._wide if wide else "double"
        if name in _INTRINSICS:
            return self._call(f"llvm.{name}.{f'v{self._width}' * wide}f64", kind, arguments)
        if name == "select":
            return self._emit(f"select {', '.join(arguments)}")
        pair = ", ".join([arguments[0], *(each.split()[-1] for each in arguments[1:])])
        if name in _COMPARISONS:
            return self._emit(f"fcmp {name} {pair}")
        if name in ("fadd", "fmul", "fdiv", "fneg"):
            return self._emit(f"{name} contract {pair}")
        name = name.replace("arc", "a")
        return self._by_lane(name, arguments) if wide else self._call(name, kind, arguments)

    def write(self, step: Any) -> None:
        name, wide = step.operation, False
        if name == "constant":
            value = "0x" + struct.pack(">d", step.detail).hex()
        elif name == "column":
            value = self._emit(f"load double, double* {self._address('%row', step.detail)}")
        elif name == "input":
            value = self._emit(f"load {self._wide}, {self._slot('%in', step.detail)}, align 8")
            wide = self._width > 1
        elif name in _SAME:
            value, wide = self._values[step.operands[0].serial]
        else:
            wide = any(self._values[each.serial][1] for each in step.operands)
            value = self._operate(name, [self._typed(each, wide) for each in step.operands], wide)
        self._values[step.serial] = value, wide

    def store(self, index: int, step: Any) -> None:
        value, slot = self._typed(step, self._width > 1), self._slot("%out", index)
        self.lines.append(f"store {value}, {slot}, align 8")


def assemble(steps: Sequence[Any], results: Sequence[Any], lanes: bool = False) -> int:
    """The address of a function that takes the `steps` in order, and writes `results`."""
    writer = _Writer(WIDTH if lanes else 1)
    for step in steps:
        writer.write(step)
    for index, step in enumerate(results):
        writer.store(index, step)
    head = "define void @f(double* noalias %row, double* noalias %in, double* noalias %out) {"
    return _compiled(
        "\n".join([*sorted(writer.declarations), head, *writer.lines, "ret void", "}"])
    )


@functools.cache
def _compiled(text: str) -> int:
    return address_in(target_machine().emit_object(llvm.parse_assembly(text)), "f")


def call(row: Array, column: int, inputs: tuple[Any, ...]) -> tuple[Any, ...]:
    """OUTPUTS results of the function whose address is `row[column]`; for lanes, in the next."""
    row, given, out = np.ascontiguousarray(row), np.array(inputs, dtype=float), np.empty(OUTPUTS)
    _SIGNATURE(int(row[column]))(row.ctypes.data, given.ctypes.data, out.ctypes.data)
    return tuple(out)
