"""The action that MoveIt executes on, in lock step."""

import signal
import time
from types import SimpleNamespace

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Transform
from rclpy.action import ActionClient
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectoryPoint, MultiDOFJointTrajectoryPoint

import dq_kinematics as dq
from dq_kinematics.ros.messages import read_pose, time_message, write_pose
from support.motion import PATIENT, Client, at, gap
from support.moveit import moveit_timed
from support.ros import PATIENCE
from support.system import CHAIN

Follow = pytest.importorskip("control_msgs.action").FollowJointTrajectory
Tolerance = pytest.importorskip("control_msgs.msg").JointComponentTolerance
JointTolerance = pytest.importorskip("control_msgs.msg").JointTolerance
CHAIN_JOINTS = [f"platform_{axis}" for axis in ("x", "y", "z", "yaw", "pitch", "roll")]
Result, GOAL = Follow.Result, at(0.6, -0.3, 2.2, yaw=0.1)


class MoveIt:
    def __init__(self, cell):
        self.cell, self.feedback = cell, []
        self.client = ActionClient(cell.probe, Follow, "follow_joint_trajectory")
        assert self.client.wait_for_server(PATIENCE)
        limits = dq.MotionLimits(0.5, 2.0)
        poses, self.times = moveit_timed(cell.robot, limits, cell.robot.home, GOAL)
        self.goal = Follow.Goal()
        self.trajectory = self.goal.multi_dof_trajectory
        self.trajectory.header.frame_id, self.trajectory.joint_names = "world", ["platform_joint"]
        for pose, due in zip(poses, self.times, strict=True):
            point = MultiDOFJointTrajectoryPoint(transforms=[write_pose(Transform(), pose)])
            point.time_from_start = Duration(sec=int(due), nanosec=int(due % 1 * 1e9))
            self.trajectory.points.append(point)

    def answer(self, future):
        deadline = time.monotonic() + PATIENCE
        while not future.done() and time.monotonic() < deadline:
            self.cell.settle()
        return future.result()

    def send(self):
        self.handle = self.answer(self.client.send_goal_async(self.goal, self.feedback.append))
        self.outcome = self.handle.get_result_async()

    def ending(self):
        self.cell.until(self.outcome.done)
        outcome = self.outcome.result()
        return outcome.status, outcome.result.error_code, outcome.result.error_string


@pytest.fixture
def moveit(make):
    moveit = MoveIt(make())
    yield moveit
    moveit.client.destroy()


def within(component, size):
    return [Tolerance(joint_name="platform_joint", component=component, position=size)]


