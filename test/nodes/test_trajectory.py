"""The trajectory node over DDS. The probe plays a robot that is wherever the last setpoint is."""

import math

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped, WrenchStamped
from nav_msgs.msg import Path
from rclpy.duration import Duration
from trajectory_msgs.msg import MultiDOFJointTrajectory

import dq_kinematics as dq
from dq_kinematics.motion.limits import MotionLimits
from dq_kinematics.ros.messages import nanoseconds, read_pose
from support.messages import setpoint
from support.motion import (
    PATIENT,
    Client,
    assert_continuous,
    at,
    gap,
    path_message,
    pose_message,
    values,
)
from support.ros import SteppedGraph

NODE = "trajectory"
HOME, REST = at(0, 0, 2), dq.Twist.zero()
LIMITS = MotionLimits(1.0, 4.0, 1.0, 4.0, ramp_time=0.05)
QUICK = {
    "max_speed": 1,
    "max_acceleration": 4,
    "max_angular_speed": 1,
    "max_angular_acceleration": 4,
    "ramp_time": 0.05,
}


class Echo(Client):
    def __init__(self, graph, **parameters):
        super().__init__(graph)
        graph.start(NODE, **QUICK | parameters)
        self.poses = graph.publisher(PoseStamped, "pose", best_effort=True)
        self.repeat = self.echo

    @property
    def pose(self):
        return self.setpoint().pose if self.setpoints else HOME

    def echo(self):
        self.poses.publish(pose_message(self.pose))

    def shifted(self, *step):
        return at(*step) * self.pose


@pytest.fixture(scope="module")
def shared():
    graph = SteppedGraph()
    try:
        client = Echo(graph, velocity_frame="base")
        client.until_ready()
        yield client
    finally:
        graph.close()


@pytest.fixture
def client(shared):
    yield shared
    assert_continuous(shared.stream() or [(HOME, REST)] * 2, LIMITS, step=0.03)


def trajectory_message(poses, times, twists=None):
    message = MultiDOFJointTrajectory(joint_names=["platform"])
    for i, (pose, time) in enumerate(zip(poses, times, strict=True)):
        point = setpoint(pose, twists[i] if twists else REST, REST).points[0]
        point.time_from_start, point.accelerations = Duration(seconds=time).to_msg(), []
        if not twists:
            point.velocities = []
        message.points.append(point)
    return message


def test_a_goal_is_reached_and_then_the_node_is_silent(client):
    graph = client.graph
    paths = graph.record(Path, "planned_path")
    graph.meet()
    start, goal = client.pose, at(0.2, -0.1, 2.1, yaw=0.1)
    stamp = client.go(-goal)
    client.reach(stamp)
    assert client.states(stamp) == ["accepted", "moving", "reached"]
    assert {each.level for each in client.news(stamp)} == {DiagnosticStatus.OK}
    assert gap(client.pose, goal) < 1e-9
    assert client.setpoints[-1].header.frame_id == "base_link"
    client.until(lambda: paths, "the path is published")
    ends = [read_pose(paths[0].poses[i].pose) for i in (0, -1)]
    assert gap(ends[0], start) < 1e-9 and gap(ends[1], goal) < 1e-9
    count = len(client.setpoints)
    graph.run(0.3, client.echo)
    assert len(client.setpoints) == count


def test_rviz_goal_keeps_the_height_and_a_target_may_be_relative(client):
    height = client.pose.xyz[2]
    client.reach(client.send("goal_pose", pose_message(at(0.1, 0, 0, yaw=0.2))))
    assert gap(client.pose, at(0.1, 0, height, yaw=0.2)) < 1e-9
    client.reach(client.send("target_pose", pose_message(at(0.05, 0, 0), "platform")))
    expected = at(0.1 + 0.05 * math.cos(0.2), 0.05 * math.sin(0.2), height, yaw=0.2)
    assert gap(client.pose, expected) < 1e-9


def test_a_path_is_followed(client):
    poses = [client.shifted(*step) for step in [(0.1, 0, 0), (0.1, 0.1, 0), (0, 0.1, 0.05)]]
    seen = len(client.setpoints)
    client.reach(client.send("path", path_message(poses)))
    flown = np.array([state.pose.xyz for state in client.stream(seen)])
    for pose in poses:
        assert np.linalg.norm(flown - pose.xyz, axis=1).min() < 0.015
    assert gap(client.pose, poses[-1]) < 1e-9


