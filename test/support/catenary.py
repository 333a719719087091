"""Sagging cables by quadrature, with none of the package's formulas; and robots that have them."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.optimize import root

import dq_kinematics as dq
from support.robots import changed

REFERENCE = Path(__file__).parents[1] / "reference"
STEEL, FOUR = (
    dq.load_robot(REFERENCE / f"{name}.yaml") for name in ("cogiro_steel", "four_cables")
)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(200)


def cases(robot):
    return json.loads((REFERENCE / f"{robot.name}.json").read_text())


def along(actuator, gravity, length, pull):
    """From the pull on the platform: the chord, and the energy with heights from the base."""
    weight = actuator.linear_density * np.array(gravity)
    beyond, shares = length * (1 - _NODES[:, None]) / 2, length * _WEIGHTS / 2
    forces = beyond * weight - pull
    tensions, stiffness = np.linalg.norm(forces, axis=1), actuator.axial_stiffness or np.inf
    slopes = forces * (1 / tensions + 1 / stiffness)[:, None]
    return shares @ slopes, shares @ (tensions**2 / (2 * stiffness) - (beyond * slopes) @ weight)


def chords(robot, pose):
    ends = pose.transform_point([each.platform_anchor for each in robot.actuators])
    return ends - [each.base_anchor for each in robot.actuators]


def energy(robot, pose, lengths, pulls):
    """`pulls` are only where the search for each cable's shape starts."""
    total = dq.potential_energy(robot, pose)
    for each, chord, length, pull in zip(
        robot.actuators, chords(robot, pose), lengths, pulls, strict=True
    ):
        given = each, robot.gravity, length
        found = root(
            lambda x, given=given, chord=chord: along(*given, x)[0] - chord, pull, tol=1e-13
        )
        total += along(*given, found.x)[1]
    return total


def imbalance(robot, rest, wrench=(0,) * 6):
    """Over the weight, in the coordinates that are free."""
    pose, weight = rest.pose, robot.platform.mass * np.array(robot.gravity)
    levers = pose.transform_direction([each.platform_anchor for each in robot.actuators])
    torque = np.cross(pose.transform_direction(robot.platform.center_of_mass), weight)
    net = np.r_[torque + np.cross(levers, rest.pulls).sum(axis=0), weight + rest.pulls.sum(axis=0)]
    return np.abs(net + wrench)[robot.free].max() / np.linalg.norm(weight)


def _huge():
    """600 m across, on six cables of 3 kg/m."""
    turns = np.radians(60 * np.arange(6))
    inner = np.radians(120 * ((np.arange(6) + 1) // 2))
    actuators = [
        dq.Actuator(
            f"c{k}",
            "cable",
            (300 * np.cos(a + 0.52), 300 * np.sin(a + 0.52), 270.0),
            (6.5 * np.cos(b), 6.5 * np.sin(b), 0.0),
            axial_stiffness=1.2e8,
            linear_density=3.0,
        )
        for k, (a, b) in enumerate(zip(turns, inner, strict=True))
    ]
    platform = dq.Platform(3e4, (0, 0, -1), np.diag([4e5, 4e5, 6e5]).tolist())
    return dq.Robot(
        "huge", actuators, dq.DualQuaternion.from_xyz_xyzw((0, 0, 140)), platform=platform
    )


_CAMERA = dq.load_robot("camera4")
_PAIR = [
    dq.Actuator(name, "cable", (2 * side, 0, 3), (0.1 * side, 0, 0.05), linear_density=0.01)
    for name, side in (("left", -1), ("right", 1))
]
_SQUARE = [
    replace(each, base_anchor=(3 * x, 3 * y, 5), platform_anchor=(0.3 * x, 0.3 * y, 0))
    for each, (x, y) in zip(_CAMERA.actuators, ((-1, -1), (-1, 1), (1, 1), (1, -1)), strict=True)
]
ROBOTS = {
    "square": replace(_CAMERA, actuators=_SQUARE),
    "rigid square": changed(
        replace(_CAMERA, actuators=_SQUARE), linear_density=0.0, axial_stiffness=None
    ),
    "steel": STEEL,
    "rigid": changed(STEEL, axial_stiffness=None),
    "heavy": changed(STEEL, linear_density=1.0, tension_limits=None),
    "pulleys": changed(STEEL, pulley=dq.Pulley((0.1, 0, 1), 0.1), dead_length=5.0),
    "enclosed": changed(dq.load_robot("ipanema2"), linear_density=0.02),
    "huge": _huge(),
    "four": FOUR,
    "four straight": changed(FOUR, linear_density=0.0, axial_stiffness=None),
    "five": replace(FOUR, actuators=FOUR.actuators + STEEL.actuators[:1]),
    "three": replace(
        _CAMERA,
        actuators=_CAMERA.actuators[:3],
        home=dq.DualQuaternion.from_xyz_xyzw((-2.5, 1.5, 2)),
    ),
    "two": dq.Robot(
        "two",
        _PAIR,
        dq.DualQuaternion.from_xyz_xyzw((0, 0, 1)),
        ["x", "z", "pitch"],
        platform=dq.Platform(1.0, (0, 0, -0.05), np.diag([0.01] * 3).tolist()),
    ),
}


def held_poses(robot, count, seed=0):
    rng = np.random.default_rng(seed)
    shifts = rng.uniform(-1, 1, (3 * count, 3)) * (0.05, 0.05, 0.02) * robot.span * robot.free[3:]
    turns = rng.normal(0, 0.04, (3 * count, 3)) * robot.free[:3]
    poses = dq.DualQuaternion.from_xyz_rpy(robot.home.xyz + shifts, turns)
    return dq.holdable_pose(robot, poses[dq.is_wrench_feasible(robot, poses)][:count])
