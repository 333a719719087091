"""The public names that load on first use, so that a node need not wait for them to start."""

from dq_kinematics.analysis.bounds import workspace_bounds
from dq_kinematics.analysis.check import check_robot
from dq_kinematics.analysis.collisions import obstacle_clearance
from dq_kinematics.analysis.feasibility import (
    has_wrench_closure,
    is_reachable,
    is_wrench_feasible,
    tension_margin,
)
from dq_kinematics.analysis.grid import Grid, orientation_range
from dq_kinematics.analysis.interference import cable_clearance
from dq_kinematics.analysis.plot import plot_workspace
from dq_kinematics.analysis.residual_plot import plot_residuals
from dq_kinematics.analysis.stiffness import platform_stiffness
from dq_kinematics.analysis.survey import survey_workspace
from dq_kinematics.analysis.workspace import Workspace
from dq_kinematics.analysis.wrench_box import WrenchBox
from dq_kinematics.calibration.calibrate import calibrate
from dq_kinematics.calibration.result import Calibration
from dq_kinematics.control.computed_torque import ComputedTorque
from dq_kinematics.control.pose_feedback import PoseFeedback
from dq_kinematics.control.tension_feedback import TensionFeedback
from dq_kinematics.formats.exporters.mjcf import mujoco_model
from dq_kinematics.formats.exporters.sdf import sdf_world
from dq_kinematics.formats.exporters.urdf import urdf_model
from dq_kinematics.formats.importers.importing import import_robot
from dq_kinematics.formats.logs.conversions import (
    forward_kinematics_table,
    inverse_kinematics_table,
)
from dq_kinematics.motion.check import Violation
from dq_kinematics.motion.limits import MotionLimits
from dq_kinematics.motion.planner import Plan, Planner
from dq_kinematics.motion.trajectory import Trajectory
from dq_kinematics.simulation.ideal import IdealPlant
from dq_kinematics.simulation.mujoco_plant import MujocoPlant
from dq_kinematics.simulation.physics import PhysicsPlant
from dq_kinematics.statics.swing import swing_frequencies
