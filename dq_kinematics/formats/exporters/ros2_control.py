"""The <ros2_control> block and the controllers' configuration for a robot's actuators."""

import re
from collections.abc import Mapping, Sequence
from xml.etree.ElementTree import Element

import yaml

from dq_kinematics.arrays import as_count
from dq_kinematics.errors import InputError, suggest
from dq_kinematics.formats.exporters.drive_plugins import add_parameters, drive_plugin
from dq_kinematics.formats.exporters.urdf import add
from dq_kinematics.kinematics.inverse import inverse_kinematics
from dq_kinematics.model.actuators.transmission import metres_per_unit
from dq_kinematics.model.robot import Robot

MOCK_PLUGIN = "mock_components/GenericSystem"
UPDATE_RATE = 200
STATES = ("position", "velocity", "effort")
BROADCASTER, CONTROLLER = "joint_state_broadcaster", "trajectory_controller"
FORWARD_CONTROLLER = "position_controller"


def _node_name(text: str) -> str:
    """The manager names a node after each block."""
    name = re.sub(r"\W+", "_", text, flags=re.ASCII)
    return name if re.match("[A-Za-z]", name) else f"robot_{name.lstrip('_')}"


def ros2_control_block(
    robot: Robot,
    plugin: str = MOCK_PLUGIN,
    parameters: Mapping[str, str] | None = None,
    states: Sequence[str] | None = None,
    update_rate: int = UPDATE_RATE,
) -> Element:
    """A system whose joints take positions, in the driver's units. `parameters` go to `plugin`.

    The mock plugin starts at home, and by default has no velocity or effort: it would report zeros.
    """
    mock = plugin == MOCK_PLUGIN
    states = states or (STATES[:1] if mock else STATES)
    for state in states:
        if state not in STATES:
            raise InputError(f"unknown state interface '{state}'; {suggest(state, STATES)}")
    if "position" not in states:
        raise InputError("the state interfaces must include position")
    block = Element("ros2_control", name=_node_name(robot.name), type="system")
    hardware = add(block, "hardware")
    add(hardware, "plugin").text = plugin
    drives = drive_plugin(plugin)
    drives.check(robot)
    add_parameters(hardware, {**drives.defaults(robot, update_rate), **(parameters or {})})
    # Real hardware gets no initial value, which would pass for a reading.
    home = inverse_kinematics(robot, robot.home) / metres_per_unit(robot) if mock else None
    for k, actuator in enumerate(robot.actuators):
        joint = add(block, "joint", name=actuator.name)
        add(joint, "command_interface", name="position")
        for state in (each for each in STATES if each in states):
            interface = add(joint, "state_interface", name=state)
            if home is not None and state == "position":
                add(interface, "param", name="initial_value").text = repr(float(home[k]))
        drives.describe(block, joint, dict(actuator.driver))
    return block


def late_components(description: Element) -> list[str]:
    """The blocks whose hardware must stay inactive until a controller holds their position."""
    return [
        block.get("name", "")
        for block in description.iter("ros2_control")
        if drive_plugin(block.findtext("hardware/plugin", "").strip()).starts_at_zero
    ]


def controllers_config(
    robot: Robot, update_rate: int = UPDATE_RATE, late: Sequence[str] = ()
) -> str:
    """A parameter file for the controller manager and its spawner, in any namespace."""
    manager: dict[str, object] = {
        "update_rate": as_count(update_rate, "update_rate"),
        # It would allow a command only one of its own cycles of travel, and ours hold several.
        "enforce_command_limits": False,
        BROADCASTER: {"type": "joint_state_broadcaster/JointStateBroadcaster"},
        CONTROLLER: {"type": "joint_trajectory_controller/JointTrajectoryController"},
        FORWARD_CONTROLLER: {"type": "forward_command_controller/ForwardCommandController"},
    }
    if late:
        manager["hardware_components_initial_state"] = {"inactive": [*map(_Quoted, late)]}
        manager["defaults"] = {"allow_controller_activation_with_inactive_hardware": True}
    nodes = {
        "controller_manager": manager,
        # Its own topic keeps the driver's units off joint_states, which carries lengths.
        BROADCASTER: {"use_local_topics": True},
        CONTROLLER: {
            "joints": [*map(_Quoted, robot.names)],
            "command_interfaces": ["position"],
            "state_interfaces": ["position"],
            "interpolate_from_desired_state": True,
            # It must start from the measured position: a plugin's first command may be 0.
            "set_last_command_interface_value_as_state_on_activation": False,
        },
        FORWARD_CONTROLLER: {"joints": [*map(_Quoted, robot.names)], "interface_name": "position"},
    }
    document = {f"/**/{name}": {"ros__parameters": values} for name, values in nodes.items()}
    return yaml.dump(document, Dumper=_Dumper, sort_keys=False, allow_unicode=True)


class _Quoted(str):
    """ROS reads more words as numbers or booleans (1e3, y, inf) than PyYAML thinks to quote."""


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: object) -> bool:
        return True  # ROS cannot read them


_Dumper.add_representer(
    _Quoted, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:str", text, style='"')
)
