"""Robot files, format 1."""

import contextlib
import dataclasses
import os
import reprlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.errors import FileError, InputError, RobotError, suggest
from dq_kinematics.formats.shared_files import example_path, example_robots
from dq_kinematics.model import checks
from dq_kinematics.model.parts import Actuator, Platform, Pulley
from dq_kinematics.model.robot import Robot

FORMAT = 1


def _file_keys(kind: Any) -> list[str]:
    fields = dataclasses.fields(kind)
    return [each.name for each in fields if each.init and each.name != "length_function"]


@contextlib.contextmanager
def _inside(key: str) -> Iterator[None]:
    try:
        yield
    except RobotError as error:
        raise RobotError(f"{key}.{error.key}" if error.key else key, error.cause) from None


def _mapping(value: Any, known: list[str], *required: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise RobotError("", f"expected keys and values, got {reprlib.repr(value)}")
    for key in value:
        if key not in known:
            raise RobotError(str(key), f"unknown key; {suggest(key, known)}")
    for key in required:
        if key not in value:
            raise RobotError(key, "is missing")
    return dict(value)


def _home(value: Any) -> DualQuaternion:
    entries = _mapping(value, ["position", "rpy", "xyzw"], "position")
    position = checks.vector(entries["position"], "position")
    if "xyzw" not in entries:
        return DualQuaternion.from_xyz_rpy(
            position, checks.vector(entries.get("rpy", [0] * 3), "rpy")
        )
    if "rpy" in entries:
        raise RobotError("xyzw", "give either this or rpy, not both")
    xyzw = checks.vector(entries["xyzw"], "xyzw", 4)
    if abs(sum(part * part for part in xyzw) - 1) > 0.02:
        raise RobotError("xyzw", f"must be a unit quaternion, got {list(xyzw)}")
    return DualQuaternion.from_xyz_xyzw(position, xyzw)


def _overlay(defaults: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """`own` over `defaults`. A pulley's keys merge one by one, and null removes a default."""
    entries = {**defaults, **own}
    if isinstance(defaults.get("pulley"), dict) and isinstance(own.get("pulley"), dict):
        entries["pulley"] = {**defaults["pulley"], **own["pulley"]}
    return {key: value for key, value in entries.items() if value is not None}


def _actuator(index: int, value: Any, defaults: dict[str, Any]) -> Actuator:
    keys, own = _file_keys(Actuator), {}
    try:
        own = _mapping(value, keys)
        entries = _mapping(_overlay(defaults, own), keys, "name", "type")
        if "pulley" in entries:
            with _inside("pulley"):
                pulley = _mapping(entries["pulley"], _file_keys(Pulley), "axis", "radius")
                entries["pulley"] = Pulley(**pulley)
        return Actuator(**entries)
    except RobotError as error:
        top = error.key.split(".")[0]
        name = value.get("name") if isinstance(value, dict) else None
        cause = f"{error.cause} (actuator '{name}')" if isinstance(name, str) else error.cause
        inherited = top in defaults and top not in own
        with _inside("actuator_defaults" if inherited else f"actuators[{index}]"):
            raise RobotError(error.key, cause) from None


def robot_from_document(document: Any) -> Robot:
    """The robot that a parsed robot file describes."""
    if isinstance(document, dict) and document.get("format", FORMAT) != FORMAT:
        found = reprlib.repr(document["format"])
        raise RobotError("format", f"this release reads format {FORMAT}, not {found}")
    keys = ["format", "actuator_defaults", *_file_keys(Robot)]
    entries = _mapping(document, keys, "format", "name", "home", "actuators")
    del entries["format"]
    with _inside("actuator_defaults"):
        defaults = _mapping(entries.pop("actuator_defaults", None) or {}, _file_keys(Actuator))
    with _inside("home"):
        entries["home"] = _home(entries["home"])
    if entries.get("platform") is not None:
        with _inside("platform"):
            platform = _mapping(entries["platform"], _file_keys(Platform), "mass")
            entries["platform"] = Platform(**platform)
    listed = checks.instance(entries["actuators"], "actuators", list)
    entries["actuators"] = [_actuator(i, each, defaults) for i, each in enumerate(listed)]
    return Robot(**entries)


def robot_path(robot: str | os.PathLike[str]) -> Path:
    """The file for an example's name, or for a path."""
    if not isinstance(robot, str | os.PathLike):
        raise InputError(f"robot must be an example's name or a path, got {reprlib.repr(robot)}")
    if robot in example_robots():
        return example_path(str(robot))
    path = Path(os.path.expanduser(robot))
    if not os.path.exists(path):
        hint = "" if path.suffix else f" or example; {suggest(robot, example_robots())}"
        raise FileError(f"{os.fspath(robot) or repr('')}: no such file{hint}")
    return path


def load_robot(robot: str | os.PathLike[str]) -> Robot:
    """Read an example robot by name, or a robot file."""
    path = robot_path(robot)
    try:
        return robot_from_document(yaml.safe_load(path.read_bytes()))
    except (RobotError, OSError, yaml.YAMLError) as error:
        raise FileError(f"{path}: {error}") from None
