"""The parts of a robot. Their fields are the keys of the robot file, in SI units."""

import math
from dataclasses import dataclass

from dq_kinematics.algebra.lie import PoseFunction
from dq_kinematics.errors import RobotError
from dq_kinematics.model import checks
from dq_kinematics.model.checks import Rows, Triple, settle


@dataclass(frozen=True)
class Pulley:
    """A pulley that swivels about `axis` through the base anchor.

    Its centre is `offset` from the axis; by default its rim touches the axis. The cable passes
    over the side to which `axis` points.
    """

    axis: Triple
    radius: float
    offset: float | None = None

    def __post_init__(self) -> None:
        settle(self, "axis", checks.vector)
        if math.hypot(*self.axis) < 1e-12:
            raise RobotError("axis", "must not be zero")
        settle(self, "radius", checks.not_negative)
        if self.offset is None:
            object.__setattr__(self, "offset", self.radius)
        settle(self, "offset", checks.number)


@dataclass(frozen=True)
class Platform:
    """The moving body, in its own frame. `inertia` is about the centre of mass."""

    mass: float
    center_of_mass: Triple = (0.0, 0.0, 0.0)
    inertia: Rows = ((0.0, 0.0, 0.0),) * 3

    def __post_init__(self) -> None:
        settle(self, "mass", checks.positive)
        settle(self, "center_of_mass", checks.vector)
        settle(self, "inertia", checks.mass_matrix, 3)


@dataclass(frozen=True)
class Actuator:
    """A cable or a strut between two anchors, or any mechanism given by its `length_function`.

    A limit that is None does not apply, except that a cable never pushes.
    """

    name: str
    type: str = "strut"
    base_anchor: Triple | None = None
    platform_anchor: Triple | None = None
    pulley: Pulley | None = None
    length_offset: float = 0.0
    length_limits: tuple[float, float] | None = None
    speed_limit: float | None = None
    tension_limits: tuple[float, float] | None = None
    force_limits: tuple[float, float] | None = None
    reflected_mass: float = 0.0
    axial_stiffness: float | None = None
    dead_length: float = 0.0
    drum_radius: float | None = None  # metres of reading per radian; negative if it winds in
    length_function: PoseFunction | None = None
    length_scale: float = 1.0  # see actuators/transmission.py
    spool_buildup: float = 0.0
    length_stddev: float | None = None

    def __post_init__(self) -> None:
        settle(self, "name", checks.name)
        settle(self, "type", checks.choice, ("cable", "strut"))
        settle(self, "pulley", checks.instance, Pulley)
        for key in "length_offset", "spool_buildup":
            settle(self, key, checks.number)
        for key in "length_scale", "length_stddev":
            settle(self, key, checks.positive)
        if not 1e-9 <= (self.length_stddev or 1.0) <= 10:
            raise RobotError("length_stddev", "must be from 1e-9 to 10 m")
        for key in "base_anchor", "platform_anchor":
            settle(self, key, checks.vector)
        for key in "length_limits", "tension_limits", "force_limits":
            settle(self, key, checks.limits)
        for key in "speed_limit", "axial_stiffness":
            settle(self, key, checks.positive, True)
        for key in "reflected_mass", "dead_length":
            settle(self, key, checks.not_negative)
        settle(self, "drum_radius", checks.number)
        if self.drum_radius == 0:
            raise RobotError("drum_radius", "must not be 0")
        self._check_kind()

    def _check_kind(self) -> None:
        if self.is_cable:
            self._forbid("a cable has tension_limits instead", "force_limits")
            if self.tension_limits and self.tension_limits[0] < 0:
                raise RobotError("tension_limits", "must not be negative: a cable cannot push")
        else:
            self._forbid("a strut has force_limits instead", "tension_limits")
            self._forbid("only a cable runs over a pulley", "pulley")
            if self.spool_buildup:
                raise RobotError("spool_buildup", "only a cable winds on a spool")
        if self.length_function is None:
            for key in "base_anchor", "platform_anchor":
                if getattr(self, key) is None:
                    raise RobotError(key, "is missing")
        elif callable(self.length_function):
            self._forbid("does not go with a length_function", "pulley", "axial_stiffness")
        else:
            raise RobotError("length_function", "expected a function of a pose")

    def _forbid(self, cause: str, *keys: str) -> None:
        for key in keys:
            if getattr(self, key) is not None:
                raise RobotError(key, cause)

    @property
    def is_cable(self) -> bool:
        return self.type == "cable"

    @property
    def force_range(self) -> tuple[float, float]:
        """The limits of f, which is minus the tension."""
        if not self.is_cable:
            return self.force_limits or (-math.inf, math.inf)
        low, high = self.tension_limits or (0.0, math.inf)
        return -high, 0.0 - low
