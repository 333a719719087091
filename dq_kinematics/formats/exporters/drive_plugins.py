"""What the hardware plugins of ros2_control each need in their description."""

import difflib
from collections.abc import Mapping
from xml.etree.ElementTree import Element

import numpy as np

from dq_kinematics.errors import InputError, RobotError
from dq_kinematics.formats.exporters.urdf import add
from dq_kinematics.model.actuators.actuator import Actuator
from dq_kinematics.model.robot import Robot

_MISSPELT = 0.8  # how alike a key must be to a known one


def _bus_number(key: str, text: str, most: int) -> int:
    if not (text.isdecimal() and int(text) <= most):
        raise RobotError(key, f"expected a whole number from 0 to {most}, got {text!r}")
    return int(text)


def add_parameters(parent: Element, parameters: Mapping[str, str]) -> None:
    for name, value in parameters.items():
        add(parent, "param", name=name).text = value


class DrivePlugin:
    """Any plugin. An actuator's `driver` becomes the parameters of its joint."""

    name = ""
    required: tuple[str, ...] = ()  # keys of `driver`
    known: tuple[str, ...] = ()
    address: Mapping[str, int] = {}  # the keys that tell drives apart, with their greatest values
    counts_radians = False
    # It sends a position of 0 from when a controller claims a joint until that first updates.
    starts_at_zero = False

    def defaults(self, robot: Robot, update_rate: int) -> dict[str, str]:
        """Of the plugin's own parameters."""
        return {}

    def describe(self, block: Element, joint: Element, settings: dict[str, str]) -> None:
        add_parameters(joint, settings)

    def check(self, robot: Robot) -> None:
        owners: dict[tuple[int, ...], str] = {}
        for index, actuator in enumerate(robot.actuators):
            place, settings = f"actuators[{index}]", dict(actuator.driver)
            self._check_keys(place, actuator)
            address = tuple(
                _bus_number(f"{place}.driver.{key}", settings.get(key, "0"), most)
                for key, most in self.address.items()
            )
            if address and (owner := owners.setdefault(address, actuator.name)) != actuator.name:
                cause = f"'{actuator.name}' has the same {' and '.join(self.address)} as '{owner}'"
                raise RobotError(f"{place}.driver", cause)

    def _check_keys(self, place: str, actuator: Actuator) -> None:
        """A plugin would ignore a misspelt key, and use its default."""
        known, settings = {each.lower(): each for each in self.known}, dict(actuator.driver)
        for key in settings.keys() - self.known:
            for meant in difflib.get_close_matches(key.lower(), known, 1, _MISSPELT):
                cause = f"unknown key; did you mean '{known[meant]}'?"
                raise RobotError(f"{place}.driver.{key}", cause)
        needs = f"{self.name} needs it for '{actuator.name}'"
        for key in self.required:
            if key not in settings:
                raise RobotError(f"{place}.driver.{key}", f"is missing; {needs}")
        if self.counts_radians and not (actuator.is_rotary or actuator.drum_radius):
            cause = f"is missing; {needs}, since it counts radians"
            raise RobotError(f"{place}.drum_radius", cause)


class _ODrive(DrivePlugin):
    name = "odrive_ros2_control_plugin/ODriveHardwareInterface"
    required = known = ("node_id",)
    address: Mapping[str, int] = {"node_id": 63}
    counts_radians = starts_at_zero = True

    def defaults(self, robot: Robot, update_rate: int) -> dict[str, str]:
        return {"can": "can0"}


class _EtherCat(DrivePlugin):
    name = "ethercat_driver/EthercatDriver"
    required = ("position", "slave_config")
    known = (*required, "alias", "mode_of_operation", "plugin")
    address: Mapping[str, int] = {"alias": 65535, "position": 65535}

    def defaults(self, robot: Robot, update_rate: int) -> dict[str, str]:
        return {"master_id": "0", "control_frequency": str(update_rate)}

    def describe(self, block: Element, joint: Element, settings: dict[str, str]) -> None:
        module = add(joint, "ec_module", name=joint.get("name"))
        plugin = settings.pop("plugin", "ethercat_generic_plugins/EcCiA402Drive")
        add(module, "plugin").text = plugin
        cyclic_position = "8"
        add_parameters(module, {"alias": "0", "mode_of_operation": cyclic_position, **settings})


class _Dynamixel(DrivePlugin):
    name = "dynamixel_hardware_interface/DynamixelHardware"
    required = ("ID",)
    known = (*required, "Operating Mode")
    address: Mapping[str, int] = {"ID": 252}
    counts_radians = True

    def defaults(self, robot: Robot, update_rate: int) -> dict[str, str]:
        count = len(robot.actuators)
        identity = ",".join(map(str, np.eye(count, dtype=int).ravel()))
        return {
            "port_name": "/dev/ttyUSB0",
            "baud_rate": "1000000",
            "dynamixel_model_folder": "/param/dxl_model",
            "number_of_joints": str(count),
            "number_of_transmissions": str(count),
            "transmission_to_joint_matrix": identity,
            "joint_to_transmission_matrix": identity,
        }

    def describe(self, block: Element, joint: Element, settings: dict[str, str]) -> None:
        servo = add(block, "gpio", name=f"{joint.get('name')}_servo")
        add_parameters(servo, {"type": "dxl", **settings})
        add(servo, "command_interface", name="Goal Position")
        registers = {"position": "Position", "velocity": "Velocity", "effort": "Current"}
        for state in joint.findall("state_interface"):
            add(servo, "state_interface", name=f"Present {registers[state.attrib['name']]}")


def drive_plugin(name: str) -> DrivePlugin:
    for plugin in _ODrive, _EtherCat, _Dynamixel:
        if name == plugin.name:
            return plugin()
        if name.lower() == plugin.name.lower():
            raise InputError(f"unknown plugin '{name}'; did you mean '{plugin.name}'?")
    return DrivePlugin()
