import shutil
import subprocess
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import dq_kinematics as dq
from dq_kinematics.formats.exporters.ros2_control import ros2_control_block
from dq_kinematics.formats.exporters.urdf import urdf_model
from dq_kinematics.formats.shared_files import example_path, share_folder

needs_check_urdf = pytest.mark.skipif(
    not shutil.which("check_urdf"), reason="needs liburdfdom-tools"
)


def check_urdf(text, folder):
    (folder / "robot.urdf").write_text(text, encoding="utf-8")
    result = subprocess.run(["check_urdf", folder / "robot.urdf"], capture_output=True, text=True)
    assert result.returncode == 0 and not result.stderr, result.stderr
    return result.stdout


def numbers(element, attribute):
    return np.array(element.get(attribute).split(), dtype=float)


def anchors(link):
    spheres = (each for each in link.iter("visual") if each.find("geometry/sphere") is not None)
    return {tuple(numbers(each.find("origin"), "xyz")) for each in spheres}


def inertial(link):
    return [
        (each.tag, key, numbers(each, key).tolist())
        for each in link.findall("inertial/*")
        for key in sorted(each.attrib)
    ]


def embedded(name):
    xacro = pytest.importorskip("xacro")
    mappings = {"robot_file": str(example_path(name)), "prefix": "left/"}
    file = share_folder() / "urdf" / "example.urdf.xacro"
    return xacro.process_file(str(file), mappings=mappings).toxml()


@needs_check_urdf
@pytest.mark.parametrize("name", dq.example_robots())
def test_check_urdf_accepts_every_example(name, tmp_path):
    robot = dq.load_robot(name)
    assert "root Link: base_link has 1 child" in check_urdf(urdf_model(robot), tmp_path)
    controlled = urdf_model(robot, ros2_control=ros2_control_block(robot))
    assert f"has {len(robot.names) + 1} child" in check_urdf(controlled, tmp_path)
    assert "left/tool" in check_urdf(embedded(name), tmp_path)


@pytest.mark.parametrize("name", dq.example_robots())
def test_the_xacro_agrees_with_the_export(name):
    exported = ElementTree.fromstring(
        urdf_model(dq.load_robot(name), "left/base_link", "left/platform")
    )
    macro = ElementTree.fromstring(embedded(name))
    for link in exported.findall("link"):
        twin = macro.find(f"link[@name='{link.get('name')}']")
        assert anchors(link) == anchors(twin) and inertial(link) == inertial(twin)
    assert macro.find("joint[@type='floating']").attrib == exported.find("joint").attrib


def test_the_platform_has_its_inertia_and_rods_that_join_its_anchors():
    robot = dq.load_robot("cable8")
    link = ElementTree.fromstring(urdf_model(robot)).find("link[@name='platform']")
    assert link.find("inertial/inertia").attrib == {
        **{"ixx": "36.598", "ixy": "-0.453", "ixz": "3.012"},
        **{"iyy": "35.982", "iyz": "-1.539", "izz": "25.439"},
    }
    assert link.find("inertial/mass").get("value") == "91.058"
    points = np.array([each.platform_anchor for each in robot.actuators])
    rods = link.findall("visual/geometry/cylinder/../..")
    assert len(rods) >= 12
    for rod in rods:
        half = numbers(rod.find("geometry/cylinder"), "length")[0] / 2
        turn = Rotation.from_euler("xyz", numbers(rod.find("origin"), "rpy"))
        for end in numbers(rod.find("origin"), "xyz") + turn.apply([(0, 0, half), (0, 0, -half)]):
            assert np.linalg.norm(points - end, axis=1).min() < 1e-9


def test_drums_turn_and_have_their_limits_in_radians():
    robot = dq.load_robot("cable8")
    drum = replace(robot.actuators[0], drum_radius=-0.05)
    robot = replace(robot, actuators=(drum, *robot.actuators[1:]))
    root = ElementTree.fromstring(urdf_model(robot, ros2_control=ros2_control_block(robot)))
    turning, sliding = (root.find(f"joint[@name='cable_{k}']") for k in (1, 2))
    assert (turning.get("type"), sliding.get("type")) == ("continuous", "prismatic")
    assert turning.find("limit").attrib == {"effort": "250.0", "velocity": "40.0"}


def test_names_that_clash_are_refused():
    robot = dq.load_robot("stewart")
    with pytest.raises(dq.InputError, match="two names"):
        urdf_model(robot, "a", "a")
    first = replace(robot.actuators[0], name="platform_joint")
    robot = replace(robot, actuators=(first, *robot.actuators[1:]))
    with pytest.raises(dq.RobotError, match="platform_joint"):
        urdf_model(robot, ros2_control=ros2_control_block(robot))
