"""The feedback loops: their cost, their stability, the delays at which they fail, and a plot."""

import argparse
import bisect
import itertools

import numpy as np

import dq_kinematics as dq
from benchmarks.rig import LOOPS, TICK, Rig, as_built, elastic, trial, usual_move
from benchmarks.timing import Work, calls, duration, seconds_per_item
from dq_kinematics.control.commands import plan_command

DELAYS = [0.03, 0.04, 0.05, 0.06, 0.08, 0.1, 0.15, 0.2, 0.3, 0.4, 0.6, 0.8, np.inf]


def loops_of(robot):
    spare = len(robot.actuators) > robot.degrees_of_freedom
    return [loop for loop in LOOPS if spare or loop != "tension"]


def examples():
    robots = (dq.load_robot(name) for name in dq.example_robots())
    return [(elastic(robot), usual_move(elastic(robot))) for robot in robots if robot.platform]


def stability():
    """Every corner of mass and stiffness, with 20 ms of delay, with friction and without."""
    print("| Robot | " + " | ".join(LOOPS) + " |\n|---|---|---|---|")
    for robot, move in examples():
        cells = dict.fromkeys(LOOPS, "")
        for loop in loops_of(robot):
            outcomes = [
                trial(robot, move, loop, mass, stiffness, delay=0.02, friction=friction)
                for mass, stiffness in corners(robot)
                for friction in (0.0, 0.03)
            ]
            failed = [each for each in outcomes if not each.stable]
            cells[loop] = f"**{failed[0]}**" if failed else f"{max(outcomes).swing * 1e3:.2f} mm"
        print(f"| {robot.name} | {' | '.join(cells.values())} |", flush=True)


def corners(robot):
    return itertools.product((0.5, 2), (0.5, 2) if robot.is_elastic else (1,))


def failing_delays():
    """The least hidden delay at which a loop fails: on the exact robot, and at the worst corner."""
    print("| Robot | " + " | ".join(f"{loop} (ms)" for loop in LOOPS) + " |\n|---|---|---|---|")
    for robot, move in examples():
        cells = dict.fromkeys(LOOPS, "")
        for loop in loops_of(robot):
            exact = least_failing(robot, move, loop, [(1, 1)], DELAYS)
            worst = least_failing(robot, move, loop, [*corners(robot)], DELAYS[: exact + 1])
            cells[loop] = ", ".join(
                f"{DELAYS[min(each, exact)] * 1e3:.0f}" for each in (exact, worst)
            )
        print(f"| {robot.name} | {' | '.join(cells.values())} |", flush=True)


def least_failing(robot, move, loop, cases, delays):
    """Its index. The last of the delays is taken to fail."""

    def fails(delay):
        outcomes = (trial(robot, move, loop, *case, delay=delay) for case in cases)
        return not all(each.stable for each in outcomes)

    return bisect.bisect_left(delays[:-1], True, key=fails)


def cost():
    """One step of each law on cable8, against a tracker's update from the same readings."""
    robot, count = dq.load_robot("cable8"), 400
    states = usual_move(robot).sample(times := np.arange(count) * TICK / 2)
    poses, lengths = list(states.pose), dq.inverse_kinematics(robot, states.pose)
    forces = dq.distribute_forces(robot, states.pose, dq.holding_wrench(robot, states.pose)).forces
    forces, tracker = np.ascontiguousarray(forces), dq.PoseTracker(robot)
    tension, pose, torque = (
        law(robot) for law in (dq.TensionFeedback, dq.PoseFeedback, dq.ComputedTorque)
    )
    clock = itertools.count(0.0, TICK)

    def correct(setpoint):
        pose.measure(pose.correct(setpoint, now := next(clock)), now - 0.1)

    def exert():
        torque.release()
        torque.aim(*usual, 0.0, plan=plan)
        for time in times.tolist():
            torque.step(lengths[0], time, forces[0])

    usual = robot.home, dq.Twist.zero(), dq.Twist.zero()
    plan = plan_command(robot, *usual)
    works = {
        "PoseTracker.update": calls(tracker.update, lengths, times.tolist()),
        "TensionFeedback.step": calls(tension.step, poses, 1.1 * forces, forces, [TICK] * count),
        "PoseFeedback.correct and measure": calls(correct, poses),
        "ComputedTorque.step": Work(exert, count),
    }
    costs = seconds_per_item(*works.values())
    print("| One step | Time | Tracker updates (at most 10) |\n|---|---|---|")
    for name, each in zip(works, costs, strict=True):
        print(f"| `{name}` | {duration(each)} | {each / costs[0]:.1f} |")


def plot(path="docs/images/loops.png"):
    """cable8 with anchors up to 3 mm off and a fifth more mass, with each loop off and on."""
    from matplotlib.figure import Figure

    robot = dq.load_robot("cable8")
    goal, limits = dq.DualQuaternion.from_xyz_xyzw((4, -2, 1)), dq.MotionLimits(speed=1.0)
    move = dq.Planner(robot, limits).move(robot.home, goal).trajectory

    def fly(loops, pushed=False):
        rig = Rig(robot, as_built(robot, 1.2, anchors=0.003, seed=3), loops)
        rig.follow(move)
        rig.rest(2)
        if pushed:
            rig.push((100, 0, 0), 0.5)
            rig.rest(4)
        times, errors, tensions, fault = rig.record
        assert not fault, fault
        return times - times[0], tensions.min(axis=1), 1e3 * np.linalg.norm(errors, axis=1)

    figure = Figure(figsize=(12, 3.4), layout="constrained")
    panels = [
        ("tension_feedback", "Lowest tension (N)", 1, None, LOOPS["tension"]),
        ("pose_feedback", "Distance from the setpoint (mm)", 2, LOOPS["tension"], LOOPS["pose"]),
        ("command_mode: effort", "Distance from the setpoint (mm)", 2, None, LOOPS["effort"]),
    ]
    for axes, (title, label, column, *settings) in zip(figure.subplots(1, 3), panels, strict=True):
        for name, colour, loops in zip(("off", "on"), ("0.55", "C0"), settings, strict=True):
            flight = fly(loops, pushed="effort" in title)
            axes.plot(flight[0], flight[column], color=colour, label=name)
        if column == 1:
            axes.axhline(100, color="C3", linestyle=":", label="lower limit")
        axes.axvspan(0, move.duration, color="0.95", zorder=0, label="the move")
        axes.set(title=title, xlabel="Time (s)", ylabel=label, ylim=(0, None))
        axes.legend()
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    parts = {each.__name__: each for each in (cost, stability, failing_delays, plot)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parts[parser.parse_args().part]()
