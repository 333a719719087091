"""Trajectories timed as MoveIt times them: each variable at its own limit, sampled every 0.1 s."""

import numpy as np
import yaml

import dq_kinematics as dq
from dq_kinematics.formats.exporters.moveit_floating import joint_limits


def moveit_timed(robot, limits, start, goal):
    """Poses and times of a straight move whose acceleration switches at once."""
    entries = yaml.safe_load(joint_limits(robot, limits))["joint_limits"].values()
    first, last = (np.r_[each.xyz, each.xyzw] for each in (start, goal))
    sizes = np.abs(last - first).clip(1e-12)
    speed, push = (
        (np.array([each[key] for each in entries]) / sizes).min()
        for key in ("max_velocity", "max_acceleration")
    )
    ramp = min(speed / push, push**-0.5)
    duration = ramp + 1 / (push * ramp)
    times = np.r_[np.arange(0, duration, 0.1), duration]
    parts = times**2 - (times - ramp).clip(0) ** 2 - (times - duration + ramp).clip(0) ** 2
    points = first + push / 2 * parts[:, None] * (last - first)
    return dq.DualQuaternion.from_xyz_xyzw(points[:, :3], points[:, 3:]), times
