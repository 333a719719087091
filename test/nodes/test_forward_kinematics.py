import math
import re
import signal
import time

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from tf2_msgs.msg import TFMessage

import dq_kinematics as dq
from dq_kinematics.ros.messages import read_pose, read_twist, time_message, write_pose
from support.messages import joint_state
from support.reference import PUBLISHED, Cases, assert_close, pose_error
from support.robots import changed

NODE = "forward_kinematics"


class Driver:
    """Sends joint states until the pose of one comes back."""

    def __init__(self, graph, names):
        self.graph, self.names = graph, list(names)
        self.poses = graph.record(PoseStamped, "pose")
        self.publisher = graph.publisher(JointState, "joint_states", best_effort=True)

    def send(self, position, names=None, stamp=None, **arrays):
        names = self.names if names is None else names
        arrays = {
            key: list(map(float, each)) for key, each in {"position": position, **arrays}.items()
        }
        message = JointState(name=names, **arrays)
        message.header.stamp = self.graph.stamp() if stamp is None else stamp
        self.publisher.publish(message)
        return message.header.stamp

    def answer(self, *arguments, **options):
        stamps = []
        return self.graph.until(
            lambda: next((pose for pose in self.poses if pose.header.stamp in stamps), None),
            "a pose with the stamp of its input arrives",
            lambda: stamps.append(self.send(*arguments, **options)),
        )


def test_pose_tf_and_odometry_match_the_reference(graph):
    cases = Cases("cable8")
    graph.start(NODE, robot="cable8", base_frame="world", platform_frame="hook", rate_stddev=1)
    transforms, odometry = graph.record(TFMessage, "/tf"), graph.record(Odometry, "odometry")
    driver = Driver(graph, cases.robot.names)
    order = np.random.default_rng(0).permutation(8)
    shuffled = ["gripper", *np.array(driver.names)[order].tolist()]
    for pose, lengths in zip(cases.pose, cases["lengths"], strict=True):
        answer = driver.answer([0.3, *lengths[order]], shuffled, effort=[math.nan] * 9)
        assert answer.header.frame_id == "world"
        assert pose_error(read_pose(answer.pose), pose) < 1e-9

    with_rates = []
    graph.until(
        lambda: (
            any(each.transforms[0].header.stamp in with_rates for each in transforms)
            and sum(each.header.stamp in with_rates for each in odometry) > 2
        ),
        repeat=lambda: with_rates.append(driver.send(lengths, velocity=cases["length_rates"][-1])),
    )
    last = transforms[-1].transforms[0]
    assert (last.header.frame_id, last.child_frame_id) == ("world", "hook")
    assert pose_error(read_pose(last.transform), pose) < 1e-9
    stamps = [
        (t.transforms[0].header.stamp.sec, t.transforms[0].header.stamp.nanosec) for t in transforms
    ]
    assert stamps == sorted(set(stamps))
    quaternions = np.array([read_pose(each.pose).xyzw for each in driver.poses])
    assert (np.sum(quaternions[1:] * quaternions[:-1], axis=1) > 0).all()
    assert odometry[-1].child_frame_id == "hook"
    assert_close(read_twist(odometry[-1].twist.twist).array, cases["twist"][-1], 1e-6)
    expected = dq.pose_covariance(cases.robot, pose, cases.robot.default_length_stddev)
    assert_close(odometry[-1].pose.covariance.reshape(6, 6), expected, 1e-6)
    expected = dq.twist_covariance(cases.robot, pose, 1.0)
    assert_close(odometry[-1].twist.covariance.reshape(6, 6), expected, 1e-6)

    # Two publishers, each with half of the joints and no stamp.
    def send_halves():
        for half in slice(0, 4), slice(4, 8):
            driver.send(cases["lengths"][0][half], driver.names[half], time_message(0))

    graph.until(
        lambda: pose_error(read_pose(driver.poses[-1].pose), cases.pose[0]) < 1e-9,
        repeat=send_halves,
    )
    assert abs(driver.poses[-1].header.stamp.sec - time.time()) < 60


def test_bad_samples_give_a_diagnostic_and_no_pose_and_work_resumes(stepped):
    graph, cases = stepped, Cases("cogiro")
    good, names = cases["lengths"][0], list(cases.robot.names)
    graph.start(NODE, robot="cogiro")
    driver = Driver(graph, names)
    driver.answer(good)
    bad_samples = {
        "cable_1 is not finite": lambda: driver.send([math.nan, *good[1:]]),
        "cable_8 is not finite": lambda: driver.send([*good[:-1], math.inf]),
        "position array is empty": lambda: driver.send([]),
        "empty of names": lambda: driver.send([], []),
        "7 position values for 8 names": lambda: driver.send(good[:7]),
        "2 effort values for 8 names": lambda: driver.send(good, effort=[1, 2]),
        "'cable_2' is a duplicate": lambda: driver.send([*good, 1], [*names, "cable_2"]),
        "no pose explains the lengths": lambda: driver.send(good / 10),
        "cable_3": lambda: driver.send(good + 0.05 * np.eye(8)[2]),
        "went back": lambda: driver.send(good, stamp=time_message(5)),
        "missing cable_8": lambda: driver.send(good[:7], names[:7]),
        "silent": lambda: None,
    }
    for text, send in bad_samples.items():
        assert graph.diagnostic(NODE, text, send).level == DiagnosticStatus.ERROR
        driver.answer(good)
    graph.step()
    frozen = graph.stamp()
    graph.diagnostic(NODE, "stamp repeats", lambda: driver.send(good, stamp=frozen))
    driver.answer(good)
    assert sum(pose.header.stamp == frozen for pose in driver.poses) == 1
    assert max(pose_error(read_pose(each.pose), cases.pose[0]) for each in driver.poses) < 1e-9

    status = graph.diagnostic(NODE, "OK", lambda: driver.send(good))
    values = {each.key: each.value for each in status.values}
    assert float(values["residual (m)"]) < 1e-9
    assert {"joint_states rate (Hz)", "solve time (s)", "condition number"} <= set(values)


