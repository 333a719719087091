"""A robot as the text of a robot file, laid out as a person would write it."""

import dataclasses
import math
import re
from typing import Any

import numpy as np
import yaml

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.errors import RobotError
from dq_kinematics.model.actuators.actuator import Pulley
from dq_kinematics.model.actuators.kind import Mechanism
from dq_kinematics.model.robot import Robot
from dq_kinematics.model.scene import Bounds, Cylinder

FORMAT = 1

_NESTED = (Pulley, Mechanism, Bounds, Cylinder)
_NEVER_SHARED = ("name", "base_anchor", "platform_anchor")


def _flow(value: Any) -> str:
    """`value` on one line. Any YAML reader gets the same back."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_flow(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_flow, value))}]"
    if not isinstance(value, str):  # YAML 1.1 wants a point in 1.0e-07 and in .inf
        return re.sub(r"^(-?\d)e", r"\1.0e", repr(value)).replace("inf", ".inf")
    style = None if re.fullmatch(r"[^\W\d][\w ]*", value) else '"'
    text = yaml.safe_dump(value, default_style=style, allow_unicode=True, width=math.inf)
    return text.splitlines()[0]


def _stated(part: Any) -> dict[str, Any]:
    """The fields of a dataclass that do not have their default value."""
    entries = {}
    for field in dataclasses.fields(part):
        value = getattr(part, field.name)
        if field.init and (value != field.default or field.name == "type"):
            key = part.type if field.name == "mechanism" else field.name
            entries[key] = _stated(value) if isinstance(value, _NESTED) else value
    if "driver" in entries:
        entries["driver"] = {_flow(key): value for key, value in part.driver}
    if isinstance(part, Pulley) and part.offset == part.radius:
        del entries["offset"]
    return entries


def _pose(pose: DualQuaternion) -> dict[str, Any]:
    """The shortest decimals that give `pose` bit for bit; failing that, to the last digit."""

    def rounded(values: Any, digits: int) -> list[float]:
        return [round(each, digits) + 0.0 for each in values.tolist()]

    rpy, xyzw = pose.rpy.tolist(), pose.xyzw.tolist()
    for digits in range(18):
        angles = rounded(pose.rpy, digits)
        if np.array_equal(DualQuaternion.from_xyz_rpy([0, 0, 0], angles).primary, pose.primary):
            rpy = angles
            break
    for digits in range(18):
        position = rounded(pose.xyz, digits)
        if np.array_equal(DualQuaternion.from_xyz_rpy(position, rpy).array, pose.array):
            return {"position": position, "rpy": rpy} if any(rpy) else {"position": position}
        if np.array_equal(DualQuaternion.from_xyz_xyzw(position, xyzw).array, pose.array):
            return {"position": position, "xyzw": xyzw}
    return {"position": pose.xyz.tolist(), "xyzw": xyzw}


def robot_text(robot: Robot, comment: str = "") -> str:
    """The robot file for `robot`, with `comment` at its top."""
    if robot.has_custom_actuators:
        raise RobotError("length_function", "a robot file cannot hold a Python function")
    actuators = [_stated(each) for each in robot.actuators]
    shared = {
        key: value
        for key, value in actuators[0].items()
        if key not in _NEVER_SHARED and all(each.get(key) == value for each in actuators)
    }
    lines = [
        "".join(each if each.isprintable() else " " for each in f"# {line}").rstrip()
        for line in comment.splitlines()
    ]
    top = {"format": FORMAT, **_stated(robot), "home": _pose(robot.home)}
    for key in "format", "name", "motion", "gravity", "home", "bounds":
        if key in top:
            lines.append(f"{key}: {_flow(top[key])}")
    platform = _stated(robot.platform) if robot.platform else {}
    if "shapes" in platform:
        platform["shapes"] = [_stated(each) for each in robot.platform_shapes]
    frames = {_flow(name): _pose(pose) for name, pose in robot.frames.items()}
    for title, entries in ("platform", platform), ("frames", frames), ("actuator_defaults", shared):
        if entries:
            lines += [f"{title}:", *(f"  {key}: {_flow(each)}" for key, each in entries.items())]
    own = [{key: each[key] for key in each if key not in shared} for each in actuators]
    lists = {
        "actuators": own,
        "actuator_mass_matrix": robot.actuator_mass_matrix,
        "obstacles": [_stated(each) for each in robot.obstacles],
    }
    for title, rows in lists.items():
        if rows:
            lines += [f"{title}:", *(f"  - {_flow(row)}" for row in rows)]
    return "\n".join(lines) + "\n"
