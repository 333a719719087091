"""Hostile streams for a Follower, and a check on its setpoints that knows nothing of it."""

import dataclasses
from typing import NamedTuple

import numpy as np

import dq_kinematics as dq
from dq_kinematics.statics.mechanics import mechanics_of
from support.catenary import ROBOTS as WITH_STATICS
from support.robots import changed, furnished, geared, mixed_robot, random_cable_robot


def _cell():
    """Thin things among the cables, and a pallet under the platform."""
    obstacles = [
        dq.Obstacle("wall", (1.5, 0, 0.9), box=(0.02, 3, 1.8)),
        dq.Obstacle("mast", (-2, 1, 2), cylinder=dq.Cylinder(0.01, 4)),
        dq.Obstacle("lamp", (0, -2, 3.2), sphere=0.15),
    ]
    pallet = dq.Platform(30, shapes=[{"box": [1, 0.8, 0.1], "position": [0, 0, -0.4]}])
    bounds = dq.Bounds((-4, -3, 0.6), (3, 3, 9))
    return furnished(obstacles=obstacles, bounds=bounds).with_payload(pallet)


def _mixed():
    """Without two legs that cross others at home."""
    robot = mixed_robot()
    legs = [each for each in robot.actuators if each.name not in ("strut_5", "strut_8")]
    return dataclasses.replace(robot, actuators=legs)


def _example(name, **fields):
    return lambda: dataclasses.replace(dq.load_robot(name), **fields)


_POST = dq.Obstacle("post", (1.5, 0.3, 1), cylinder=dq.Cylinder(0.05, 4))
_EXAMPLES = "cable8 stewart rotary_delta linear_delta rotary_stewart polargraph hangprinter"
ROBOTS = {name: _example(name) for name in _EXAMPLES.split()} | {
    "ipanema2": _example("ipanema2"),
    "kntu_planar": _example("kntu_planar"),
    "dietmaier": _example("dietmaier"),
    "rubin_hexapod": _example("rubin_hexapod"),
    "guided": _example("stewart", motion=("x", "z", "yaw")),
    "cell": _cell,
    "mixed": _mixed,
    "random": lambda: random_cable_robot(3),
    "geared": lambda: changed(geared(dq.load_robot("cable8")), speed_limit=0.3),
    "weak motors": lambda: changed(dq.load_robot("stewart"), motor_limits=(-90, 90)),
    "sagging": lambda: dataclasses.replace(
        changed(WITH_STATICS["steel"], length_limits=(5, 12)), obstacles=[_POST]
    ),
    "camera4": _example("camera4", obstacles=[_POST]),
    "three cables": lambda: WITH_STATICS["three"],
}


def random_limits(robot, rng):
    """From gentle to far more than the forces allow."""
    pace, turning = 10 ** rng.uniform(-0.7, 0.4, 2)
    speed = pace * min(robot.span / 2, 2.0)
    hurry = 10 ** rng.uniform(0, 1.3)
    ramp = 10 ** rng.uniform(-1.7, -0.4)
    return dq.MotionLimits(speed, hurry * speed, turning, hurry * turning, ramp)


