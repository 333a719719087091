"""Checks on the ranges and thresholds that describe an analysis."""

import reprlib
from typing import Any

from dq_kinematics.arrays import as_floats
from dq_kinematics.errors import InputError
from dq_kinematics.model.checks import LARGEST

Range = tuple[float, float]


def as_range(value: Any, name: str) -> Range:
    """(low, high) from a pair, or from one number that is both."""
    ends = as_floats(value, name)
    if ends.shape not in ((), (1,), (2,)) or abs(ends).max() > LARGEST:
        expected = "one number or two (low, high), up to 1e15"
        raise InputError(f"{name} must be {expected}, got {reprlib.repr(value)}")
    low, high = float(ends.flat[0]), float(ends.flat[-1])
    if low > high:
        raise InputError(f"{name} must run from low to high, got {low:g} to {high:g}")
    return low, high


def as_not_negative(value: float, name: str) -> float:
    number = as_floats(value, name)
    if number.ndim or not 0 <= number <= LARGEST:
        raise InputError(f"{name} must be one number from 0 to 1e15, got {reprlib.repr(value)}")
    return float(number)
