"""A carriage that moves along an axis from the base anchor, with a rod to the platform."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dq_kinematics.arrays import Array
from dq_kinematics.model.actuators.kind import Rodded


@dataclass(frozen=True, kw_only=True)
class Slider(Rodded):
    """A carriage that moves along `axis` from the base anchor, and a `rod` to the platform.

    `axis` (3,) is in the base's axes, and `rod` is in metres. The reading is the carriage's travel
    in metres, and `side` chooses between the two that fit: see docs/kinds.md.
    """

    def reading(self, leg: Array, turn: Array) -> Any:
        along = leg @ self.axis
        return along + self.side * np.sqrt(self.rod**2 - leg @ leg + along * along)

    def knee(self, leg: Array, turn: Array) -> Any:
        return np.array(self.axis) * self.reading(leg, turn)