def test_a_trajectory_keeps_its_times_and_its_velocities_in_the_base_frame(client):
    client.reach(client.go(at(0, 0, 2, yaw=0.3)))
    poses = [client.shifted(x, 0, 0) for x in (0, 0.05, 0.1)]
    for twists in [REST, dq.Twist([0, 0, 0], [0.25, 0, 0]), REST], None:
        seen = len(client.setpoints)
        stamp = client.send("trajectory", trajectory_message(poses, [0, 0.4, 0.8], twists))
        client.reach(stamp)
        assert float(values(client.news(stamp)[0])["duration"]) == pytest.approx(0.8)
        assert max(abs(state.pose.xyz[1]) for state in client.stream(seen)) < 1e-6
        assert gap(client.pose, poses[-1]) < 1e-9
        poses.reverse()


def test_a_trajectory_waits_for_its_stamp(graph):
    # On the real clock, where stamps and timeouts count from different times.
    client = Echo(graph, **PATIENT)
    client.until_ready()
    message, start = trajectory_message([client.shifted(0.02, 0, 0)], [0.3]), client.pose
    client.ending(client.send("trajectory", MultiDOFJointTrajectory()))  # so that it is connected
    due = nanoseconds(graph.stamp()) + 400_000_000
    client.reach(client.send("trajectory", message, due))
    moved = next(i for i in range(10**6) if gap(client.setpoint(i).pose, start) > 1e-9)
    assert nanoseconds(client.setpoints[moved].header.stamp) >= due - 10_000_000
    assert "ahead" in client.ending(client.send("trajectory", message, due + 10**12)).message
    assert_continuous(client.stream(), LIMITS, step=0.03)


def test_a_refused_goal_says_where_and_which_and_moves_nothing(client):
    count = len(client.setpoints)
    stamp = client.go(at(9, 0, 2))
    status = client.ending(stamp)
    assert client.states(stamp) == ["refused"] and status.level == DiagnosticStatus.ERROR
    assert values(status)["limit"] == "force" and 0.5 < float(values(status)["fraction"]) < 0.8
    assert "cable_" in values(status)["actuators"] and "would go slack" in status.message
    assert len(client.setpoints) == count


def test_an_applied_wrench_counts(client):
    load = WrenchStamped()
    load.header.frame_id, load.wrench.force.z = "base_link", -1e5

    def outcome():
        client.send("applied_wrench", load)
        client.graph.step(client.echo)
        return client.ending(client.go(client.pose)).message

    assert "overloaded" in outcome()
    load.wrench.force.z = 0.0
    assert outcome() == "reached"


def test_a_new_goal_takes_over_and_a_refused_one_does_not(client):
    first = client.go(at(4, 0, 2))
    client.until_speed(0.5)
    assert values(client.ending(client.go(at(0, 0, 9))))["state"] == "refused"
    goal = client.shifted(0.4, 0.3, 0)
    second = client.go(goal)
    client.reach(second)
    assert client.states(first) == ["accepted", "moving", "replaced"]
    assert gap(client.pose, goal) < 1e-9


def test_stop_brakes_on_the_path(client):
    assert client.stop().message == "at rest"
    start = client.pose
    stamp = client.go(at(-4, 0, 0) * start)
    client.until_speed(0.5)
    assert client.stop().success
    assert client.ending(stamp).level == DiagnosticStatus.WARN
    assert client.states(stamp) == ["accepted", "moving", "stopping", "stopped"]
    assert np.abs(client.setpoint().twist.array).max() < 1e-9
    assert np.abs(client.pose.xyz - start.xyz)[1:].max() < 1e-9
    assert -3.9 < client.pose.xyz[0] - start.xyz[0] < 0


