"""The loads that a robot must withstand."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from dq_kinematics.analysis.ranges import Range, as_not_negative, as_range
from dq_kinematics.analysis.wording import describe_range
from dq_kinematics.arrays import Array, as_floats
from dq_kinematics.errors import InputError, suggest

AXES = ("base", "platform")


@dataclass(frozen=True)
class WrenchBox:
    """Outside loads on the platform, about its origin, that come on top of its weight.

    `torque` and `force` are each one number (± that along every axis), three (± each), or three
    pairs (low, high). They are along the axes of the "base" or of the "platform". `payload` is any
    mass from none to that many kilograms, at the platform's centre of mass.
    """

    torque: Any = 0.0
    force: Any = 0.0
    payload: float = 0.0
    axes: str = "base"

    def __post_init__(self) -> None:
        object.__setattr__(self, "torque", _three_ranges(self.torque, "torque"))
        object.__setattr__(self, "force", _three_ranges(self.force, "force"))
        object.__setattr__(self, "payload", as_not_negative(self.payload, "payload"))
        if self.axes not in AXES:
            raise InputError(f"unknown axes {self.axes!r}; {suggest(self.axes, AXES)}")

    @property
    def corners(self) -> Array:
        """A row (torque, force, payload) for each distinct corner."""
        ranges = (*self.torque, *self.force, (0.0, self.payload))
        return np.array(list(itertools.product(*(sorted(set(ends)) for ends in ranges))))

    def __str__(self) -> str:
        parts = [f"a payload of up to {self.payload:g} kg"] if self.payload else []
        for name, ranges, unit in ("force", self.force, "N"), ("torque", self.torque, "N m"):
            if np.any(ranges):
                sides = ", ".join(
                    f"+/-{high:g}" if 0 < high == -low else describe_range((low, high))
                    for low, high in ranges
                )
                parts.append(f"{name} ({sides}) {unit} in {self.axes} axes")
        return ", ".join(parts) or "no load"


def _three_ranges(value: Any, name: str) -> tuple[Range, ...]:
    array = as_floats(value, name)
    if array.shape in ((), (3,)):
        sizes = [as_not_negative(size, name) for size in np.full(3, array).tolist()]
        return tuple((0.0 - size, size) for size in sizes)
    if array.shape != (3, 2):
        expected = "one number, three, or three pairs (low, high)"
        raise InputError(f"{name} must be {expected}, got shape {array.shape}")
    return tuple(as_range(ends, f"{name} {axis}") for axis, ends in zip("xyz", array, strict=True))
