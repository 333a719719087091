from dataclasses import replace

import pytest
import yaml

import dq_kinematics as dq
from dq_kinematics.formats.exporters.ros2_control import (
    controllers_config,
    late_components,
    ros2_control_block,
)
from dq_kinematics.formats.robot_text import robot_text

ODRIVE = "odrive_ros2_control_plugin/ODriveHardwareInterface"


def test_only_the_mock_starts_at_home():
    robot = dq.load_robot("hangprinter")
    robot = replace(robot, actuators=[replace(a, drum_radius=0.05) for a in robot.actuators])
    top = ros2_control_block(robot).find("joint[@name='line_4']")
    assert float(top.find("state_interface/param").text) == pytest.approx(2.5 / 0.05)
    real = ros2_control_block(robot, "acme/Winches", {"port": "can0"})
    assert [each.text for each in real.iter("param")] == ["can0"]
    states = [each.get("name") for each in real.find("joint").findall("state_interface")]
    assert states == ["position", "velocity", "effort"]


@pytest.mark.parametrize(("states", "cause"), [(["efort"], "'effort'"), (["effort"], "position")])
def test_wrong_interfaces_are_refused(states, cause):
    with pytest.raises(dq.InputError, match=cause):
        ros2_control_block(dq.load_robot("stewart"), states=states)


def test_ros_reads_the_joints_as_text_in_any_namespace(graph, tmp_path):
    import rclpy

    robot, names = dq.load_robot("stewart"), ["1e3", "y", "7", 'a "b" <c>', "=é", "inf"]
    actuators = [replace(a, name=n) for a, n in zip(robot.actuators, names, strict=True)]
    file = tmp_path / "controllers.yaml"
    file.write_text(controllers_config(replace(robot, actuators=actuators)), encoding="utf-8")
    for namespace in "/", "/left/arm":
        node = rclpy.create_node(
            "position_controller",
            namespace=namespace,
            context=graph.context,
            cli_args=["--ros-args", "--params-file", str(file)],
            automatically_declare_parameters_from_overrides=True,
        )
        assert node.get_parameter("joints").value == names
        node.destroy_node()


def test_the_controller_manager_does_not_clamp_steps_to_its_own_cycle():
    document = yaml.safe_load(controllers_config(dq.load_robot("stewart")))
    assert document["/**/controller_manager"]["ros__parameters"]["enforce_command_limits"] is False


def with_drivers(*settings, **fields):
    robot = dq.load_robot("polargraph")
    pairs = zip(robot.actuators, settings, strict=True)
    return replace(robot, actuators=[replace(a, driver=each, **fields) for a, each in pairs])


def parameters(element):
    return {each.get("name"): each.text for each in element.findall("param")}


@pytest.mark.parametrize(
    ("name", "node"), [("my-robot", "my_robot"), ("8 Cable Crane", "robot_8_Cable_Crane")]
)
def test_the_block_has_a_name_that_a_node_may_have(name, node):
    assert ros2_control_block(replace(dq.load_robot("stewart"), name=name)).get("name") == node


def test_the_key_driver_keeps_its_spelling_through_a_file(tmp_path):
    text = robot_text(with_drivers({"node_id": 0}, {"node_id": 1}))
    defaults = "actuator_defaults:\n  driver: {Operating Mode: 4, gain: 1e3, ID: 07}\n"
    (tmp_path / "a.yaml").write_text(text.replace("actuator_defaults:\n", defaults))
    dq.save_robot(dq.load_robot(tmp_path / "a.yaml"), tmp_path / "b.yaml")
    joint = ros2_control_block(dq.load_robot(tmp_path / "b.yaml"), "acme/Winches").find("joint")
    assert parameters(joint) == {"Operating Mode": "4", "gain": "1e3", "ID": "07", "node_id": "0"}


def test_odrive_waits_inactive_for_its_controller():
    robot = with_drivers({"node_id": 0}, {"node_id": 1}, drum_radius=0.01)
    block = ros2_control_block(robot, ODRIVE)
    assert parameters(block.find("hardware")) == {"can": "can0"}
    assert [parameters(each) for each in block.iter("joint")] == [{"node_id": n} for n in "01"]
    document = yaml.safe_load(controllers_config(robot, late=late_components(block)))
    manager = document["/**/controller_manager"]["ros__parameters"]
    assert manager["hardware_components_initial_state"] == {"inactive": ["polargraph"]}
    assert not late_components(ros2_control_block(robot))


def test_ethercat_gets_a_module_for_each_joint():
    robot = with_drivers(*({"position": k, "slave_config": "/etc/drive.yaml"} for k in range(2)))
    block = ros2_control_block(robot, "ethercat_driver/EthercatDriver", update_rate=500)
    assert parameters(block.find("hardware"))["control_frequency"] == "500"
    module = block.findall("joint/ec_module")[1]
    assert module.findtext("plugin") == "ethercat_generic_plugins/EcCiA402Drive"
    expected = {"alias": "0", "position": "1", "mode_of_operation": "8"}
    assert parameters(module) == expected | {"slave_config": "/etc/drive.yaml"}


def test_dynamixel_gets_a_gpio_for_each_servo():
    robot = with_drivers({"ID": 11}, {"ID": 12}, drum_radius=0.01)
    plugin = "dynamixel_hardware_interface/DynamixelHardware"
    block = ros2_control_block(robot, plugin, {"baud_rate": "57600"}, ["position"])
    own = parameters(block.find("hardware"))
    assert (own["baud_rate"], own["joint_to_transmission_matrix"]) == ("57600", "1,0,0,1")
    servo = block.findall("gpio")[1]
    assert parameters(servo) == {"type": "dxl", "ID": "12"}
    assert [each.get("name") for each in servo[2:]] == ["Goal Position", "Present Position"]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({}, r"actuators\[0\].driver.node_id"), ({"node_id": 1}, "drum_radius"), ([3], "keys and")],
)
def test_what_a_plugin_needs_is_named(settings, cause):
    with pytest.raises(dq.RobotError, match=cause):
        ros2_control_block(with_drivers(settings, settings), ODRIVE)


@pytest.mark.parametrize(
    ("plugin", "first", "second", "cause"),
    [
        (ODRIVE, {"node_id": 3}, {"node_id": "03"}, "has the same node_id as"),
        (ODRIVE, {"node_id": 64}, {"node_id": 1}, "from 0 to 63, got '64'"),
        (ODRIVE, {"node_id": 0}, {"node_id": 1.5}, "a whole number"),
        (ODRIVE, {"Node_ID": 0}, {"node_id": 1}, "did you mean 'node_id'"),
        (ODRIVE.replace("/OD", "/Od"), {}, {}, "did you mean 'odrive"),
        ("ethercat_driver/EthercatDriver", {"alais": 2}, {}, "did you mean 'alias'"),
        (
            "dynamixel_hardware_interface/DynamixelHardware",
            {"ID": 1, "operating_mode": 4},
            {"ID": 2},
            "did you mean 'Operating Mode'",
        ),
    ],
)
def test_settings_that_cannot_be_right_are_refused(plugin, first, second, cause):
    with pytest.raises(dq.DQKinematicsError, match=cause):
        ros2_control_block(with_drivers(first, second, drum_radius=0.01), plugin)
