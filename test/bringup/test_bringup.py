from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml

import dq_kinematics as dq
from dq_kinematics.bringup.bringup import Arguments, Bringup
from dq_kinematics.formats.shared_files import share_folder

CONTROL = {"forward_kinematics", "inverse_kinematics", "trajectory", "dynamics", "visualizer"}


@pytest.fixture
def plan(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_HOME", str(tmp_path / "ros"))

    def programs(**arguments):
        planned = Bringup(Arguments(**arguments), tmp_path).programs()
        return {each.executable: each for each in planned}

    return programs


@pytest.mark.parametrize(
    ("hardware", "extra"),
    [
        ("mock", {"mock_hardware"}),
        ("mujoco", {"mock_hardware"}),
        ("gazebo", {"gz_sim", "parameter_bridge"}),
        ("driver", {"hardware_bridge"}),
        ("ros2_control", {"hardware_bridge", "ros2_control_node", "spawner"}),
        ("none", set()),
    ],
)
def test_only_the_hardware_changes(plan, hardware, extra):
    assert set(plan(hardware=hardware)) == CONTROL | extra | {"robot_state_publisher"}


def test_a_robot_without_mass_gets_no_dynamics(plan):
    combined = plan(robot="dietmaier", single_process=True)["combined"]
    assert set(combined.arguments) == CONTROL - {"dynamics"} | {"mock_hardware"}


def test_a_namespace_reaches_every_frame(plan):
    programs = plan(namespace="/cell/left/", rviz=True, use_sim_time=True)
    assert programs["mock_hardware"].parameters[0]["publish_clock"]
    assert all(each.parameters[0]["use_sim_time"] for each in programs.values())
    assert programs["visualizer"].parameters[0]["base_frame"] == "cell/left/base_link"
    urdf = programs["robot_state_publisher"].parameters[0]["robot_description"]
    links = [each.get("name") for each in ElementTree.fromstring(urdf).iter("link")]
    assert links == ["cell/left/base_link", "cell/left/platform"]
    config = yaml.safe_load(Path(programs["rviz2"].arguments[1]).read_text())
    assert config["Visualization Manager"]["Global Options"]["Fixed Frame"] == links[0]


def test_real_hardware_must_be_homed(plan):
    def waits(**arguments):
        bridge = plan(hardware="ros2_control", **arguments)["hardware_bridge"]
        return bridge.parameters[0]["require_homing"]

    assert waits(plugin="acme/Winches") and waits(urdf="none") and not waits()


@pytest.mark.parametrize(("plugin", "stretch"), [(Arguments.plugin, False), ("acme/Winches", True)])
def test_ros2_controls_mock_does_not_stretch(plan, plugin, stretch):
    inverse = plan(hardware="ros2_control", plugin=plugin)["inverse_kinematics"]
    assert inverse.parameters[0]["compensate_stretch"] is stretch


def test_a_description_of_ones_own_is_expanded(plan):
    pytest.importorskip("xacro")
    publisher = plan(urdf=str(share_folder() / "urdf" / "example.urdf.xacro"))[
        "robot_state_publisher"
    ]
    assert '<link name="tool"/>' in publisher.parameters[0]["robot_description"]
    assert "robot_state_publisher" not in plan(urdf="none")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"robot": "cabel8"}, "did you mean 'cable8'"),
        ({"hardware": "gazeebo"}, "did you mean 'gazebo'"),
        ({"robot": "dietmaier", "hardware": "physics"}, "needs its mass"),
        ({"namespace": "left arm"}, "letters, digits"),
        ({"params_file": "absent.yaml"}, "absent.yaml: no such file"),
        ({"urdf": "absent.urdf"}, "absent.urdf: no such file"),
    ],
)
def test_wrong_arguments_are_refused(plan, arguments, cause):
    with pytest.raises(dq.DQKinematicsError, match=cause):
        plan(**arguments)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("trajectory: {ros__parameters: {max_speed: 0.1}}", r"write /\*\*/trajectory"),
        ("/**: {ros__parameters: {robot: stewart}}", "use robot:="),
        ("left: {visualizer: {ros__parameters: {base_frame: a}}}", "use base_frame:="),
        ("max_speed: 0.1", "'/max_speed' is not under a node's ros__parameters"),
        ("max_speed=0.1", "names no node; write"),
        ("", "params.yaml: is empty"),
        ("# /**/trajectory: {ros__parameters: {max_speed: 0.1}}\n", "is empty or all comments"),
        ("/**/trajectory:\n", r"nothing under '/\*\*/trajectory'"),
        ("/**:\n  ros__parameters:\n    # rate: 50\n", r"nothing under '/\*\*/ros__parameters'"),
        ("/**/trajectory:\n  ros__parameters:\n    max_speed:\n", "no value for 'max_speed'"),
        ("a: [", "not YAML"),
        ("/right/trajectory: {ros__parameters: {robot: stewart}}", None),
        ("/**: {ros__parameters: {robot: cable8}}", None),
        ("/**/trajectory: {ros__parameters: {max_sped: 0.1}}", "did you mean 'max_speed'"),
        ("/**/trajectory: {ros__parameters: {max_accel: 0.1}}", "mean 'max_acceleration'"),
        ("/**: {ros__parameters: {Max-Speed: 0.1}}", "did you mean 'max_speed'"),
        ("/**: {ros__parameters: {use_sim_tiem: true}}", "did you mean 'use_sim_time'"),
        ("/**/gazebo_hardware: {ros__parameters: {servo_bandwith: 9}}", "'servo_bandwidth'"),
        ("/**/trajectroy: {ros__parameters: {max_speed: 0.1}}", "did you mean 'trajectory'"),
        ("left: {visualiser: {ros__parameters: {labels: false}}}", "did you mean 'visualizer'"),
        ("/**: {ros__parameters: {base_frame_id: a, max_deceleration: 1, speed: 1}}", None),
        ("/**/trajectory: {ros__parameters: {operator: me, qos_overrides: {a: 1}}}", None),
        ("/**/trajectory_server: {ros__parameters: {max_sped: 0.1}}", None),
        ("/**/visualizer2: {ros__parameters: {lables: false}}", None),
        ("/right/trajectroy: {ros__parameters: {max_sped: 0.1}}", None),
    ],
)
def test_a_parameter_file_must_do_what_it_seems_to(plan, tmp_path, text, cause):
    file = tmp_path / "params.yaml"
    file.write_text(text)
    if cause is None:
        assert plan(namespace="left", params_file=str(file))["dynamics"].parameters[-1] == str(file)
    else:
        with pytest.raises(dq.FileError, match=cause):
            plan(namespace="left", params_file=str(file))


