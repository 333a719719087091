"""Checking users' numbers and turning them into float64 arrays."""

import reprlib
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dq_kinematics.errors import InputError

Array = NDArray[Any]
T = TypeVar("T")


def as_floats(value: ArrayLike, name: str, *shape: int, finite: bool = True) -> Array:
    """`value` as a float64 array whose last axes are `shape`; any axes before them are a batch."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} must be an array of real numbers, got {reprlib.repr(value)}")
    if shape and array.shape[-len(shape) :] != shape:
        expected = ", ".join(map(str, shape))
        raise InputError(f"{name} must have shape (..., {expected}), got {array.shape}")
    array = array.astype(np.float64, copy=False)
    if finite and not np.isfinite(array).all():
        index = first_index(~np.isfinite(array))
        place = f" at index {list(index)}" if index else ""
        raise InputError(f"{name} must be finite, got {array[index]}{place}")
    return array


def as_positive(value: float, name: str) -> float:
    """`value` as one finite number above zero."""
    number = as_floats(value, name)
    if number.ndim or number <= 0:
        raise InputError(f"{name} must be one positive number, got {reprlib.repr(value)}")
    return float(number)


def as_count(value: int, name: str) -> int:
    """`value` as a whole number above zero."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < 1:
        raise InputError(f"{name} must be a positive integer, got {reprlib.repr(value)}")
    return int(value)


def one_or_each(value: ArrayLike, name: str, count: int) -> Array:
    """One number for all `count` actuators, or one for each, as a new array (count,)."""
    array = as_floats(value, name)
    if array.shape not in ((), (1,), (count,)):
        raise InputError(f"{name} must be one number or {count}, got shape {array.shape}")
    return np.full(count, array)


def require_type(value: object, kind: type[T], name: str) -> T:
    if not isinstance(value, kind):
        raise InputError(f"{name} must be a {kind.__name__}, got {reprlib.repr(value)}")
    return value


def batch_shape(**arrays: Array) -> tuple[int, ...]:
    """The shape to which the arrays' leading axes (all but the last) broadcast."""
    shapes = {array.shape[:-1] for array in arrays.values()}
    if len(shapes) == 1:
        return shapes.pop()
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        found = ", ".join(f"{name} {array.shape[:-1]}" for name, array in arrays.items())
        raise InputError(f"batch shapes do not broadcast: {found}") from None


def first_index(mask: Array) -> tuple[int, ...]:
    return tuple(np.argwhere(mask)[0].tolist())


def read_only(array: Array) -> Array:
    array.setflags(write=False)
    return array
