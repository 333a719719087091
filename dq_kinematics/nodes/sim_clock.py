"""Publishes /clock at the pace of real time, for a simulated robot that keeps none."""

import time

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rosgraph_msgs.msg import Clock as ClockMessage

from dq_kinematics.ros.messages import time_message
from dq_kinematics.ros.runner import run

_PERIOD = 0.005  # seconds


class SimClockNode(Node):
    def __init__(self) -> None:
        super().__init__("sim_clock")
        self._began = time.monotonic_ns()
        self._publisher = self.create_publisher(ClockMessage, "/clock", 1)
        self.create_timer(_PERIOD, self._tick, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def _tick(self) -> None:
        self._publisher.publish(ClockMessage(clock=time_message(time.monotonic_ns() - self._began)))


def main() -> None:
    run(SimClockNode)


if __name__ == "__main__":
    main()
