"""The timer of a node that sends commands."""

from collections.abc import Callable
from typing import Protocol

from dq_kinematics.ros.base import RobotNode

_PERIOD = 0.01


def declare_max_acceleration(node: RobotNode) -> float:
    about = "Of the lengths (m/s²), when this node brakes by itself"
    return node.number("max_acceleration", 2.0, about, 1e-3, 1000)


class Sender(Protocol):
    @property
    def is_active(self) -> bool: ...


class Pacer:
    """Calls `tick` while `sender` is active, and costs nothing while it is not."""

    def __init__(self, node: RobotNode, sender: Sender, tick: Callable[[], None]) -> None:
        self._sender, self._timer = sender, node.every(_PERIOD, tick)
        self._running = True

    def update(self) -> None:
        if self._sender.is_active != self._running:
            self._running = self._sender.is_active
            self._timer.reset() if self._running else self._timer.cancel()
