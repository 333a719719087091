"""Force distribution against DAQP, and inverse dynamics against Pinocchio."""

import ctypes

import daqp
import numpy as np
import pinocchio

import dq_kinematics as dq
from benchmarks.timing import Work, calls, compare, heading
from dq_kinematics.kinematics.sampling import random_poses

BATCH, SINGLES = 50_000, 2000


def against_daqp() -> None:
    robot = dq.load_robot("cogiro")
    poses = random_poses(robot, 2 * BATCH, np.random.default_rng(0))
    feasible = dq.distribute_forces(robot, poses, dq.holding_wrench(robot, poses)).feasible
    poses = poses[feasible][:BATCH]
    wrenches = dq.holding_wrench(robot, poses)
    low, high = robot.force_limits.T
    sense = np.array([0] * 8 + [5] * 6, dtype=ctypes.c_int)  # bounds, then equalities
    problems = [
        (
            np.eye(8),
            np.zeros(8),
            rows.T.copy() / 2,
            np.r_[high, wrench],
            np.r_[low, wrench],
            sense.copy(),
        )
        for rows, wrench in zip(
            dq.lie_jacobian(robot, poses[:SINGLES]), wrenches.array, strict=False
        )
    ]
    assert np.allclose(
        daqp.solve(*problems[0])[0], dq.distribute_forces(robot, poses[0], wrenches[0]).forces
    )
    peer = "DAQP's solve alone", calls(daqp.solve, *zip(*problems, strict=True))
    one = calls(dq.distribute_forces, [robot] * SINGLES, poses[:SINGLES], wrenches[:SINGLES])
    compare("Force distribution, `cogiro`, Λ included, one call", one, *peer, 1)
    batch = Work(lambda: dq.distribute_forces(robot, poses, wrenches), len(poses))
    compare("The same in a batch, per pose", batch, *peer, 5)


def against_pinocchio() -> None:
    robot, rng = dq.load_robot("cogiro"), np.random.default_rng(0)
    body, poses = robot.require_platform("the benchmark"), random_poses(robot, BATCH, rng)
    twists, accelerations = (dq.Twist.from_array(rng.normal(size=(BATCH, 6))) for _ in range(2))
    model = pinocchio.Model()
    joint = model.addJoint(0, pinocchio.JointModelFreeFlyer(), pinocchio.SE3.Identity(), "platform")
    inertia = pinocchio.Inertia(body.mass, np.array(body.center_of_mass), np.array(body.inertia))
    model.appendBodyToJoint(joint, inertia, pinocchio.SE3.Identity())
    # Pinocchio puts the linear part first.
    states = [
        np.hstack([poses.xyz, poses.xyzw]),
        *(np.roll(x.array, 3, 1) for x in (twists, accelerations)),
    ]
    data = model.createData()
    ours = dq.inverse_dynamics(robot, poses[0], twists[0], accelerations[0])
    assert np.allclose(
        pinocchio.rnea(model, data, *(each[0] for each in states)), np.roll(ours.array, 3)
    )
    loop = calls(
        pinocchio.rnea, [model] * SINGLES, [data] * SINGLES, *(each[:SINGLES] for each in states)
    )
    batch = Work(lambda: dq.inverse_dynamics(robot, poses, twists, accelerations), BATCH)
    compare("Inverse dynamics, batch, per state", batch, "Pinocchio's rnea in a loop", loop, 3)


def main() -> None:
    heading()
    against_daqp()
    against_pinocchio()


if __name__ == "__main__":
    main()
