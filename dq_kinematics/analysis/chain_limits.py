"""How far each joint of the platform's chain (model/chain.py) may go."""

import math
from dataclasses import replace

import numpy as np

from dq_kinematics.analysis.bounds import workspace_bounds
from dq_kinematics.analysis.workspace import Workspace
from dq_kinematics.arrays import Array
from dq_kinematics.errors import RobotError
from dq_kinematics.model import chain
from dq_kinematics.model.freedoms import COORDINATES
from dq_kinematics.model.robot import Robot
from dq_kinematics.statics.holding import hold

# Of a locked joint, in metres or radians. A solver aims anywhere within its goal's tolerance, and
# with no play it would never arrive. All of it together is less than the planner sets right.
PLAY = 5e-4
_STEP = math.radians(5)
_STEEPEST = math.radians(85)  # at a pitch of 90°, yaw and roll are one
_PROBES = 300


def free_joints(robot: Robot) -> Array:
    return robot.free[[COORDINATES.index(axis) for axis in chain.AXES]]


def chain_limits(robot: Robot) -> Array:
    """(6, 2). Within the robot's bounds they hold its workspace, and much that it cannot reach."""
    home = chain.joint_positions(robot.home, robot.home)
    if abs(home[4]) > _STEEPEST:
        raise RobotError(
            "home", "MoveIt's chain needs a pitch within 85°; turn the platform's axes"
        )
    box = workspace_bounds(robot)
    if robot.bounds:
        box = box.clip(np.c_[list(robot.bounds.min)], np.c_[list(robot.bounds.max)])
    shares = np.random.default_rng(0).uniform(size=(_PROBES, 3))
    positions = np.vstack([home[:3], box[:, 0] + shares * np.ptp(box, axis=1)])
    probes = np.column_stack([positions, np.tile(home[3:], (len(positions), 1))])
    if robot.hangs:
        angles = _resting_angles(robot, probes)
    else:
        angles = np.array([_reach(robot, probes, joint) for joint in (3, 4, 5)])
    angles[1] = angles[1].clip(-_STEEPEST, _STEEPEST)
    locked = home[:, None] + (-PLAY, PLAY)
    return np.where(free_joints(robot)[:, None], np.vstack([box, angles]), locked)


def _reach(robot: Robot, probes: Array, joint: int) -> list[float]:
    """Each way from home's, the first angle that cannot be taken at any of the probes."""
    robot = replace(robot, obstacles=())  # the planner knows them itself
    ends = []
    for step in -_STEP, _STEP:
        turned, left = probes[0].copy(), probes[:, :3]
        while len(left) and abs(turned[joint] - probes[0, joint]) < math.pi - _STEP / 2:
            turned[joint] += step
            left = left[Workspace(robot, chain.pose_at(turned), maps=()).at(left)["usable"]]
        ends.append(turned[joint])
    return ends


def _resting_angles(robot: Robot, probes: Array) -> Array:
    """A hanging platform turns as it must, and may swing a little further."""
    held = hold(robot, chain.pose_at(probes))
    angles = chain.joint_positions(held.pose[held.feasible], robot.home)[:, 3:]
    angles = np.vstack([probes[0, 3:], angles])
    return np.column_stack([angles.min(axis=0) - _STEP, angles.max(axis=0) + _STEP])
