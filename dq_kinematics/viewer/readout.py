"""What the page says of a pose, as HTML in which every name from a file is plain text."""

import html
import math
from typing import NamedTuple

import numpy as np

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.analysis.drawing import describe_load
from dq_kinematics.analysis.stiffness import resting_forces
from dq_kinematics.arrays import Array
from dq_kinematics.control.commands import default_preload
from dq_kinematics.errors import DQKinematicsError
from dq_kinematics.kinematics.inverse import inverse_kinematics
from dq_kinematics.model import appearance
from dq_kinematics.model.robot import Robot
from dq_kinematics.motion.planner import Planner
from dq_kinematics.statics.holding import Holding
from dq_kinematics.statics.inverse import turn_remark
from dq_kinematics.viewer.stage import rgb


class Readout(NamedTuple):
    pose: DualQuaternion  # on too few cables, turned as they hold it
    readings: Array  # NaN where unknown, as are the tensions
    tensions: Array
    cause: str  # why the robot cannot rest there
    remark: str = ""


class Inspector:
    """Judges poses as the trajectory node does, with the tensions that the nodes would plan."""

    def __init__(self, robot: Robot) -> None:
        self._robot, self._planner, self._preload = robot, Planner(robot), default_preload(robot)

    def at(self, pose: DualQuaternion) -> Readout:
        robot, remark = self._robot, ""
        readings = tensions = np.full(len(robot.names), math.nan)
        try:
            readings = inverse_kinematics(robot, pose)
            if robot.platform and (held := resting_forces(robot, pose, self._preload)).feasible:
                tensions = held.tensions
                if isinstance(held, Holding):
                    remark = turn_remark(held.pose.distance(pose)[1])
                    pose, readings = held.pose, held.lengths
                else:
                    readings = inverse_kinematics(robot, pose, held.forces)
            cause = self._planner.objection(pose)
        except DQKinematicsError as error:
            cause = str(error)
        return Readout(pose, readings, tensions, cause, remark)


def as_html(robot: Robot, readout: Readout) -> str:
    colors, rows = rgb(appearance.load_colors(robot, readout.tensions)), []
    for actuator, reading, tension, color in zip(
        robot.actuators, *readout[1:3], colors, strict=True
    ):
        load = f"{describe_load(actuator, tension)} {actuator.force_unit}"
        cells = (
            f"{reading:.4f} {actuator.unit}" if math.isfinite(reading) else "",
            load if math.isfinite(tension) else "",
        )
        rows.append(
            f'<tr><td><span style="color:#{bytes(color).hex()}">■</span> '
            f"<span>{html.escape(actuator.name)}</span></td>"
            + "".join(f'<td align="right">{each}</td>' for each in cells)
            + "</tr>"
        )
    verdict = html.escape(readout.cause or "Within all limits")
    force = "Tension" if robot.is_straight else "Force"
    return (
        '<div style="padding:0 0.75em;font-size:0.85em;overflow-wrap:anywhere">'
        f'<p id="verdict" style="color:{"#ff6b6b" if readout.cause else "#69db7c"}">'
        f"{verdict}</p><p>{html.escape(readout.remark)}</p>"
        '<table id="actuators" width="100%"><tr><th align="left">Actuator</th>'
        f'<th align="right">Reading</th><th align="right">{force}</th></tr>'
        f"{''.join(rows)}</table></div>"
    )
