"""The feedback loops on robots that differ from their files: stability, delay and cost."""

from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import dq_kinematics as dq
from dq_kinematics.control.commander import Commander, Settings
from dq_kinematics.control.commands import default_preload, plan_command
from dq_kinematics.control.inputs import default_reach
from dq_kinematics.control.loops import LoopSettings
from dq_kinematics.estimation.joints import JointSample
from dq_kinematics.simulation.tuning import Tuning

TICK = 0.01
DELAYS = [0.03, 0.04, 0.05, 0.06, 0.08, 0.1, 0.15, 0.2, 0.3, 0.4, 0.6, 0.8, np.inf]
LOOPS = {
    "tension": LoopSettings(tension_feedback=True),
    "pose": LoopSettings(tension_feedback=True, pose_feedback=True),
    "effort": LoopSettings(effort_mode=True),
}


def elastic(robot):
    """Cables with no stiffness get one: 0.5% of stretch at their limit, or ten times the load."""
    load = 10 * 9.81 * robot.platform.mass
    actuators = [
        replace(each, axial_stiffness=200 * (each.tension_limits or (0, load))[1])
        if each.is_cable and not each.axial_stiffness
        else each
        for each in robot.actuators
    ]
    return replace(robot, actuators=actuators)


def as_built(robot, mass=1.0, stiffness=1.0, anchors=0.0, seed=0):
    """The platform's mass and the stiffnesses times these, and anchors up to so far (m) off."""
    random, platform = np.random.default_rng(seed), robot.platform
    actuators = [
        replace(
            each,
            base_anchor=each.base_anchor + random.uniform(-anchors, anchors, 3) * robot.free[3:],
            axial_stiffness=each.axial_stiffness and stiffness * each.axial_stiffness,
        )
        for each in robot.actuators
    ]
    inertia = (mass * np.array(platform.inertia)).tolist()
    platform = replace(platform, mass=mass * platform.mass, inertia=inertia)
    return replace(robot, actuators=actuators, platform=platform)


class Record(NamedTuple):
    times: np.ndarray
    errors: np.ndarray  # of the position, (ticks, 3)
    tensions: np.ndarray
    fault: str


class Rig:
    """What inverse_kinematics decides, on the physics model. The `delay` shows in no stamp."""

    def __init__(self, robot, built, loops, delay=0.0, friction=0.0, sensor=(0.1, 0.1), reach=1):
        jump = reach * default_reach(robot) / robot.travels
        self.commander = Commander(robot, Settings(jump, default_preload(robot), loops=loops))
        self.plant = dq.PhysicsPlant(built, tuning=Tuning(friction=friction))
        self.period, self.lag = (round(each / TICK) for each in sensor)
        self.delay, self.ticks, self.fault = round(delay / TICK), 100, ""
        self.commands, self.sightings, self.rows = deque(), deque(), []
        self.setpoint, self.slip = self.plant.pose, 0.0
        self.distort, self.misread = lambda pose, time: pose, lambda forces: forces

    def step(self, state=None):
        self.ticks += 1
        now, stamp, commander = self.ticks * TICK, self.ticks * 10**7, self.commander
        self.plant.advance(TICK)
        truth, loops = self.plant.pose, commander.loops
        lengths, rates, forces = self.plant.reading
        sent = [
            commander.sense(
                JointSample(stamp, lengths - self.slip, rates, self.misread(forces)), now
            )
        ]
        self.sightings.append(truth)
        if len(self.sightings) > self.lag:
            seen = self.distort(self.sightings.popleft(), then := now - self.lag * TICK)
            if loops and loops.pose and seen and self.ticks % self.period == 0:
                loops.measure(seen, then, now)
        if state:
            self.setpoint = state.pose
            try:
                sent.append(commander.follow("rig", state, stamp, now))
            except dq.DQKinematicsError as error:
                self.fault = self.fault or str(error)
        sent.append(commander.tick(now))
        self.fault = self.fault or next(iter(commander.causes(now).values()), self.plant.fault)
        self.commands.append([*filter(None, sent)])
        for command in self.commands.popleft() if len(self.commands) > self.delay else ():
            if len(command.lengths):
                self.plant.command(command.lengths + self.slip, *command[2:])
            else:
                self.plant.command_forces(command.forces)
        self.rows.append((now, truth.xyz - self.setpoint.xyz, -self.plant.forces))

    def rest(self, seconds):
        for _ in range(round(seconds / TICK)):
            self.step()

    def follow(self, trajectory):
        for time in np.arange(0, trajectory.duration + 0.2, TICK):
            self.step(trajectory.sample(time))

    def push(self, force, seconds):
        self.plant.disturb(dq.Wrench((0, 0, 0), force), in_base_axes=True)
        self.rest(seconds)
        self.plant.disturb(dq.Wrench.zero())

    @property
    def record(self):
        return Record(*map(np.array, zip(*self.rows, strict=True)), self.fault)


def usual_move(robot):
    """Of a tenth of the span along a diagonal, or less if it must be, in about two seconds."""
    for share in 0.1, 0.05, 0.025:
        distance = share * robot.span
        limits = dq.MotionLimits(speed=distance / 1.5, acceleration=min(distance, 1.0))
        shift = dq.DualQuaternion.from_xyz_xyzw(
            distance * np.array([0.8, 0.5, 0.2]) * robot.free[3:]
        )
        plan = dq.Planner(robot, limits).move(robot.home, shift * robot.home)
        if plan.feasible:
            return plan.trajectory
    raise ValueError(f"{robot.name} cannot move")


def trial(robot, move, loop, mass=1.0, stiffness=1.0, **conditions):
    """The largest swing (m) in the last two of six seconds after a move and a knock, or a fault."""
    built = as_built(robot, mass, stiffness, 1e-4 * robot.span)
    # Under twice the weight, half the stiffness sags beyond the default max_jump.
    rig = Rig(robot, built, LOOPS[loop], reach=1 + (loop == "pose"), **conditions)
    rig.follow(move)
    rig.push(robot.platform.mass * min(robot.span / 3, 1.0) * np.array([0.6, 0, -0.8]), 0.1)
    rig.rest(6)
    record = rig.record
    return record.fault or np.ptp(record.errors[-200:], axis=0).max()


def loops_of(robot):
    spare = len(robot.actuators) > robot.degrees_of_freedom
    return [loop for loop in LOOPS if spare or loop != "tension"]


def examples():
    robots = (dq.load_robot(name) for name in dq.example_robots())
    return [(elastic(robot), usual_move(elastic(robot))) for robot in robots if robot.platform]


def is_stable(robot, outcome):
    return not isinstance(outcome, str) and outcome < 5e-4 * robot.span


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
            failed = [each for each in outcomes if not is_stable(robot, each)]
            cells[loop] = f"**{failed[0]}**" if failed else f"{max(outcomes) * 1e3:.2f} mm"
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
        return not all(is_stable(robot, each) for each in outcomes)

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
