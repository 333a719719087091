"""The <ros2_control> block and the controllers' configuration for a robot's actuators."""

from collections.abc import Mapping, Sequence
from xml.etree.ElementTree import Element

import yaml

from dq_kinematics.arrays import as_count
from dq_kinematics.errors import InputError, suggest
from dq_kinematics.formats.exporters.urdf import add
from dq_kinematics.kinematics.inverse import inverse_kinematics
from dq_kinematics.model.actuators.transmission import metres_per_unit
from dq_kinematics.model.robot import Robot

MOCK_PLUGIN = "mock_components/GenericSystem"
UPDATE_RATE = 200
STATES = ("position", "velocity", "effort")
BROADCASTER, CONTROLLER = "joint_state_broadcaster", "position_controller"


def ros2_control_block(
    robot: Robot,
    plugin: str = MOCK_PLUGIN,
    parameters: Mapping[str, str] | None = None,
    states: Sequence[str] | None = None,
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
    block = Element("ros2_control", name=robot.name, type="system")
    hardware = add(block, "hardware")
    add(hardware, "plugin").text = plugin
    for name, value in (parameters or {}).items():
        add(hardware, "param", name=name).text = value
    # Real hardware gets no initial value, which would pass for a reading.
    home = inverse_kinematics(robot, robot.home) / metres_per_unit(robot) if mock else None
    for k, name in enumerate(robot.names):
        joint = add(block, "joint", name=name)
        add(joint, "command_interface", name="position")
        for state in (each for each in STATES if each in states):
            interface = add(joint, "state_interface", name=state)
            if home is not None and state == "position":
                add(interface, "param", name="initial_value").text = repr(float(home[k]))
    return block


def controllers_config(robot: Robot, update_rate: int = UPDATE_RATE) -> str:
    """A parameter file for the controller manager and its spawner, in any namespace."""
    nodes = {
        "controller_manager": {
            "update_rate": as_count(update_rate, "update_rate"),
            # It would allow a command only one of its own cycles of travel, and ours hold several.
            "enforce_command_limits": False,
            BROADCASTER: {"type": "joint_state_broadcaster/JointStateBroadcaster"},
            CONTROLLER: {"type": "forward_command_controller/ForwardCommandController"},
        },
        # Its own topic keeps the driver's units off joint_states, which carries lengths.
        BROADCASTER: {"use_local_topics": True},
        CONTROLLER: {
            "joints": [_Quoted(name) for name in robot.names],
            "interface_name": "position",
        },
    }
    document = {f"/**/{name}": {"ros__parameters": values} for name, values in nodes.items()}
    return yaml.dump(document, Dumper=_Dumper, sort_keys=False, allow_unicode=True)


class _Quoted(str):
    """ROS reads more words as numbers or booleans (1e3, y, inf) than PyYAML thinks to quote."""


class _Dumper(yaml.SafeDumper):
    pass


_Dumper.add_representer(
    _Quoted, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:str", text, style='"')
)
