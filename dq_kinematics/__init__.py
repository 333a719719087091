"""Kinematics, dynamics and control of parallel robots, with dual quaternions. Needs no ROS."""

import importlib
import typing

from dq_kinematics import _startup
from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.algebra.lie import lie_derivatives
from dq_kinematics.algebra.screws import Twist, Wrench
from dq_kinematics.dynamics.distribution import Distribution
from dq_kinematics.dynamics.equations import (
    actuator_wrench,
    bias_wrench,
    forward_dynamics,
    holding_wrench,
    inverse_dynamics,
    kinetic_energy,
    mass_matrix,
    no_load_forces,
    potential_energy,
)
from dq_kinematics.dynamics.lagrange import lagrangian_wrench
from dq_kinematics.errors import DQKinematicsError, FileError, GeometryError, InputError, RobotError
from dq_kinematics.estimation.covariance import pose_covariance, twist_covariance
from dq_kinematics.estimation.faults import Fault
from dq_kinematics.estimation.forward import forward_kinematics
from dq_kinematics.estimation.tracker import PoseTracker, TrackedPose
from dq_kinematics.formats.robot_file import load_robot, save_robot
from dq_kinematics.formats.shared_files import example_robots
from dq_kinematics.kinematics.assembly import assembly_modes
from dq_kinematics.kinematics.inverse import (
    length_accelerations,
    length_rates,
    lie_jacobian,
    second_lie_derivative,
)
from dq_kinematics.kinematics.singularity import condition_number, jacobian_determinant
from dq_kinematics.kinematics.solution import Solution
from dq_kinematics.model.actuators.actuator import Actuator, Pulley
from dq_kinematics.model.actuators.crank import Crank
from dq_kinematics.model.actuators.kind import Mechanism
from dq_kinematics.model.actuators.slider import Slider
from dq_kinematics.model.platform import Platform
from dq_kinematics.model.robot import Robot
from dq_kinematics.model.scene import Bounds, Cylinder, Obstacle
from dq_kinematics.statics.equilibrium import Rest, equilibrium
from dq_kinematics.statics.inverse import distribute_forces, holdable_pose, inverse_kinematics

if typing.TYPE_CHECKING:
    from dq_kinematics._later import *  # noqa: F403

__version__ = "0.1.0"
_LATER = "dq_kinematics._later"


def __getattr__(name: str) -> typing.Any:
    if name.startswith("_") or name not in vars(later := importlib.import_module(_LATER)):
        raise AttributeError(f"module 'dq_kinematics' has no attribute '{name}'")
    globals()[name] = value = vars(later)[name]
    return value


def __dir__() -> list[str]:
    return sorted({*globals(), *vars(importlib.import_module(_LATER))})
