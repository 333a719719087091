"""Between arrays and the tuples that formulas take, so that formulas broadcast in NumPy."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dq_kinematics.algebra.jet import Jet
from dq_kinematics.arrays import Array, as_floats


def as_numbers(value: ArrayLike, name: str, *shape: int) -> Array:
    """Like `as_floats`, but lets jets through."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        return as_floats(value, name, *shape)
    if array.dtype == object and all(isinstance(each, Jet | float | int) for each in array.flat):
        if not any(isinstance(each, Jet) for each in array.flat):
            return as_floats(array.tolist(), name, *shape)
        as_floats(np.zeros(array.shape), name, *shape)
        return array
    return as_floats(value, name, *shape)


def split(array: Array) -> Any:
    """The components along the last axis."""
    if array.ndim == 1:
        return tuple(array.tolist())
    return tuple(array.transpose(-1, *range(array.ndim - 1)))


def halves(array: Array) -> Any:
    """A screw from six components, or a dual quaternion from eight."""
    parts = split(array)
    return parts[: len(parts) // 2], parts[len(parts) // 2 :]


def join(*groups: tuple[Any, ...]) -> Array:
    """The reverse of `split` and `halves`."""
    parts = [part for group in groups for part in group]
    if any(isinstance(part, np.ndarray) for part in parts):
        return np.stack(np.broadcast_arrays(*parts), axis=-1)
    return np.array(parts)
