"""Length functions that cannot be compiled: their geometry, by automatic derivatives."""

from typing import Any

import numpy as np

from dq_kinematics.algebra.components import halves, join
from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.algebra.lie import LieDerivatives, lie_derivatives
from dq_kinematics.algebra.quaternions import Frame, to_base_axes, to_platform_axes
from dq_kinematics.algebra.vectors import Screw
from dq_kinematics.arrays import Array
from dq_kinematics.errors import RobotError
from dq_kinematics.model.actuators import geometry
from dq_kinematics.model.actuators.actuator import Actuator
from dq_kinematics.model.table import CODE, LENGTH_OFFSET


class CustomTable:
    """Stands in for a robot's table. Kernels run in Python on it, and call the methods below."""

    def __init__(self, table: Array, actuators: tuple[Actuator, ...]) -> None:
        self._table, self._actuators = table, actuators
        self.shape = table.shape
        self._latest: dict[int, tuple[Any, LieDerivatives]] = {}

    def __getitem__(self, index: Any) -> Any:
        return self._table[index]

    def _derivatives(self, k: int, frame: Frame) -> LieDerivatives | None:
        actuator = self._actuators[k]
        if actuator.length_function is None or self._table[k, CODE]:
            return None
        pose, result = self._latest.get(k, (None, None))
        if result is None or pose != frame.pose:
            result = lie_derivatives(
                actuator.length_function, DualQuaternion.wrap(join(*frame.pose))
            )
            if result.value.ndim:
                raise RobotError(f"{actuator.name}.length_function", "must return one number")
            self._latest[k] = frame.pose, result
        return result

    def length_and_row(self, k: int, frame: Frame) -> tuple[Any, Screw]:
        if (result := self._derivatives(k, frame)) is None:
            return geometry.length_and_row(self._table, k, frame)
        length = result.value + self._table[k, LENGTH_OFFSET]
        return length, to_base_axes(frame, halves(result.first / 2))

    def row_rate(self, k: int, frame: Frame, twist: Screw) -> Screw:
        if (result := self._derivatives(k, frame)) is None:
            return geometry.row_rate(self._table, k, frame, twist)
        rate = np.ravel(to_platform_axes(frame, twist)) @ result.second / 4
        return to_base_axes(frame, halves(rate))


def with_values(table: Any, values: Array) -> Any:
    """A table of the same kind that holds `values`: an edited copy of `table[:]`."""
    return CustomTable(values, table._actuators) if isinstance(table, CustomTable) else values
