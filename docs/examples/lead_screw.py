"""A kind of actuator from outside the package: a strut whose length a screw and a nut set."""

from dataclasses import dataclass

import numpy as np

import dq_kinematics as dq


@dataclass(frozen=True)
class LeadScrew(dq.Mechanism):
    """Each end has a cardan joint, so the screw turns in its nut when the two twist."""

    lead: float  # metres a turn; negative for a left-handed thread
    axis: tuple = (0.0, 0.0, 1.0)  # the joint's axis that is fixed to the base, in the base frame
    platform_axis: tuple = (
        0.0,
        0.0,
        1.0,
    )  # and the one that is fixed to the platform, in its frame

    def __post_init__(self):
        if not isinstance(self.lead, float | int) or not 0 < abs(self.lead) < 1:
            raise dq.RobotError("lead", "expected metres a turn, such as 0.005")

    def reading(self, leg, turn):
        length = np.linalg.norm(leg)
        # The joints' other axes are square to the strut, and turn with its two halves.
        lower, upper = np.cross(leg, self.axis), np.cross(leg, turn @ self.platform_axis)
        twist = np.arctan2(np.cross(lower, upper) @ leg / length, lower @ upper)
        # The twist has unscrewed it by this much, which the motor need not supply.
        return length - self.lead * twist / (2 * np.pi)
