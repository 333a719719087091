"""With NUMBA_DISABLE_JIT=1 every kernel runs in Python, and gives what its machine code gives."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pytest

import dq_kinematics as dq
from support.catenary import FOUR, STEEL
from support.robots import furnished, geared, mixed_robot, random_cable_robot


def results():
    straight = geared(furnished()), dq.load_robot("kntu_planar"), random_cable_robot(0, 16)
    for robot in *straight, mixed_robot(), STEEL, FOUR:
        steps = dq.DualQuaternion.from_xyz_xyzw(robot.span * np.array([[0.01, 0, 0], [0, 0.02, 0]]))
        poses = dq.holdable_pose(robot, steps * robot.home)
        yield (lengths := dq.inverse_kinematics(robot, poses))
        yield dq.forward_kinematics(robot, lengths, robot.home).pose.xyz
        yield dq.forward_kinematics(robot, lengths[0].tolist(), robot.home).pose.xyz
        yield dq.tension_margin(robot, robot.home)
        yield dq.cable_clearance(robot, poses).distance
        assert not dq.forward_kinematics(robot, np.nan * lengths[0], robot.home).converged
        with pytest.raises(dq.InputError):
            dq.forward_kinematics(robot, lengths[0, :-1], robot.home)


def test_python_gives_the_results_of_machine_code(tmp_path):
    path = os.pathsep.join([os.path.dirname(os.path.dirname(__file__)), *sys.path])
    settings = {"NUMBA_DISABLE_JIT": "1", "NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": path}
    command = [sys.executable, "-W", "error::RuntimeWarning", __file__]
    found = pickle.loads(subprocess.check_output(command, env=os.environ | settings))
    for ours, expected in zip(found, results(), strict=True):
        np.testing.assert_allclose(ours, expected, rtol=2e-6, atol=1e-9)
    assert not any(tmp_path.iterdir())


if __name__ == "__main__":
    pickle.dump(list(results()), sys.stdout.buffer)
