"""Requests in frames that TF knows, on real processes."""

import numpy as np
import pytest
from geometry_msgs.msg import Transform, TransformStamped, WrenchStamped
from nav_msgs.msg import Path
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import JointState

import dq_kinematics as dq
from dq_kinematics.ros.applied_wrench import read_load
from dq_kinematics.ros.messages import header, read_pose, write_pose
from support.motion import at, gap, pose_message
from support.robots import TOOL, furnished, saved_robot
from support.system import System

TFMessage = pytest.importorskip("tf2_msgs.msg").TFMessage
KEPT = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
BASE, TABLE = at(5, -2, 0.5, 0.1, 0, 2.0), at(4, 0, 1, yaw=-1)


def links(*rows, stamp=0):
    return TFMessage(
        transforms=[
            TransformStamped(
                header=header(stamp, parent),
                child_frame_id=child,
                transform=write_pose(Transform(), pose),
            )
            for parent, child, pose in rows
        ]
    )


def test_goals_and_paths_arrive_from_fixed_and_moving_frames(stepped, tmp_path):
    graph, frames = stepped, {"base_frame": "f/base", "platform_frame": "f/platform"}
    static = graph.node.create_publisher(TFMessage, "/tf_static", KEPT)
    static.publish(links(("world", "f/base", BASE), ("world", "table", TABLE)))
    heard = graph.record(TFMessage, "/tf_static", KEPT)
    client = System(graph, robot=saved_robot(tmp_path, furnished()), **frames)
    client.connect()
    assert static.get_subscription_count() == 1, "no node listens before it must"

    def arrives(topic, message, goal):
        client.reach(client.send(topic, message))
        assert gap(client.truth(), goal) < 1e-6

    goal = at(0.1, 0.05, 2.05, yaw=0.05)
    arrives("target_pose", pose_message(BASE * goal, "world"), goal)
    goals = [at(0.05, 0, 2), at(0, -0.1, 2)]
    path = Path(poses=[pose_message(TABLE.conjugate() * BASE * each) for each in goals])
    path.header.frame_id = "/table"
    arrives("path", path, goals[-1])
    moving = graph.publisher(TFMessage, "/tf", subscribers=0)
    client.repeat = lambda: moving.publish(links(("table", "cart", at(1, 0, 0))))
    in_cart = (TABLE * at(1, 0, 0)).conjugate() * BASE * goal
    arrives("target_pose", pose_message(in_cart, "cart"), goal)

    (tool,) = (t for each in heard for t in each.transforms if t.child_frame_id == "f/tool")
    assert tool.header.frame_id == "f/platform" and gap(read_pose(tool.transform), TOOL) < 1e-12


def test_a_lone_wrench_waits_for_its_frame(graph):
    static = graph.node.create_publisher(TFMessage, "/tf_static", KEPT)
    static.publish(links(("ceiling", "base_link", at(1, 2, 3, np.pi))))
    graph.start("mock_hardware", model="physics")
    states, push = graph.record(JointState, "joint_states", 1), WrenchStamped()
    pushes = graph.publisher(WrenchStamped, "disturbance")
    before = np.sum(graph.until(lambda: states)[-1].effort)
    push.wrench.force.z = np.nan
    graph.diagnostic("mock_hardware", "must be finite", lambda: pushes.publish(push))
    push.header.frame_id, push.wrench.force.z = "ceiling", 200.0
    pushes.publish(push)
    graph.until(lambda: np.sum(states[-1].effort) < 1.05 * before, "the cables bear more")


def test_frames_on_the_platform_and_in_motion(make, tmp_path):
    cell = make(saved_robot(tmp_path, furnished()), "ideal")
    node, mount = cell.nodes["trajectory"], at(0, 0.1, 0, yaw=0.5)
    node.frames._hear(links(("tool", "sensor", mount)), None)
    push = WrenchStamped(header=header(0, "sensor"))
    push.wrench.force.x = 10.0
    wrench, axes = read_load(node, push)
    force = 10 * (TOOL * mount).rotation_matrix[:, 0]
    assert axes == "platform"
    np.testing.assert_allclose(wrench.array, np.r_[np.cross((TOOL * mount).xyz, force), force])

    for stamp, x in (1000, 0.0), (2000, 1.0):
        node.frames._hear(links(("base_link", "cart", at(x, 0, 0)), stamp=stamp), node.time())
    places = [node.frames.in_base("cart", stamp).xyz[0] for stamp in (1250, 0, 7)]
    assert places == pytest.approx([0.25, 1, 1])
    cell.run(2.1)
    with pytest.raises(dq.InputError, match="unknown frame 'cart'"):
        node.frames.in_base("cart")
