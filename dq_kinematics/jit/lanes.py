"""A number type that holds WIDTH floats and works on them with vector instructions.

A formula that branches through `where` instead of `if` runs unchanged on one float or on WIDTH
problems at once. LLVM splits the vectors on processors with narrower registers. Here are the
operations in Python; intrinsics.py has their instructions.
"""

from typing import Any

import numpy as np

from dq_kinematics.arrays import Array

WIDTH = 8

Real = Any  # a float or lanes in a kernel; a float, an array or a jet in Python
Condition = Any  # what comparing two Reals gives


def where(condition: Condition, chosen: Any, otherwise: Any) -> Any:
    """`chosen if condition else otherwise`, lane by lane, for numbers and nested tuples."""
    if hasattr(condition, "select"):  # a symbol
        return condition.select(chosen, otherwise)
    if np.ndim(condition) == 0:
        return chosen if condition else otherwise
    return np.where(condition, chosen, otherwise)


def any_lane(condition: Condition) -> bool:
    return bool(np.any(condition))


def rarely(condition: bool) -> bool:
    """`condition`, with a hint to keep the other branch's values in registers."""
    return condition


def negate(condition: Condition) -> Condition:
    return np.logical_not(condition)


def sqrt(value: Real) -> Real:
    return np.sqrt(value)


def spread(value: float, like: Real) -> Real:
    """`value` in the type of `like`, to start a variable that a loop updates."""
    return np.float64(value)


def load(values: Array, k: int) -> Real:
    """`values[k]`: a float from a vector, or lanes from a matrix of WIDTH columns."""
    return values[k]


def store(values: Array, k: int, value: Real) -> None:
    """`values[k] = value`, the reverse of `load`."""
    values[k] = value


def load_run(matrix: Array, row: int, start: int) -> Real:
    """`matrix[row, start : start + WIDTH]` as lanes."""
    return matrix[row, start : start + WIDTH].copy()


def store_run(matrix: Array, row: int, start: int, value: Real) -> None:
    """The reverse of `load_run`. A float fills every lane."""
    matrix[row, start : start + WIDTH] = value


def lane_sum(value: Real) -> float:
    return np.sum(value)