def test_the_sample_parameters_pass_and_the_launch_ends_with_gazebo(plan):
    programs = plan(hardware="gazebo", params_file=str(share_folder() / "config" / "params.yaml"))
    assert [name for name, each in programs.items() if each.vital] == ["gz_sim"]


def test_the_controller_gets_joints_that_do_not_wrap(plan, tmp_path):
    (tmp_path / "old.urdf").write_text(
        """<robot name="old"><link name="base_link"/><link name="drum"/>
        <joint name="cable_1" type="continuous"><parent link="base_link"/><child link="drum"/>
        <limit effort="250.0" velocity="40.0"/></joint>
        <joint name="wheel" type="continuous"/></robot>"""
    )
    programs = plan(hardware="ros2_control", urdf=str(tmp_path / "old.urdf"))
    text = programs["robot_state_publisher"].parameters[0]["robot_description"]
    drum, wheel = ElementTree.fromstring(text).iter("joint")
    assert (drum.get("type"), wheel.get("type")) == ("revolute", "continuous")
    assert (
        float(drum.find("limit").get("upper")) > 1e6 and drum.find("limit").get("effort") == "250.0"
    )


def test_what_rviz_saves_is_there_at_the_next_launch_of_that_robot(plan):
    def config(robot):
        return Path(plan(robot=robot, rviz=True)["rviz2"].arguments[1])

    config("cable8").write_text("saved")
    assert config("cable8").read_text() == "saved" != config("stewart").read_text()


def test_moveit_gets_the_chain_s_states_and_the_trajectory_node_s_limits(plan, tmp_path):
    (file := tmp_path / "slow.yaml").write_text(
        "/**/trajectory: {ros__parameters: {max_speed: 0.01}}"
    )
    programs = plan(moveit=True, rviz=True, namespace="crane", params_file=str(file))
    for each in programs["move_group"], programs["rviz2"]:
        values = each.parameters[0]
        assert each.remappings == [("joint_states", "platform_joint_states")]
        assert 'tip_link="crane/platform"' in values["robot_description_semantic"]
        limit = values["robot_description_planning"]["joint_limits"]["platform_x"]["max_velocity"]
        assert 0.004 < limit < 0.01 / 3**0.5
    assert "floating" in programs["robot_state_publisher"].parameters[0]["robot_description"]
