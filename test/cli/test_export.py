import json
from xml.etree import ElementTree

import pytest
import yaml

from dq_kinematics.cli.main import execute
from dq_kinematics.formats.shared_files import example_path

ODD = "<a b=\"1\"/> & 'é' ]]>"


@pytest.fixture
def odd_robot(tmp_path):
    text = example_path("stewart").read_text()
    for name in "name: stewart", "name: leg_1":
        text = text.replace(name, f"name: {json.dumps(ODD)}")
    (tmp_path / "odd.yaml").write_text(text)
    return str(tmp_path / "odd.yaml")


@pytest.mark.parametrize(
    ("kind", "root"),
    [("urdf", "robot"), ("sdf", "sdf"), ("mujoco", "mujoco"), ("ros2_control", "ros2_control")],
)
def test_odd_names_stay_text(odd_robot, capsys, kind, root):
    assert execute(["export", odd_robot, "-f", kind]) == 0
    document = ElementTree.fromstring(capsys.readouterr().out)
    assert document.tag == root and document.find(".//a") is None
    assert ODD in {value for each in document.iter() for value in each.attrib.values()}


def test_the_block_and_the_controllers_name_the_same_joints(odd_robot, tmp_path):
    urdf, controllers = tmp_path / "robot.urdf", tmp_path / "controllers.yaml"
    options = ["--plugin", "acme/Winches", "--param", "port=<a=b>", "--states", "position"]
    assert execute(["export", odd_robot, "-o", str(urdf), *options, "--base-frame", "frame"]) == 0
    assert execute(["export", odd_robot, "-o", str(controllers), "--update-rate", "500"]) == 0
    root, config = ElementTree.parse(urdf), yaml.safe_load(controllers.read_bytes())
    joints = config["/**/position_controller"]["ros__parameters"]["joints"]
    assert (
        joints[0] == ODD
        and config["/**/controller_manager"]["ros__parameters"]["update_rate"] == 500
    )
    assert [each.get("name") for each in root.findall("ros2_control/joint")] == joints
    assert [each.get("name") for each in root.findall("joint[@type='prismatic']")] == joints
    assert root.find("ros2_control/hardware/param[@name='port']").text == "<a=b>"
    assert root.find("link").get("name") == "frame"


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("stewert", "did you mean 'stewart'"),
        ("stewart -o robot.xml", "give --format"),
        ("dietmaier -o robot.sdf", "needs its mass"),
        ("stewart -f sdf --plugin acme/Winches", "--plugin goes with"),
        ("stewart --param port", "NAME=VALUE"),
        ("stewart -f controllers --update-rate 0", "positive"),
        ("odd.yaml -o odd.yaml", "also an input"),
    ],
)
def test_mistakes_get_one_message_and_no_file(
    odd_robot, tmp_path, monkeypatch, capsys, words, cause
):
    monkeypatch.chdir(tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert execute(["export", *words.split()]) == 2
    output = capsys.readouterr()
    assert not output.out and cause in output.err and output.err.count("\n") == 1
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
