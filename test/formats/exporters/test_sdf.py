import ctypes.util
import json
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

import dq_kinematics as dq
from dq_kinematics.formats.exporters.sdf import sdf_world
from dq_kinematics.model.freedoms import COORDINATES
from support.moves import MASSIVE

STEWART = dq.load_robot("stewart")
ODD_NAMES = ['a"/><model name="b', "<x>  & 'é'", "a::b", "a:::b", "__x__", "world", "frame", "sun"]
SDFORMAT = ctypes.util.find_library("sdformat12")


def numbers(element, path):
    return [float(each) for each in element.findtext(path).split()]


def platform_model(robot):
    return ElementTree.fromstring(sdf_world(robot)).find("world/model[plugin]")


@pytest.mark.skipif(not SDFORMAT, reason="needs Debian's libsdformat12-12")
def test_sdformat_accepts_every_world(tmp_path):
    robots = [*map(dq.load_robot, MASSIVE), *(replace(STEWART, name=name) for name in ODD_NAMES)]
    robots += [
        replace(STEWART, motion=each) for each in (["x", "z", "pitch"], ["z", *COORDINATES[:3]])
    ]
    worlds = [*map(sdf_world, robots), sdf_world(STEWART).replace("<mass>25", "<mass>-25")]
    files = [tmp_path / f"{i}.sdf" for i in range(len(worlds))]
    for file, world in zip(files, worlds, strict=True):
        file.write_text(world, encoding="utf-8")
    # What `ign sdf --check` calls.
    code = f"import ctypes, sys; check = ctypes.CDLL({SDFORMAT!r}).cmdCheck\n"
    code += "print([check(file.encode()) == 0 for file in sys.argv[1:]])"
    result = subprocess.run([sys.executable, "-c", code, *files], capture_output=True, text=True)
    assert str([True] * len(robots) + [False]) in result.stdout, result.stderr
    assert "Warning" not in result.stderr


def test_the_platform_has_the_robot_s_pose_and_mass():
    home = dq.DualQuaternion.from_xyz_rpy([0.1, 0, 0.6], [0.1, 0.2, 0.3])
    model = platform_model(replace(STEWART, home=home))
    np.testing.assert_allclose(numbers(model, "pose"), [0.1, 0, 0.6, 0.1, 0.2, 0.3], atol=1e-12)
    inertial = model.find("link[@name='platform']/inertial")
    assert numbers(inertial, "pose") == [0.02, -0.01, 0.12, 0, 0, 0]
    assert numbers(inertial, "mass") == [25]
    moments = {each.tag: float(each.text) for each in inertial.find("inertia")}
    assert moments == {"ixx": 0.9, "ixy": 0.02, "ixz": -0.05, "iyy": 1.1, "iyz": 0.03, "izz": 1.4}
    assert not model.findall("joint")


def test_a_planar_platform_is_guided_in_the_base_s_plane():
    home = dq.DualQuaternion.from_xyz_rpy([0, 0, 0], [0.2, 0, 0.3])
    joints = platform_model(replace(dq.load_robot("kntu_planar"), home=home)).findall("joint")
    assert [joint.get("type") for joint in joints] == ["prismatic", "prismatic", "revolute"]
    assert (joints[0].findtext("parent"), joints[2].findtext("child")) == ("world", "platform")
    axes = home.transform_direction([numbers(joint, "axis/xyz") for joint in joints])
    np.testing.assert_allclose(axes, np.eye(3), atol=1e-12)


@pytest.mark.parametrize("name", ODD_NAMES[:2])
def test_names_stay_text_and_the_world_holds_the_robot(name, tmp_path):
    actuators = [replace(STEWART.actuators[0], name=name), *STEWART.actuators[1:]]
    model = platform_model(robot := replace(STEWART, name=name, actuators=actuators))
    assert model.get("name") == name
    collapsed = " ".join(model.findtext("plugin/robot_file").split())  # as sdformat reads it
    (tmp_path / "robot.yaml").write_text(json.loads(collapsed), encoding="utf-8")
    copy = dq.load_robot(tmp_path / "robot.yaml")
    assert (copy.name, copy.actuators) == (name, robot.actuators)


def test_bad_input_is_refused():
    with pytest.raises(dq.RobotError, match="needs its mass"):
        sdf_world(dq.load_robot("rubin_hexapod"))
    with pytest.raises(dq.InputError, match="parameter rate"):
        sdf_world(STEWART, parameters={"rate": object()})
