"""Kinematics, dynamics and control of parallel robots, with dual quaternions. Needs no ROS."""

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.algebra.lie import lie_derivatives
from dq_kinematics.algebra.screws import Twist, Wrench
from dq_kinematics.analysis.bounds import workspace_bounds
from dq_kinematics.analysis.check import check_robot
from dq_kinematics.analysis.feasibility import (
    has_wrench_closure,
    is_reachable,
    is_wrench_feasible,
    tension_margin,
)
from dq_kinematics.analysis.grid import Grid, orientation_range
from dq_kinematics.analysis.interference import cable_clearance
from dq_kinematics.analysis.plot import plot_workspace
from dq_kinematics.analysis.stiffness import platform_stiffness
from dq_kinematics.analysis.survey import survey_workspace
from dq_kinematics.analysis.workspace import Workspace
from dq_kinematics.analysis.wrench_box import WrenchBox
from dq_kinematics.dynamics.distribution import Distribution, distribute_forces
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
from dq_kinematics.estimation.calibration.calibrate import calibrate
from dq_kinematics.estimation.calibration.result import Calibration
from dq_kinematics.estimation.covariance import pose_covariance, twist_covariance
from dq_kinematics.estimation.faults import Fault
from dq_kinematics.estimation.forward import forward_kinematics
from dq_kinematics.estimation.tracker import PoseTracker, TrackedPose
from dq_kinematics.formats.conversions import forward_kinematics_table, inverse_kinematics_table
from dq_kinematics.formats.importing import import_robot
from dq_kinematics.formats.mjcf import mujoco_model
from dq_kinematics.formats.robot_file import load_robot, save_robot
from dq_kinematics.formats.sdf import sdf_world
from dq_kinematics.formats.shared_files import example_robots
from dq_kinematics.kinematics.assembly import assembly_modes
from dq_kinematics.kinematics.inverse import (
    inverse_kinematics,
    length_accelerations,
    length_rates,
    lie_jacobian,
    second_lie_derivative,
)
from dq_kinematics.kinematics.singularity import condition_number, jacobian_determinant
from dq_kinematics.kinematics.solution import Solution
from dq_kinematics.model.parts import Actuator, Platform, Pulley
from dq_kinematics.model.robot import Robot
from dq_kinematics.motion.limits import MotionLimits
from dq_kinematics.motion.planner import Planner
from dq_kinematics.motion.trajectory import Trajectory
from dq_kinematics.simulation.ideal import IdealPlant
from dq_kinematics.simulation.mujoco_plant import MujocoPlant
from dq_kinematics.simulation.physics import PhysicsPlant

__version__ = "0.1.0"
