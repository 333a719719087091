"""A robot's statics from rotation matrices and linprog, with none of the package's geometry."""

import itertools

import numpy as np
from scipy.optimize import linprog
from scipy.spatial.transform import Rotation

import dq_kinematics as dq


def cable_way(actuator, end):
    """Where the actuator's free span starts, and its whole length, when it ends at `end`."""
    base, pulley = np.array(actuator.base_anchor), actuator.pulley
    if pulley is None:
        return base, np.linalg.norm(end - base)
    axis = np.array(pulley.axis) / np.linalg.norm(pulley.axis)
    outward = end - base - (end - base) @ axis * axis
    outward /= np.linalg.norm(outward)
    center = base + pulley.offset * outward
    away = end - center
    angle = np.arctan2(away @ outward, away @ axis) - np.arccos(
        pulley.radius / np.linalg.norm(away)
    )
    start = center + pulley.radius * (np.cos(angle) * axis + np.sin(angle) * outward)
    return start, np.linalg.norm(end - start) + pulley.radius * angle


def poses_in(robot, bounds, count, rng, tilt=25):
    """Uniform in the bounds, and turned from home by up to `tilt` degrees as the robot allows."""
    axes = rng.normal(size=(count, 3))
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    turns = Rotation.from_rotvec(
        axes * robot.free[:3] * rng.uniform(0, np.radians(tilt), (count, 1))
    )
    xyz = rng.uniform(*np.transpose(bounds), (count, 3))
    return dq.DualQuaternion.from_xyz_rotation(xyz, turns * robot.home.rotation)


class Statics:
    """One pose. `matrix` times the forces f is their wrench, in base axes."""

    def __init__(self, robot, pose):
        self.robot, self.turn, xyz = robot, Rotation.from_quat(pose.xyzw).as_matrix(), pose.xyz
        columns = []
        for each in robot.actuators:
            lever = self.turn @ each.platform_anchor
            along = xyz + lever - cable_way(each, xyz + lever)[0]
            columns.append(np.r_[np.cross(lever, along), along] / np.linalg.norm(along))
        self.matrix = np.transpose(columns)[robot.free]

    def needed(self, load=(0,) * 6, payload=0.0, axes="base"):
        """The wrench that balances the weight and a load."""
        platform = self.robot.platform
        weight = (platform.mass + payload) * np.array(self.robot.gravity)
        wrench = np.r_[np.cross(self.turn @ platform.center_of_mass, weight), weight]
        turn = self.turn if axes == "platform" else np.eye(3)
        return -(wrench + np.r_[turn @ load[:3], turn @ load[3:]])[self.robot.free]

    def holding_problem(self):
        """The arguments of linprog that ask for any forces that hold the weight."""
        cost, bounds = np.zeros(self.matrix.shape[1]), self.robot.force_limits
        return {"c": cost, "A_eq": self.matrix, "b_eq": self.needed(), "bounds": bounds}

    def is_feasible(self):
        return _solved(linprog(**self.holding_problem()))

    def has_closure(self):
        """Full rank, and forces with every cable taut that cancel out."""
        rows, count = self.matrix.shape
        bounds = [(None, -1 if cable else None) for cable in self.robot.is_cable]
        cancel = linprog(np.zeros(count), A_eq=self.matrix, b_eq=np.zeros(rows), bounds=bounds)
        return np.linalg.matrix_rank(self.matrix) == rows and _solved(cancel)

    def margin(self, box):
        """The greatest t for which each corner has forces t inside their limits; NaN below 0."""
        sides = [set(ends) for ends in (*box.torque, *box.force, (0.0, box.payload))]
        needs = [self.needed(np.array(c[:6]), c[6], box.axes) for c in itertools.product(*sides)]
        balance = np.kron(np.eye(len(needs)), self.matrix)
        forces = np.eye(balance.shape[1])
        low, high = np.tile(self.robot.force_limits.T, len(needs))
        room = np.r_[-low, high]
        result = linprog(
            np.r_[np.zeros(len(forces)), -1.0],
            np.c_[np.vstack([-forces, forces]), np.ones(len(room))][np.isfinite(room)],
            room[np.isfinite(room)],
            np.c_[balance, np.zeros(len(balance))],
            np.concatenate(needs),
            [(None, None)] * len(forces) + [(0, None)],
        )
        if result.status == 3:
            return np.inf
        return result.x[-1] if _solved(result) else np.nan


def _solved(result):
    assert result.status in (0, 2), result.message
    return result.status == 0
