"""The timer of a node that owns a CommandStream."""

from collections.abc import Callable

from dq_kinematics.control.stream import CommandStream
from dq_kinematics.ros.base import RobotNode

_PERIOD = 0.01


def declare_max_acceleration(node: RobotNode) -> float:
    about = "Of the lengths (m/s²), when this node brakes by itself"
    return node.number("max_acceleration", 2.0, about, 1e-3, 1000)


class Pacer:
    """Calls `tick` while the stream is active, and costs nothing while it is not."""

    def __init__(self, node: RobotNode, stream: CommandStream, tick: Callable[[], None]) -> None:
        self._stream, self._timer = stream, node.every(_PERIOD, tick)
        self._running = True

    def update(self) -> None:
        if self._stream.is_active != self._running:
            self._running = self._stream.is_active
            self._timer.reset() if self._running else self._timer.cancel()
