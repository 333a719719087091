import textwrap

import numpy as np
import pytest

import dq_kinematics as dq
from dq_kinematics.formats.importers.importing import import_robot
from support.foreign import BASES, PLATFORMS, assert_anchors, saved

TEXT = """joints:
  actuated: {min: 20, effort: 1e3, velocity: 1.5}
platform:
  mass: 40
  inertia: [3, 4, 5, 0.1, 0.2, 0.3]
  position: {xyz: [0, 0.5, 1], rpy: [0, 0, 0.25]}
points:
""" + "".join(
    f"- {{frame: {base}, platform: {platform}}}\n"
    for base, platform in zip(BASES.tolist(), PLATFORMS.tolist(), strict=True)
)


def test_a_file_is_known_by_its_content(tmp_path):
    robot, warnings, _ = import_robot(saved(tmp_path, "box.txt", TEXT))
    assert_anchors(robot)
    assert robot.platform.inertia == ((3, 0.1, 0.2), (0.1, 4, 0.3), (0.2, 0.3, 5))
    assert (robot.actuators[0].tension_limits, robot.actuators[0].speed_limit) == ((20, 1e3), 1.5)
    np.testing.assert_allclose([*robot.home.xyz, robot.home.rpy[2]], [0, 0.5, 1, 0.25], atol=1e-15)
    assert warnings == []


def test_a_parameter_files_namespaces_and_values_that_are_left_out(tmp_path):
    text = "/**:\n ros__parameters:\n" + textwrap.indent(TEXT + "cable: {radius: 0.005}", "  ")
    robot, warnings, _ = import_robot(saved(tmp_path, "box.yaml", text))
    assert_anchors(robot)
    assert warnings == ["these values are left out: cable.radius"]


def test_four_cables_make_a_platform_that_hangs(tmp_path):
    assert import_robot(saved(tmp_path, "box.yaml", "\n".join(TEXT.splitlines()[:-4]))).robot.hangs


def test_unit_inertia_is_a_placeholder(tmp_path):
    text = TEXT.replace("3, 4, 5, 0.1, 0.2, 0.3", "1, 1, 1, 0, 0, 0")
    assert "placeholder" in import_robot(saved(tmp_path, "box.yaml", text)).warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT.replace("frame", "farme", 1), r"points\[0\].frame: expected a list of 3"),
        (TEXT.replace("min: 20", "min: low"), "joints.actuated.min: expected a number"),
        ("format: 1\nactuators: []", "is a robot file already"),
        ("a: 1", "points: is missing"),
    ],
    ids=lambda text: text[:16],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(dq.FileError, match=f"box.yaml: .*{message}"):
        import_robot(saved(tmp_path, "box.yaml", text))
