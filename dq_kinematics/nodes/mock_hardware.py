"""A simulated robot in place of the drives.

Launch passes `robot` and `model`: `ideal`, `physics`, or `mujoco` for `hardware:=mujoco`. For
simulated time it passes `publish_clock:=true` to one such node, and `use_sim_time` to every node.
"""

from typing import Any

from rclpy.clock import Clock, ClockType
from rosgraph_msgs.msg import Clock as ClockMessage

from dq_kinematics.nodes.messages import time_message
from dq_kinematics.nodes.runner import run
from dq_kinematics.nodes.simulated_hardware import SimulatedHardwareNode
from dq_kinematics.simulation.ideal import IdealPlant
from dq_kinematics.simulation.physics import PhysicsPlant
from dq_kinematics.simulation.plant import Plant

MODELS = ("ideal", "physics")
_LONGEST_ADVANCE = 1.0  # seconds; the rest of a jump in time is skipped


class MockHardwareNode(SimulatedHardwareNode):
    def __init__(self, **options: Any) -> None:
        self._clocks: Any = None
        super().__init__("mock_hardware", **options)
        self._model = self.text("model", "ideal", "What moves the robot", MODELS)
        own_clock = self.flag("publish_clock", False, "Keep simulated time, and publish /clock")
        speed = self.number(
            "real_time_factor", 1.0, "With publish_clock: simulated seconds a second", 0.01, 100
        )
        self.connect(self._make_plant())
        if own_clock:
            self._clocks = self.create_publisher(ClockMessage, "/clock", 10)
            steady = Clock(clock_type=ClockType.STEADY_TIME)
            self.create_timer(self.period * 1e-9 / speed, self._lead_clock, clock=steady)
        else:
            self.plant_time = self.now()
            self.create_timer(self.period * 1e-9, self._follow_clock)

    def _make_plant(self) -> Plant:
        if self._model == "ideal":
            return IdealPlant(self.robot, self.command_timeout)
        return PhysicsPlant(self.robot, self.command_timeout, self.read_tuning())

    def now(self) -> int:
        return self.plant_time if self._clocks else super().now()

    def _lead_clock(self) -> None:
        time = self.plant_time + self.period
        self._clocks.publish(ClockMessage(clock=time_message(time)))
        self._advance_to(time)

    def _follow_clock(self) -> None:
        now = self.now()
        if now < self.plant_time:  # the clock restarted
            self.plant_time = now
        elif now - self.plant_time > self.period // 4:  # late timers fire in bursts
            self._advance_to(now)

    def _advance_to(self, time: int) -> None:
        self.plant.advance(min((time - self.plant_time) * 1e-9, _LONGEST_ADVANCE))
        self.plant_time = time
        self.publish_state()

    def diagnostic_values(self) -> dict[str, Any]:
        return {"model": self._model, **super().diagnostic_values()}


def main() -> None:
    run(MockHardwareNode)


if __name__ == "__main__":
    main()
