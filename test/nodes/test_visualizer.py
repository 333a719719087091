import math
import re

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, Header
from visualization_msgs.msg import Marker, MarkerArray

import dq_kinematics as dq
from dq_kinematics.formats.exporters.rviz import rviz_config
from dq_kinematics.ros.markers import RobotMarkers, ghost
from support.messages import joint_state


def group(array, name):
    return [each for each in array.markers if each.ns == name]


@pytest.mark.parametrize("name", dq.example_robots())
def test_every_example_gives_markers_that_rviz_accepts(name):
    robot = dq.load_robot(name)
    array = RobotMarkers(robot, True).draw(Header(), robot.home, np.ones(len(robot.names)))
    assert len({(each.ns, each.id) for each in array.markers}) == len(array.markers)
    assert len(group(array, "cables")) == len(group(array, "labels")) == len(robot.names)
    assert len(group(array, "pulleys")) == sum(bool(each.pulley) for each in robot.actuators)
    multiples = {Marker.LINE_LIST: 2, Marker.TRIANGLE_LIST: 3}
    for marker in (each for each in array.markers if each.action == Marker.ADD):
        assert len(marker.points) % multiples.get(marker.type, 1) == 0
        assert marker.points or marker.type in (Marker.CYLINDER, Marker.TEXT_VIEW_FACING)
        assert marker.color.a > 0 and not re.search(r"=-?(nan|inf)", repr(marker))


@pytest.mark.parametrize("name", dq.example_robots())
def test_text_can_be_read_and_links_keep_their_width(name):
    robot = dq.load_robot(name)
    markers = (
        RobotMarkers(robot, True).draw(Header(), robot.home, np.ones(len(robot.names))).markers
    )
    cause = (
        "no forces within limits hold the platform: cable_1 would go slack, and so would cable_2"
    )
    markers += ghost(robot, Header(), robot.home, cause).markers
    view = yaml.safe_load(rviz_config(robot))["Visualization Manager"]["Views"]["Current"]
    pixel = view["Distance"] * 2 * math.tan(math.pi / 8) / 700  # in RViz's window
    assert Marker.LINE_STRIP not in {each.type for each in markers}
    for text in (each for each in markers if each.type == Marker.TEXT_VIEW_FACING):
        assert text.scale.z > 8 * pixel and 0 < text.scale.x < text.scale.z / 2
        assert max(map(len, text.text.splitlines())) < 40


def test_a_notice_says_why_there_is_no_platform_until_there_is_one():
    robot = dq.load_robot("cable8")
    markers, tensions = RobotMarkers(robot, True), np.ones(8)
    waiting, shown = (
        markers.draw(Header(), each, tensions).markers[-1] for each in (None, robot.home)
    )
    assert "first pose" in waiting.text and waiting.action == Marker.ADD
    assert (shown.ns, shown.id, shown.action) == (waiting.ns, waiting.id, Marker.DELETE)


def test_markers_follow_the_pose_and_the_tensions_and_outlive_bad_ones(graph):
    robot = dq.load_robot("cable8")
    graph.start("visualizer", base_frame="left/base", stale_after=0.3, joint_timeout=0.1)
    arrays = graph.record(MarkerArray, "markers", 1)
    poses = graph.publisher(PoseStamped, "pose")
    tensions = graph.publisher(Float64MultiArray, "tensions")
    states = graph.publisher(JointState, "joint_states")
    graph.until(lambda: arrays)
    assert {each.ns for each in arrays[-1].markers} == {"frame"}

    pose = PoseStamped()
    pose.pose.position.z = math.nan
    graph.diagnostic("visualizer", "pose refused", lambda: poses.publish(pose))
    short = Float64MultiArray(data=[1.0])
    graph.diagnostic("visualizer", "1 values for 8", lambda: tensions.publish(short))

    def shows(color):
        cables = group(arrays[-1], "cables")
        return cables and color(cables[0].color)

    def send():
        poses.publish(pose)
        tensions.publish(Float64MultiArray(data=[5000.0] + [100.0] * 7))

    pose.pose.position.z = 3.0
    graph.until(lambda: shows(lambda color: color.r == color.a == 1), "it is red", send)
    cable = group(arrays[-1], "cables")[0]
    end = cable.points[-1]
    assert (end.x, end.y, end.z) == pytest.approx((0.5032, -0.4928, 3.0))
    assert cable.header.frame_id == "left/base"
    assert group(arrays[-1], "platform")[0].pose.position.z == pytest.approx(3.0)
    assert group(arrays[-1], "labels")[0].text == "cable_1\n5000N"

    slack = joint_state(robot, [9] * 8, [0] + [-100] * 7)
    graph.until(lambda: shows(lambda color: color.b == 1), "blue", lambda: states.publish(slack))
    graph.until(lambda: shows(lambda color: color.a < 0.5), "the stale pose is faint")
    graph.diagnostic("visualizer", "pose is stale")

    # With no one to draw for it stops listening, and later does not draw what it heard before.
    graph.node.destroy_subscription(list(graph.node.subscriptions)[-1])
    graph.diagnostic("visualizer", "OK")
    graph.until(
        lambda: not any(each.get_subscription_count() for each in (poses, tensions, states))
    )
    arrays = graph.record(MarkerArray, "markers", 1)
    graph.until(lambda: arrays)
    assert {each.ns for each in arrays[-1].markers} == {"frame"}
