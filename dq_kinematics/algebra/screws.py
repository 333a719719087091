"""Twists and wrenches: physical values, angular part first, about a frame's origin."""

from __future__ import annotations

from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from dq_kinematics.algebra.batched import Batched
from dq_kinematics.algebra.components import as_numbers, halves, join, split
from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.algebra.vectors import add, cross, point_velocity, screw_dot
from dq_kinematics.arrays import Array, batch_shape, require_type

S = TypeVar("S", bound="_Screw")

# Where β₁ … β₆ = i, j, k, εi, εj, εk stand among a dual quaternion's eight components.
VECTOR_PARTS = [1, 2, 3, 5, 6, 7]


class _Screw(Batched):
    __slots__ = ()
    _FACTOR: ClassVar[float]  # from the physical value to the paper's dual quaternion

    def _set(self, **parts: ArrayLike) -> None:
        arrays = {name: as_numbers(part, name, 3) for name, part in parts.items()}
        batch_shape(**arrays)
        self.array = join(*map(split, arrays.values()))

    @classmethod
    def zero(cls: type[S]) -> S:
        """All six components are 0."""
        return cls.wrap(np.zeros(6))

    @classmethod
    def from_array(cls: type[S], array: ArrayLike) -> S:
        """From (..., 6), angular part first."""
        return cls.wrap(np.array(as_numbers(array, f"a {cls.__name__}", 6), order="C"))

    @classmethod
    def from_dual_quaternion(cls: type[S], value: DualQuaternion) -> S:
        """The reverse of `to_dual_quaternion`."""
        parts = require_type(value, DualQuaternion, "value").array[..., VECTOR_PARTS]
        return cls.wrap(parts / cls._FACTOR)

    def to_dual_quaternion(self) -> DualQuaternion:
        """The paper's φ = ½(w + εv) for a twist, and τ = 2(torque + ε force) for a wrench."""
        array = np.zeros((*self.shape, 8), dtype=self.array.dtype)
        array[..., VECTOR_PARTS] = self._FACTOR * self.array
        return DualQuaternion.wrap(array)

    def rotated(self: S, pose: DualQuaternion) -> S:
        """From the axes of `pose` into the fixed axes, about the same point."""
        turn = require_type(pose, DualQuaternion, "pose").transform_direction
        parts = [turn(self.array[..., :3]), turn(self.array[..., 3:])]
        return self.wrap(np.concatenate(parts, axis=-1))

    def transformed(self: S, pose: DualQuaternion) -> S:
        """From the frame `pose` into the fixed frame: its axes, and about its origin."""
        return self.rotated(pose).about(-pose.xyz)

    def about(self: S, point: ArrayLike) -> S:
        """The same motion or load, referred to `point` of the same frame."""
        offset = as_numbers(point, "point", 3)
        batch_shape(value=self.array, point=offset)
        return self.wrap(join(*self._shifted(halves(self.array), split(offset))))

    @staticmethod
    def _shifted(screw: Any, point: Any) -> Any:
        raise NotImplementedError

    def __repr__(self) -> str:
        parts = (np.array2string(part, separator=", ") for part in np.split(self.array, 2, -1))
        return f"{type(self).__name__}({', '.join(parts)})"


class Twist(_Screw):
    """Angular (rad/s) and linear (m/s) velocity, each (..., 3), or their time derivatives.

    They are in the platform's axes, and of its origin. `array` is (..., 6), the angular part first.
    """

    __slots__ = ()
    _FACTOR = 0.5

    def __init__(self, angular: ArrayLike, linear: ArrayLike) -> None:
        self._set(angular=angular, linear=linear)

    @property
    def angular(self) -> Array:
        """(..., 3)."""
        return self.array[..., :3]

    @property
    def linear(self) -> Array:
        """(..., 3)."""
        return self.array[..., 3:]

    @staticmethod
    def _shifted(screw: Any, point: Any) -> Any:
        return screw[0], point_velocity(screw, point)


class Wrench(_Screw):
    """Torque (N m) and force (N), each (..., 3).

    They are in the platform's axes, and about its origin. `array` is (..., 6), the torque first.
    """

    __slots__ = ()
    _FACTOR = 2.0

    def __init__(self, torque: ArrayLike, force: ArrayLike) -> None:
        self._set(torque=torque, force=force)

    @property
    def torque(self) -> Array:
        """(..., 3)."""
        return self.array[..., :3]

    @property
    def force(self) -> Array:
        """(..., 3)."""
        return self.array[..., 3:]

    def power(self, twist: Twist) -> Any:
        """τ·φ, in watts."""
        batch_shape(wrench=self.array, twist=require_type(twist, Twist, "twist").array)
        return screw_dot(halves(self.array), halves(twist.array))

    @staticmethod
    def _shifted(screw: Any, point: Any) -> Any:
        return add(screw[0], cross(screw[1], point)), screw[1]
