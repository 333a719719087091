"""Goals that give only part of a pose, and a rehearsal of everything that plans need."""

import contextlib

import numpy as np

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.errors import GeometryError
from dq_kinematics.model.motion_kind import constrain_pose
from dq_kinematics.model.robot import Robot
from dq_kinematics.motion.planner import Planner
from dq_kinematics.motion.trajectory import Trajectory


def level_goal(robot: Robot, present: DualQuaternion, goal: DualQuaternion) -> DualQuaternion:
    """The x, y and yaw of `goal` with the height and tilt of `present`, as far as the robot can."""
    xyz, rpy = np.r_[goal.xyz[:2], present.xyz[2]], np.r_[present.rpy[:2], goal.rpy[2]]
    return constrain_pose(robot, DualQuaternion.from_xyz_rpy(xyz, rpy))


def warm_up(planner: Planner) -> None:
    """Compile and import all that `planner` can need, even if it would refuse the home pose."""
    home = planner.robot.home
    steps = 1e-3 * np.array([[1, 1, 1], [2, -1, 1]])
    near = DualQuaternion.from_xyz_rpy(home.xyz + steps, home.rpy + steps)
    near = constrain_pose(planner.robot, near)
    planner.check(standing := Trajectory.standing(home))
    with contextlib.suppress(GeometryError):
        states = standing.sample([0.0, 1.0])
        for pose_limit in planner.constraints.on_poses:
            pose_limit.measure(states.pose)
        for rate_limit in planner.constraints.on_rates:
            rate_limit.measure(states)
        move = planner.move(home, near[0]).trajectory
        planner.brake(move.between(move.duration / 2))
        planner.follow(home, near)
        planner.follow(home, near, tolerance=1e-4)
