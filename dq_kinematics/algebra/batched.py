"""What dual quaternions, twists and wrenches share: an array whose leading axes are a batch."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from dq_kinematics.algebra.components import as_numbers
from dq_kinematics.arrays import Array, batch_shape, require_type
from dq_kinematics.errors import InputError

B = TypeVar("B", bound="Batched")


class Batched:
    """An element of a real vector space, or a batch of them. `array` holds the components."""

    __slots__ = ("array",)
    # So that `array * value` reaches __rmul__ and is not taken apart by NumPy.
    __array_ufunc__ = None

    array: Array

    @classmethod
    def wrap(cls: type[B], array: Array) -> B:
        """An instance that uses `array` as it is, with no check and no copy."""
        wrapped = object.__new__(cls)
        wrapped.array = array
        return wrapped

    @classmethod
    def stack(cls: type[B], items: Iterable[B]) -> B:
        """One batch from items of equal shape."""
        arrays = [require_type(each, cls, "each item").array for each in items]
        if len({array.shape for array in arrays}) != 1:
            raise InputError("stack needs at least one item, and items of equal shape")
        return cls.wrap(np.stack(arrays))

    @property
    def shape(self) -> tuple[int, ...]:
        """The batch shape; () for a single value."""
        return self.array.shape[:-1]

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError(f"a single {type(self).__name__} has no length")
        return self.shape[0]

    def __bool__(self) -> bool:
        return not self.shape or len(self) > 0

    def __getitem__(self: B, index: Any) -> B:
        index = index if isinstance(index, tuple) else (index,)
        return self.wrap(self.array[(*index, slice(None))])

    def __iter__(self: B) -> Iterator[B]:
        return (self[i] for i in range(len(self)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and np.array_equal(self.array, other.array)

    def __hash__(self) -> int:
        return hash(tuple(self.array.flat))

    def __add__(self: B, other: B) -> B:
        batch_shape(left=self.array, right=require_type(other, type(self), "the other term").array)
        return self.wrap(self.array + other.array)

    def __neg__(self: B) -> B:
        return self.wrap(-self.array)

    def __sub__(self: B, other: B) -> B:
        return self + -require_type(other, type(self), "the other term")

    def __rmul__(self: B, factor: ArrayLike) -> B:
        factors = as_numbers(factor, "the factor")[..., None]
        batch_shape(factor=factors, value=self.array)
        return self.wrap(factors * self.array)

    def __mul__(self: B, factor: Any) -> B:
        return self.__rmul__(factor)
