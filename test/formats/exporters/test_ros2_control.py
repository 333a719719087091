from dataclasses import replace

import pytest
import yaml

import dq_kinematics as dq
from dq_kinematics.formats.exporters.ros2_control import controllers_config, ros2_control_block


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
