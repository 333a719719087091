"""A client's own tolerances on the error of a pose."""

import math
from typing import NamedTuple

import numpy as np

from dq_kinematics.algebra.dual_quaternion import DualQuaternion


class PoseTolerance(NamedTuple):
    """Metres along each of the base's axes, metres in all, and radians."""

    x: float = math.inf
    y: float = math.inf
    z: float = math.inf
    translation: float = math.inf
    rotation: float = math.inf

    def breach(self, pose: DualQuaternion, setpoints: DualQuaternion) -> str:
        """Why `pose` is too far from every one of `setpoints`, if it is."""
        errors = np.column_stack([np.abs(pose.xyz - setpoints.xyz), *pose.distance(setpoints)])
        nearest = errors[(errors / self).max(axis=1).argmin()]
        if (nearest <= self).all():
            return ""
        i = int((nearest / self).argmax())
        return f"the error in {self._fields[i]} is {nearest[i]:.3g}, beyond {self[i]:g}"
