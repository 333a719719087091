"""The timer of a node that sends commands."""

from collections.abc import Callable

from dq_kinematics.ros.base import RobotNode


def declare_max_acceleration(node: RobotNode) -> float:
    about = "Of the lengths (m/s²), when this node brakes by itself"
    return node.number("max_acceleration", 2.0, about, 1e-3, 1000)


class Pacer:
    """Calls `tick` while it runs, and costs nothing while it does not."""

    def __init__(self, node: RobotNode, tick: Callable[[], object], period: float = 0.01) -> None:
        self._timer, self.runs = node.every(period, tick), True

    def update(self, wanted: bool) -> None:
        if wanted != self.runs:
            self.runs = wanted
            self._timer.reset() if wanted else self._timer.cancel()
