# The public names. Type checkers read this list, and __init__.py loads each name on first use.
from dq_kinematics.algebra.dual_quaternion import DualQuaternion as DualQuaternion
from dq_kinematics.algebra.lie import lie_derivatives as lie_derivatives
from dq_kinematics.algebra.screws import Twist as Twist
from dq_kinematics.algebra.screws import Wrench as Wrench
from dq_kinematics.analysis.bounds import workspace_bounds as workspace_bounds
from dq_kinematics.analysis.check import check_robot as check_robot
from dq_kinematics.analysis.collisions import obstacle_clearance as obstacle_clearance
from dq_kinematics.analysis.feasibility import has_wrench_closure as has_wrench_closure
from dq_kinematics.analysis.feasibility import is_reachable as is_reachable
from dq_kinematics.analysis.feasibility import is_wrench_feasible as is_wrench_feasible
from dq_kinematics.analysis.feasibility import tension_margin as tension_margin
from dq_kinematics.analysis.grid import Grid as Grid
from dq_kinematics.analysis.grid import orientation_range as orientation_range
from dq_kinematics.analysis.interference import cable_clearance as cable_clearance
from dq_kinematics.analysis.plot import plot_workspace as plot_workspace
from dq_kinematics.analysis.residual_plot import plot_residuals as plot_residuals
from dq_kinematics.analysis.stiffness import platform_stiffness as platform_stiffness
from dq_kinematics.analysis.survey import survey_workspace as survey_workspace
from dq_kinematics.analysis.workspace import Workspace as Workspace
from dq_kinematics.analysis.wrench_box import WrenchBox as WrenchBox
from dq_kinematics.calibration.calibrate import calibrate as calibrate
from dq_kinematics.calibration.result import Calibration as Calibration
from dq_kinematics.control.feedback.computed_torque import ComputedTorque as ComputedTorque
from dq_kinematics.control.feedback.pose_feedback import PoseFeedback as PoseFeedback
from dq_kinematics.control.feedback.tension_feedback import TensionFeedback as TensionFeedback
from dq_kinematics.dynamics.distribution import Distribution as Distribution
from dq_kinematics.dynamics.equations import actuator_wrench as actuator_wrench
from dq_kinematics.dynamics.equations import bias_wrench as bias_wrench
from dq_kinematics.dynamics.equations import forward_dynamics as forward_dynamics
from dq_kinematics.dynamics.equations import holding_wrench as holding_wrench
from dq_kinematics.dynamics.equations import inverse_dynamics as inverse_dynamics
from dq_kinematics.dynamics.equations import kinetic_energy as kinetic_energy
from dq_kinematics.dynamics.equations import mass_matrix as mass_matrix
from dq_kinematics.dynamics.equations import no_load_forces as no_load_forces
from dq_kinematics.dynamics.equations import potential_energy as potential_energy
from dq_kinematics.dynamics.lagrange import lagrangian_wrench as lagrangian_wrench
from dq_kinematics.errors import DQKinematicsError as DQKinematicsError
from dq_kinematics.errors import FileError as FileError
from dq_kinematics.errors import GeometryError as GeometryError
from dq_kinematics.errors import InputError as InputError
from dq_kinematics.errors import RobotError as RobotError
from dq_kinematics.estimation.covariance import pose_covariance as pose_covariance
from dq_kinematics.estimation.covariance import twist_covariance as twist_covariance
from dq_kinematics.estimation.faults import Fault as Fault
from dq_kinematics.estimation.forward import forward_kinematics as forward_kinematics
from dq_kinematics.estimation.tracker import PoseTracker as PoseTracker
from dq_kinematics.estimation.tracker import TrackedPose as TrackedPose
from dq_kinematics.formats.exporters.mjcf import mujoco_model as mujoco_model
from dq_kinematics.formats.exporters.sdf import sdf_world as sdf_world
from dq_kinematics.formats.exporters.urdf import urdf_model as urdf_model
from dq_kinematics.formats.importers.importing import import_robot as import_robot
from dq_kinematics.formats.logs.conversions import (
    forward_kinematics_table as forward_kinematics_table,
)
from dq_kinematics.formats.logs.conversions import (
    inverse_kinematics_table as inverse_kinematics_table,
)
from dq_kinematics.formats.robot_file import load_robot as load_robot
from dq_kinematics.formats.robot_file import save_robot as save_robot
from dq_kinematics.formats.shared_files import example_robots as example_robots
from dq_kinematics.kinematics.assembly import assembly_modes as assembly_modes
from dq_kinematics.kinematics.inverse import length_accelerations as length_accelerations
from dq_kinematics.kinematics.inverse import length_rates as length_rates
from dq_kinematics.kinematics.inverse import lie_jacobian as lie_jacobian
from dq_kinematics.kinematics.inverse import second_lie_derivative as second_lie_derivative
from dq_kinematics.kinematics.singularity import condition_number as condition_number
from dq_kinematics.kinematics.singularity import jacobian_determinant as jacobian_determinant
from dq_kinematics.kinematics.solution import Solution as Solution
from dq_kinematics.model.actuators.actuator import Actuator as Actuator
from dq_kinematics.model.actuators.actuator import Pulley as Pulley
from dq_kinematics.model.actuators.crank import Crank as Crank
from dq_kinematics.model.actuators.kind import Mechanism as Mechanism
from dq_kinematics.model.actuators.slider import Slider as Slider
from dq_kinematics.model.platform import Platform as Platform
from dq_kinematics.model.robot import Robot as Robot
from dq_kinematics.model.scene import Bounds as Bounds
from dq_kinematics.model.scene import Cylinder as Cylinder
from dq_kinematics.model.scene import Obstacle as Obstacle
from dq_kinematics.motion.check import Violation as Violation
from dq_kinematics.motion.following.follower import Follower as Follower
from dq_kinematics.motion.limits import MotionLimits as MotionLimits
from dq_kinematics.motion.plan import Plan as Plan
from dq_kinematics.motion.planner import Planner as Planner
from dq_kinematics.motion.segments import Arc as Arc
from dq_kinematics.motion.trajectory import Trajectory as Trajectory
from dq_kinematics.simulation.ideal import IdealPlant as IdealPlant
from dq_kinematics.simulation.mujoco_plant import MujocoPlant as MujocoPlant
from dq_kinematics.simulation.physics import PhysicsPlant as PhysicsPlant
from dq_kinematics.statics.equilibrium import Rest as Rest
from dq_kinematics.statics.equilibrium import equilibrium as equilibrium
from dq_kinematics.statics.inverse import distribute_forces as distribute_forces
from dq_kinematics.statics.inverse import holdable_pose as holdable_pose
from dq_kinematics.statics.inverse import inverse_kinematics as inverse_kinematics
from dq_kinematics.statics.swing import swing_frequencies as swing_frequencies

__version__: str