def hostile_stream(robot, count, rng):
    """Targets (count, 8) and their steps' lengths, in spells of one kind of mischief each."""
    offsets, steps = [], []
    while sum(map(len, steps)) < count:
        length, period = rng.integers(5, 400), rng.choice([0.002, 0.01, 0.02])
        dt = period * rng.choice([np.ones(length), rng.lognormal(0, 1, length)])
        dt[rng.random(length) < 0.002] = rng.choice([0.0, 1e-7, 0.3, 3.0])
        size = np.repeat([robot.span, 2.0], 3) * 10 ** rng.uniform(-1.5, 0.3, 2).repeat(3) / 2
        offset = np.tile(size * rng.normal(size=6) * (rng.random(6) < 0.7), (length, 1))
        mischief = rng.integers(6)
        if mischief == 0:
            offset *= np.sin(np.outer(dt.cumsum(), rng.uniform(0.2, 8, 6)))
        elif mischief == 1:
            offset += size * rng.normal(size=(length, 6)) * 10 ** rng.uniform(-4, 0)
        elif mischief == 2:
            offset *= np.linspace(-1, 1, length)[:, None]
        elif mischief == 3:
            offset[:, :3] *= 10 ** rng.uniform(0, 12)
        hold = rng.choice([1, 1, 3, 10])
        offsets.append(offset[np.arange(length) // hold * hold])
        steps.append(dt)
    offsets = np.vstack(offsets)[:count]
    targets = dq.DualQuaternion.from_xyz_rpy(
        robot.home.xyz + offsets[:, :3], robot.home.rpy + offsets[:, 3:]
    ).array
    spoilt = np.flatnonzero(rng.random(count) < 0.003)
    targets[spoilt, rng.integers(8, size=len(spoilt))] = rng.choice([np.nan, np.inf], len(spoilt))
    return targets, np.concatenate(steps)[:count]


class Run(NamedTuple):
    times: np.ndarray
    pose: dq.DualQuaternion
    twist: dq.Twist
    acceleration: dq.Twist


def run_of(states, steps):
    parts = (type(states[0][i]).wrap(np.array([s[i].array for s in states])) for i in range(3))
    return Run(np.cumsum(steps), *parts)


def followed(follower, targets, steps):
    targets = targets.array if isinstance(targets, dq.DualQuaternion) else targets
    steps = np.broadcast_to(steps, len(targets))
    wrap = dq.DualQuaternion.wrap
    return run_of(
        [follower.step(wrap(a), b) for a, b in zip(targets, steps.tolist(), strict=True)], steps
    )


def _sizes(screws):
    return np.linalg.norm(screws.reshape(-1, 2, 3), axis=2)


def rate_excesses(limits, run):
    """By differences of the poses and of the stated rates. Each is at most 0 if it is kept."""
    turn, spin, velocity = run.pose.rotation, run.twist.angular, run.twist.linear
    of_origin = run.acceleration.linear + np.cross(spin, velocity)
    rates = np.hstack([turn.apply(spin), turn.apply(velocity)])
    changes = np.hstack([turn.apply(run.acceleration.angular), turn.apply(of_origin)])
    ways = np.hstack([(turn[1:] * turn[:-1].inv()).as_rotvec(), np.diff(run.pose.xyz, axis=0)])
    dt, jerks = np.diff(run.times)[:, None], limits.accelerations / limits.ramp_time
    stated = ways - dt * (rates[1:] + rates[:-1]) / 2
    excesses = {
        "speed": _sizes(rates) - limits.speeds,
        "acceleration": _sizes(changes) - limits.accelerations,
        "way": _sizes(ways) - dt * limits.speeds,
        "change of speed": _sizes(np.diff(rates, axis=0)) - dt * limits.accelerations,
        "jerk": _sizes(np.diff(changes, axis=0)) - dt * jerks,
        # The trapezoid rule's error, with a turning axis's share.
        "stated twist": _sizes(stated)
        - dt**3 * (jerks + limits.speeds * limits.accelerations) / 12,
    }
    return {name: each.max(axis=1) - 1e-9 for name, each in excesses.items()}


def pose_excesses(robot, limits, run):
    pose, (low, high) = run.pose, robot.length_limits.T
    readings = mechanics_of(robot).readings(pose, None)
    rates = np.abs(dq.length_rates(robot, pose, run.twist))
    condition = limits.condition or 10 * dq.condition_number(robot, robot.home)
    excesses = {
        "length": np.maximum(low - readings, readings - high).max(axis=1),
        "actuator speed": (rates - limits.actuator_speed_share * robot.speed_limits).max(axis=1),
        "singularity": dq.condition_number(robot, pose) - condition,
        "clearance": limits.clearance - dq.cable_clearance(robot, pose).distance,
    }
    if len(robot.names) == robot.degrees_of_freedom:
        side = np.sign(dq.jacobian_determinant(robot, robot.home))
        excesses["side of the singularity"] = -side * dq.jacobian_determinant(robot, pose)
    if robot.bounds:
        outside = np.maximum(robot.bounds.min - pose.xyz, pose.xyz - robot.bounds.max)
        excesses["bounds"] = outside.max(axis=1)
    if robot.obstacles:
        gaps = dq.obstacle_clearance(robot, pose, limits.clearance).distances
        excesses["collision"] = limits.clearance - gaps.min(axis=1)
    if robot.platform:  # the planner's own test, which solves the true statics
        constraints = dq.Planner(robot, limits).constraints
        states = type(dq.Trajectory.standing(robot.home).sample(0.0))(*run[1:])
        excesses["holding"] = -constraints.on_poses[-1].margins(pose).min(axis=1)
        excesses["force"] = -constraints.forces.measure(states).margins.min(axis=1)
    return excesses


def broken_limits(robot, limits, run):
    """For each, the first step that breaks it, how many do, and the worst excess."""
    excesses = rate_excesses(limits, run) | pose_excesses(robot, limits, run)
    broken = {name: np.flatnonzero(~(each <= 0)) for name, each in excesses.items()}
    return {
        name: (int(at[0]), len(at), float(excesses[name].max()))
        for name, at in broken.items()
        if len(at)
    }


def _steps_for(robot):
    """Statics, and many actuators or obstacles, make a step dearer."""
    if robot.uses_statics:
        return 1500
    return 22_000 if len(robot.names) <= 4 else 9000


def steps_per_seed():
    return sum(_steps_for(make()) for make in ROBOTS.values())


def hostile_trial(name, seed, patience=200):
    """The number of steps, the limits that they broke, and whether it then came back.

    It has `patience` seconds for that.
    """
    robot, rng = ROBOTS[name](), np.random.default_rng(seed)
    limits, count = random_limits(robot, rng), _steps_for(robot)
    follower = dq.Follower(robot, limits)
    start = follower.step(None, 0.0).pose
    run = followed(follower, *hostile_stream(robot, count, rng))
    arrivals = (follower.step(start, 0.05).pose.distance(start) for _ in range(20 * patience))
    is_back = any(distance < 1e-4 * robot.span and angle < 0.01 for distance, angle in arrivals)
    return count, broken_limits(robot, limits, run), is_back