def test_it_runs_in_time_with_feedback(moveit):
    moveit.goal.component_path_tolerance = within(Tolerance.TRANSLATION, 0.005)
    moveit.goal.component_goal_tolerance = within(Tolerance.ROTATION, 0.001)
    moveit.goal.goal_time_tolerance = Duration(nanosec=10**8)
    since = moveit.cell.now
    moveit.send()
    assert moveit.ending() == (GoalStatus.STATUS_SUCCEEDED, Result.SUCCESSFUL, "")
    assert (moveit.cell.now - since) * 1e-9 < moveit.times[-1] + 0.5
    assert gap(moveit.cell.truth, GOAL) < 1e-3 and len(moveit.feedback) > 10 * moveit.times[-1]
    middle = moveit.feedback[len(moveit.feedback) // 2].feedback
    desired, actual, error = (
        read_pose(getattr(middle, f"multi_dof_{each}").transforms[0]).xyz
        for each in ("desired", "actual", "error")
    )
    assert 0.2 < actual[0] < desired[0] < 0.45 and np.allclose(desired - actual, error)


def on_chain(moveit, names, end, seconds=3.0):
    """A goal that takes those joints from home to `end`, along half a cosine."""
    start = np.array([2.0 * (name == "platform_z") for name in names])
    moveit.goal = Follow.Goal()
    moveit.goal.trajectory.joint_names = names
    for due in np.linspace(0, seconds, 31):
        phase = np.pi * due / seconds
        point = JointTrajectoryPoint(
            positions=start + (end - start) * (1 - np.cos(phase)) / 2,
            velocities=(end - start) * np.sin(phase) * np.pi / (2 * seconds),
            time_from_start=Duration(sec=int(due), nanosec=int(due % 1 * 1e9)),
        )
        moveit.goal.trajectory.points.append(point)
    return moveit.goal.trajectory


@pytest.mark.parametrize(
    ("names", "end", "goal"),
    [
        (CHAIN_JOINTS, (0.5, -0.2, 2.1, 0.15, -0.05, 0.1), at(0.5, -0.2, 2.1, 0.1, -0.05, 0.15)),
        (["platform_yaw", "platform_x"], (0.1, 0.4), at(0.4, 0, 2, yaw=0.1)),
    ],
)
def test_the_chain_s_joints_move_it_and_tell_where_it_is(moveit, names, end, goal):
    states = []
    moveit.cell.probe.create_subscription(JointState, "platform_joint_states", states.append, 10)
    on_chain(moveit, names, end)
    moveit.goal.goal_time_tolerance = Duration(nanosec=2 * 10**8)
    moveit.goal.goal_tolerance = [JointTolerance(name=name, position=1e-3) for name in names]
    moveit.send()
    assert moveit.ending() == (GoalStatus.STATUS_SUCCEEDED, Result.SUCCESSFUL, "")
    assert gap(moveit.cell.truth, goal) < 1e-3
    moveit.cell.until(lambda: states)
    found = dict(zip(states[-1].name, states[-1].position, strict=True))
    assert [*found] == CHAIN_JOINTS
    assert [found[name] for name in names] == pytest.approx(end, abs=1e-3)
    last = moveit.feedback[-1].feedback
    assert last.joint_names == names and [*last.actual.positions] == pytest.approx(end, abs=1e-3)


def test_a_tolerance_on_one_angle_holds(moveit):
    on_chain(moveit, ["platform_x"], (0.2,))
    moveit.goal.goal_tolerance = [JointTolerance(name="platform_pitch", position=1e-15)]
    moveit.send()
    _, code, text = moveit.ending()
    assert code == Result.GOAL_TOLERANCE_VIOLATED and "error in pitch" in text


@pytest.mark.parametrize(
    ("names", "positions", "cause"),
    [
        (["platform_x", "platform_x"], [0.0, 0.0], "this controller moves"),
        (["platform_x", "cable_1"], [0.0, 0.0], "'cable_1'"),
        (["platform_x", "platform_y"], [0.0], "point 7 has 1 positions"),
        (["platform_x"], [np.nan], "positions"),
        (["platform_yaw"], [2 * np.pi], "half a turn"),
    ],
)
def test_a_wrong_goal_for_the_chain_moves_nothing(moveit, names, positions, cause):
    on_chain(moveit, names, np.zeros(len(names))).points[7].positions = positions
    moveit.send()
    status, _, text = moveit.ending()
    assert status == GoalStatus.STATUS_ABORTED and cause in text and not moveit.cell.commands


def test_a_cancel_brakes_and_ends_at_rest(moveit):
    moveit.send()
    moveit.cell.run(1)
    since = moveit.cell.now
    assert moveit.answer(moveit.handle.cancel_goal_async()).goals_canceling
    assert moveit.ending()[0] == GoalStatus.STATUS_CANCELED
    moveit.cell.run(0.3)
    moveit.cell.assert_braked(since, 0.5)
    assert moveit.cell.truth.xyz[0] < 0.4 and moveit.cell.nudge() == "reached"


def hurry(moveit):
    for i, point in enumerate(moveit.trajectory.points):
        point.time_from_start = Duration(nanosec=i * 10**7)
    moveit.goal.goal_time_tolerance = Duration(nanosec=10**8)


def change(path, value):
    owner, _, name = path.partition(".")
    return lambda moveit: setattr(getattr(moveit, owner), name, value)


@pytest.mark.parametrize(
    ("spoil", "code", "cause"),
    [
        (change("trajectory.joint_names", ["base"]), Result.INVALID_JOINTS, "not ['base']"),
        (change("trajectory.points", []), Result.INVALID_GOAL, "empty"),
        (change("goal.component_goal_tolerance", within(9, 1.0)), Result.INVALID_GOAL, "component"),
        (hurry, Result.INVALID_GOAL, "within the limits it takes"),
        (lambda m: m.goal.trajectory.joint_names.append("arm"), Result.INVALID_JOINTS, "'arm'"),
        (lambda m: m.cell.inject("silence 9") or m.cell.run(1), Result.INVALID_GOAL, "silent"),
        (
            lambda m: setattr(m.trajectory.header, "stamp", time_message(10**10)),
            Result.OLD_HEADER_TIMESTAMP,
            "ago",
        ),
    ],
)
def test_what_cannot_run_is_aborted_with_its_cause(moveit, spoil, code, cause):
    spoil(moveit)
    moveit.send()
    status, found, text = moveit.ending()
    assert (status, found) == (GoalStatus.STATUS_ABORTED, code) and cause in text
    assert not moveit.cell.commands


@pytest.mark.parametrize(
    ("field", "code"),
    [("path", Result.PATH_TOLERANCE_VIOLATED), ("goal", Result.GOAL_TOLERANCE_VIOLATED)],
)
def test_tolerances_tighter_than_the_node_s_hold(moveit, field, code):
    setattr(moveit.goal, f"component_{field}_tolerance", within(Tolerance.Z_AXIS, 1e-12))
    moveit.send()
    status, found, text = moveit.ending()
    assert (status, found) == (GoalStatus.STATUS_ABORTED, code) and "error in z" in text
    assert (gap(moveit.cell.truth, GOAL) < 1e-3) == (field == "goal")


@pytest.mark.parametrize("cause", ["overloaded", "replaced", "on request"])
def test_an_interruption_aborts_it(moveit, cause):
    moveit.send()
    moveit.cell.run(1)
    cell = moveit.cell
    {
        "overloaded": lambda: cell.inject("overload cable_1"),
        "replaced": lambda: cell.go(cell.robot.home),
        "on request": lambda: cell.call("stop"),
    }[cause]()
    status, code, text = moveit.ending()
    assert status == GoalStatus.STATUS_ABORTED and code and cause in text


def test_as_processes_it_is_cancelled_and_answers_before_it_shuts_down(graph):
    # With long steps, braking keeps up with the real clock, by which a node gives up and exits.
    for node in CHAIN:
        process = graph.start(node, **PATIENT, max_setpoint_step=10)
    client = Client(graph)
    client.until_ready()
    settle = lambda: graph.spin(0.01)  # noqa: E731
    robot = dq.load_robot("cable8")
    moveit = MoveIt(
        SimpleNamespace(probe=graph.node, robot=robot, settle=settle, until=graph.until)
    )
    graph.meet()
    for point in moveit.trajectory.points:
        point.time_from_start.sec += 1000

    def set_off():
        moveit.feedback.clear()
        moveit.send()
        graph.until(lambda: moveit.feedback or moveit.outcome.done())
        assert not moveit.outcome.done()

    set_off()
    moveit.handle.cancel_goal_async()
    assert moveit.ending()[0] == GoalStatus.STATUS_CANCELED
    set_off()
    process.killed = True
    process.popen.send_signal(signal.SIGINT)
    assert moveit.ending()[0] == GoalStatus.STATUS_ABORTED and process.wait_for_exit() == 0
    moveit.client.destroy()
