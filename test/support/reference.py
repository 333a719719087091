"""Expected values that were made without this package: see reference/README.md."""

import json
from pathlib import Path

import numpy as np

import dq_kinematics as dq

FOLDER = Path(__file__).parents[1] / "reference"
ROBOTS = ["cable8", "cogiro", "ipanema2", "stewart"]
PLANE_ROBOTS = ["facade", "polargraph"]
KNEED_ROBOTS = ["rotary_stewart", "rotary_delta", "linear_delta"]
PUBLISHED = json.loads((FOLDER / "published.json").read_text())


class Cases:
    """A robot's reference states as a batch. `cases[key]` is an array over them."""

    def __init__(self, name):
        self.robot = dq.load_robot(FOLDER / f"{name}.yaml" if name == "facade" else name)
        self.rows = json.loads((FOLDER / f"{name}.json").read_text())
        self.pose = dq.DualQuaternion.from_xyz_xyzw(self["xyz"], self["xyzw"])
        if "twist" in self.rows[0]:
            self.twist = dq.Twist.from_array(self["twist"])
            self.acceleration = dq.Twist.from_array(self["acceleration"])

    def __getitem__(self, key):
        return np.array([row[key] for row in self.rows])


def assert_close(actual, expected, relative=1e-10):
    """Equal to within `relative` of the largest expected value."""
    assert np.shape(actual) == np.shape(expected)
    np.testing.assert_allclose(actual, expected, rtol=0, atol=relative * np.abs(expected).max())


def pose_error(a, b):
    """The larger of the distance (m) and the angle (rad) between poses."""
    return np.maximum(*a.distance(b))
