"""A carriage that moves along an axis from the base anchor, with a rod to the platform."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dq_kinematics.arrays import Array
from dq_kinematics.model.actuators.kind import Rodded


@dataclass(frozen=True, kw_only=True)
class Slider(Rodded):
    """The reading is the carriage's travel."""

    def reading(self, leg: Array, turn: Array) -> Any:
        along = leg @ self.axis
        return along + self.side * np.sqrt(self.rod**2 - leg @ leg + along * along)

    def knee(self, leg: Array, turn: Array) -> Any:
        return np.array(self.axis) * self.reading(leg, turn)
