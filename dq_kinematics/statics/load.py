"""What acts on the platform besides its weight and its actuators."""

from typing import NamedTuple

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.algebra.screws import Wrench
from dq_kinematics.arrays import Array


class Load(NamedTuple):
    """A wrench about the platform's origin, in the base's axes or its own. By default none."""

    wrench: Wrench | None = None
    in_base_axes: bool = False

    def at(self, pose: DualQuaternion) -> Array | None:
        """In base axes."""
        if self.wrench is None:
            return None
        return (self.wrench if self.in_base_axes else self.wrench.rotated(pose)).array

    def taken_from(self, wrench: Wrench, pose: DualQuaternion) -> Wrench:
        """What it leaves of `wrench` for the actuators to apply, in the platform's axes."""
        if self.wrench is None:
            return wrench
        return wrench - (
            self.wrench.rotated(pose.conjugate()) if self.in_base_axes else self.wrench
        )