def test_a_looping_bag_under_simulated_time(graph):
    cases = Cases("stewart")
    graph.start(NODE, robot="stewart", use_sim_time=True)
    driver = Driver(graph, cases.robot.names)
    clock = graph.publisher(Clock, "/clock")
    for case, start in enumerate([500, 100]):
        ticks = iter(range(start * 10**9, 10**15, 10**7))

        def play(case=case, ticks=ticks):
            clock.publish(Clock(clock=time_message(next(ticks))))
            driver.send(cases["lengths"][case], stamp=time_message(0))

        def arrived(case=case, start=start):
            last = driver.poses and driver.poses[-1]
            in_time = last and start <= last.header.stamp.sec < start + 100
            return in_time and pose_error(read_pose(last.pose), cases.pose[case]) < 1e-9

        assert graph.until(arrived, repeat=play)


def test_initial_pose_settles_an_ambiguous_start(graph):
    published = PUBLISHED["dietmaier"]
    row = published["poses_xyz_xyzw"][17]
    wanted = dq.DualQuaternion.from_xyz_xyzw(row[:3], row[3:])
    graph.start(NODE, robot="dietmaier", condition_limit=1e5)
    driver = Driver(graph, dq.load_robot("dietmaier").names)
    graph.diagnostic(NODE, "ambiguous", lambda: driver.send(published["lengths"]))
    message = PoseStamped()
    write_pose(message.pose, wanted)
    graph.publisher(PoseStamped, "initial_pose").publish(message)
    graph.diagnostic(NODE, "OK", lambda: driver.send(published["lengths"]))
    assert pose_error(read_pose(driver.answer(published["lengths"]).pose), wanted) < 1e-8


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"robot": "cabel8"}, "did you mean 'cable8'"),
        ({"length_stddev": [1.0, 2.0]}, "length_stddev must be one number or 8"),
        ({"tolerance": -1.0}, "tolerance must be a number from 0 to 10"),
    ],
)
def test_bad_configuration_exits_with_its_cause(graph, parameters, cause):
    process = graph.start(NODE, **parameters)
    assert process.wait_for_exit() == 2
    assert cause in process.log


def test_terminating_exits_quietly(graph):
    process = graph.start(NODE)
    graph.diagnostic(NODE, "")
    process.popen.send_signal(signal.SIGTERM)
    assert process.wait_for_exit() == 0


def test_stretch_comes_from_measured_efforts_or_else_from_planned_ones(graph):
    cases = Cases("cable8")
    forces = dq.distribute_forces(
        cases.robot, cases.pose, dq.holding_wrench(cases.robot, cases.pose)
    ).forces
    readings = cases["lengths"] / (1 - forces / 800e3)
    graph.start(NODE, robot="cable8")
    driver = Driver(graph, cases.robot.names)
    answer = driver.answer(readings[0], effort=forces[0])
    assert pose_error(read_pose(answer.pose), cases.pose[0]) < 1e-9
    commands = graph.publisher(JointState, "joint_commands")

    def send():
        commands.publish(joint_state(cases.robot, readings[1], forces[1]))
        driver.send(readings[1])

    assert graph.until(
        lambda: pose_error(read_pose(driver.poses[-1].pose), cases.pose[1]) < 1e-9, repeat=send
    )


def test_an_uncalibrated_robot_gets_advice_that_works(graph, tmp_path):
    robot = dq.load_robot("cogiro")
    lengths = dq.inverse_kinematics(robot, robot.home) + np.random.default_rng(0).normal(0, 0.02, 8)
    first = graph.start(NODE, robot="cogiro")
    driver = Driver(graph, robot.names)
    advice = graph.diagnostic(NODE, "dq-kinematics calibrate", lambda: driver.send(lengths)).message
    typical = float(re.search(r"typically ([\d.]+) mm", advice)[1])
    assert typical == pytest.approx(1e3 * dq.forward_kinematics(robot, lengths).residual, rel=0.15)
    assert not driver.poses
    first.kill()
    stddev = float(re.search(r"length_stddev ([\d.]+)", advice)[1])
    dq.save_robot(changed(robot, length_stddev=stddev), tmp_path / "loose.yaml")
    graph.start(NODE, robot=str(tmp_path / "loose.yaml"))
    assert read_pose(driver.answer(lengths).pose).distance(robot.home)[0] < 0.1
