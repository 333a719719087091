"""Polylines and routes, through the nodes and the physics model."""

import numpy as np

import dq_kinematics as dq
from benchmarks import paths
from dq_kinematics.ros.messages import read_pose, time_message
from support.motion import at, path_message
from support.paths import strays
from support.robots import saved_robot


def truths(cell):
    return dq.DualQuaternion.stack(read_pose(each.pose) for each in cell.truths)


def test_the_platform_draws_a_square_by_its_corners(make):
    cell = make(trajectory={"path_tolerance": 2e-4, "max_acceleration": 0.5})
    corners = dq.DualQuaternion.from_xyz_xyzw(cell.robot.home.xyz + paths.square())
    message, seen = path_message(corners), len(cell.statuses)
    message.header.stamp = time_message(77)
    cell.truths.clear()
    cell.publish("path", message)
    assert cell.ending((seen, 77)).message == "reached" and not cell.complaints()
    assert strays(truths(cell), corners, 0).max() < 1e-3
    assert np.ptp(truths(cell).xyz[:, :2], axis=0).min() > 0.099


def test_a_hook_goes_round_a_post_only_if_routes_are_asked_for(make, tmp_path):
    robot, _ = paths.detours()["A hook round a post"]
    robot = dq.Robot(
        robot.name,
        robot.actuators,
        at(-0.8, 0, 1.6),
        platform=robot.platform,
        obstacles=robot.obstacles,
    )
    file, goal = saved_robot(tmp_path, robot), at(0.8, 0, 1.6)
    cell = make(file)
    assert "obstacle 'post'" in cell.ending(cell.go(goal)).message
    cell = make(file, trajectory={"route": True})
    assert cell.ending(cell.go(goal)).message == "reached" and not cell.complaints()
    assert dq.obstacle_clearance(robot, truths(cell)).distances.min() > 0.005
