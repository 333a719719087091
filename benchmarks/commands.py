"""What it costs to turn a setpoint into a command, without ROS."""

import itertools

import numpy as np

import dq_kinematics as dq
from benchmarks.rig import TICK
from benchmarks.timing import Work, calls, duration, seconds_per_item
from dq_kinematics.control.commanding.commander import Commander, Inputs
from dq_kinematics.control.commanding.mode import Setpoint
from dq_kinematics.control.commanding.settings import Settings
from dq_kinematics.control.commands import plan_command
from dq_kinematics.estimation.joints import JointSample


def cost():
    """`Commander.step` on cable8, with all its checks, against a tracker's update."""
    robot, count = dq.load_robot("cable8"), 400
    goal = dq.DualQuaternion.from_xyz_rpy(robot.home.xyz + 0.01, (0, 0, 0.01))
    limits = dq.MotionLimits(speed=0.01)
    there = dq.Planner(robot, limits).move(robot.home, goal).trajectory
    times = np.linspace(0, there.duration, count // 2)
    states = [there.sample(each) for each in (*times, *times[::-1])]
    # The move is so short that one sample will do, and so the samples' own cost is left out.
    commander = Commander(robot, Settings(max_jump=0.05, joint_timeout=1e9))
    lengths = plan_command(robot, *states[0]).lengths
    commander.step(Inputs(sample=JointSample(0, lengths, None, None)), 0.0)
    setpoints, clock = [Setpoint("", state, 0) for state in states], itertools.count(0.0, TICK)

    def command():
        for setpoint in setpoints:
            assert commander.step(Inputs(setpoint), next(clock)).command

    readings = [dq.inverse_kinematics(robot, state.pose) for state in states]
    tracking = calls(dq.PoseTracker(robot).update, readings, (TICK * np.arange(count)).tolist())
    ours, unit = seconds_per_item(Work(command, count), tracking)
    print("| Work | Time (at most 30 µs) | Tracker updates |\n|---|---|---|")
    print(f"| From a setpoint to a command | {duration(ours)} | {ours / unit:.1f} |")


if __name__ == "__main__":
    cost()