def bad_requests():
    def target(**position):
        message = pose_message(HOME)
        for name, value in position.items():
            setattr(message.pose.position, name, value)
        return message

    def timed(change):
        message = trajectory_message([HOME] * 3, [1, 2, 3], [REST] * 3)
        change(message.points)
        return message

    no_turn = target()
    no_turn.pose.orientation.w = 0.0
    foreign = trajectory_message([HOME], [1])
    foreign.joint_names = ["a", "b"]
    return [
        ("target_pose", target(x=math.nan), "finite"),
        ("goal_pose", target(y=math.inf), "finite"),
        ("target_pose", target(z=1e300), "must be below"),
        ("target_pose", target(x=9e5), "more than a day"),
        ("target_pose", no_turn, "rotation"),
        ("target_pose", pose_message(HOME, "map"), "unknown frame 'map'"),
        ("path", Path(), "empty"),
        ("path", Path(poses=[target(), target(z=math.nan)]), "finite"),
        ("path", Path(poses=[pose_message(HOME, "odom")]), "unknown frame 'odom'"),
        ("trajectory", MultiDOFJointTrajectory(), "empty"),
        ("trajectory", foreign, "none of the joints"),
        ("trajectory", trajectory_message([HOME] * 2, [1, 1]), "times must rise"),
        ("trajectory", trajectory_message([HOME] * 2, [2, 1]), "times must rise"),
        ("trajectory", timed(lambda points: points[1].transforms.clear()), "1 has 0 transforms"),
        ("trajectory", timed(lambda points: points[2].velocities.clear()), "2 has 0 velocities"),
        (
            "trajectory",
            timed(lambda p: setattr(p[0].velocities[0].linear, "x", math.nan)),
            "finite",
        ),
    ]


def test_bad_messages_are_refused_with_a_diagnostic_and_work_goes_on(client):
    graph, count = client.graph, len(client.setpoints)
    for topic, message, cause in bad_requests():
        status = client.ending(client.send(topic, message))
        assert status.message.startswith("refused") and cause in status.message
    graph.diagnostic(NODE, "trajectory refused", lambda: client.send(topic, message))

    pose = pose_message(client.pose)
    pose.header.stamp.sec = 10**6
    graph.diagnostic(NODE, "repeats its stamp", lambda: client.poses.publish(pose))

    def go_back():
        pose.header.stamp.sec -= 1
        client.poses.publish(pose)

    graph.diagnostic(NODE, "went back", go_back)
    pose.pose.position.x = math.nan
    graph.diagnostic(NODE, "pose refused", lambda: client.poses.publish(pose))
    assert len(client.setpoints) == count
    graph.step(client.echo)  # the refused poses may have counted as silence
    client.reach(client.go(client.shifted(0.01, 0, 0)))


def test_simulated_time_that_pauses_and_goes_back_and_a_silent_pose(stepped):
    graph, client = stepped, Echo(stepped)
    client.repeat = None
    assert "pose is stale or silent" in client.ending(client.go(at(1, 0, 2))).message
    assert not client.setpoints
    client.repeat = client.echo
    client.until_ready()

    stamp = client.go(at(4, 0, 2))
    client.until_speed(0.5)
    assert 1000 <= client.setpoints[-1].header.stamp.sec <= graph.now / 1e9
    graph.spin(0.6)  # a pause longer than the pose's timeout
    client.until_speed(0.5)
    assert client.states(stamp) == ["accepted", "moving"]
    stamps = [(each.header.stamp.sec, each.header.stamp.nanosec) for each in client.setpoints]
    assert stamps == sorted(set(stamps))

    client.repeat = None
    graph.diagnostic(NODE, "pose is stale or silent")
    status = client.ending(stamp)
    assert status.message.startswith("stopped: pose is stale")
    assert status.level == DiagnosticStatus.ERROR
    assert_continuous(client.stream(), LIMITS, step=0.03)
    assert np.abs(client.setpoint().twist.array).max() < 1e-9

    client.repeat = client.echo
    client.until_ready()
    stamp = client.go(at(-3, 0, 2))
    client.until_speed(0.5)
    graph.now = 10**9
    graph.diagnostic(NODE, "time went back", client.echo)
    assert client.ending(stamp).message.startswith("stopped: time went back")
    client.until_ready()
    seen, goal = len(client.setpoints), client.shifted(0, 0.05, 0)
    client.reach(client.go(goal))
    assert_continuous(client.stream(seen), LIMITS, step=0.03)
    assert gap(client.pose, goal) < 1e-9
