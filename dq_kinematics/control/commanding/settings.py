"""The parameters of the inverse_kinematics node."""

from dataclasses import dataclass, field

from numpy.typing import ArrayLike

from dq_kinematics.control.feedback.settings import LoopSettings


@dataclass(frozen=True)
class Settings:
    """In SI units."""

    max_jump: ArrayLike
    preload: ArrayLike = 0.0
    max_acceleration: float = 2.0
    setpoint_timeout: float = 0.1
    max_setpoint_age: float = 0.5
    joint_timeout: float = 0.5
    force_tolerance: float | None = None
    recovery_speed: float = 0.02
    require_joint_states: bool = True
    compensate_stretch: bool = True
    loops: LoopSettings = field(default_factory=LoopSettings)
