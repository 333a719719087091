"""`joint_commands` and `joint_states`, in metres, to and from a driver that has its own count."""

import itertools
from typing import Any

import numpy as np
from rclpy.exceptions import InvalidTopicNameException
from sensor_msgs.msg import JointState
from std_msgs.msg import Empty, Float64MultiArray
from std_srvs.srv import Trigger
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.control.drives.bridge import Bridge, Inputs
from dq_kinematics.control.drives.guard import default_max_jump
from dq_kinematics.control.drives.homing import UNHOMED
from dq_kinematics.control.supervisor import NO_DRIVER, Report
from dq_kinematics.errors import InputError
from dq_kinematics.estimation.joints import JointMerger, JointSample
from dq_kinematics.kinematics.inverse import inverse_kinematics
from dq_kinematics.ros import messages
from dq_kinematics.ros.base import RobotNode
from dq_kinematics.ros.command_mode import declare_effort_mode, is_effort_command
from dq_kinematics.ros.faults import RESETS, FaultReport
from dq_kinematics.ros.health import InputMeter
from dq_kinematics.ros.joint_input import JointInput
from dq_kinematics.ros.pacer import Pacer, declare_max_acceleration
from dq_kinematics.ros.runner import run

_LEADS = 0.03, 0.06  # seconds


class HardwareBridgeNode(RobotNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("hardware_bridge", **options)
        states_topic = self._topic("states_topic", "joint_states")
        commands_topic = self._topic("commands_topic", "joint_commands")
        kinds = {
            "joint_state": JointState,
            "trajectory": JointTrajectory,
            "array": Float64MultiArray,
        }
        about = "What the driver takes; the last two are for ros2_control's controllers"
        self._kind = kinds[self.text("command_type", "joint_state", about, list(kinds))]
        self._takes_efforts = declare_effort_mode(self)
        if self._takes_efforts and self._kind is not JointState:
            raise InputError(
                "command_mode effort needs command_type joint_state: a controller of ros2_control "
                "has no timeout, so it would keep the last efforts for ever"
            )
        self._states = JointInput(self, lambda state: self._step(Inputs(state)), topic=states_topic)
        patience = self.number(
            "command_timeout", 0.1, "Seconds without a command until it brakes", 1e-3, 60
        )
        self._bridge = self._make_bridge(self._states.timeout, patience)
        home = [*self.robot.home.xyz.tolist(), *self.robot.home.rpy.tolist()]
        about = "Where the platform is when `home` is called: x, y, z, roll, pitch, yaw"
        place = self.numbers("homing_pose", home, about, -1e6, 1e6, count=6)
        self._homing_pose = DualQuaternion.from_xyz_rpy(place[:3], place[3:])
        inverse_kinematics(self.robot, self._homing_pose)
        # Numbered, and with no skew, commands are never merged: each must be whole.
        self._commands, self._numbers = JointMerger(self.robot.names, 0), itertools.count()
        self._command_meter = InputMeter()
        self._report = FaultReport(self)
        self._to_nodes = self.create_publisher(JointState, "joint_states", 10)
        self._to_driver = self.create_publisher(self._kind, commands_topic, 10)
        self.listen(JointState, "joint_commands", self._on_command, sensor=True)
        self.create_service(Trigger, "home", self._on_home)
        self.listen(Empty, RESETS, self._on_reset)
        self._pacer = Pacer(self, lambda: self._step(Inputs(tick=True)))
        self._controller = self._link_to_controller()
        self._on_controller()

    def _link_to_controller(self) -> Any:
        about = "A trajectory controller of ros2_control to activate once homed, and to watch"
        if not (name := self.text("controller", "", about)):
            return None
        if self._kind is not JointTrajectory:
            raise InputError("parameter controller needs command_type trajectory")
        try:
            from dq_kinematics.ros.controller_link import ControllerLink
        except ImportError as error:
            raise InputError(f"parameter controller needs a recent ros2_control: {error}") from None
        link = ControllerLink(self, name, self._on_controller)
        link.request()
        return link

    def _on_controller(self) -> None:
        """Until the robot is homed, its controller is meant to be inactive."""
        homing, obstacle = self._bridge.homing, None
        if self._controller and homing.offsets is not None:
            if self._states.fresh and homing.sample and np.isfinite(homing.sample.lengths).all():
                self._controller.update()
            obstacle = self._controller.obstacle
        self._step(Inputs(report=Report("controller", {NO_DRIVER: obstacle} if obstacle else {})))
        if obstacle:
            self.health.wait_for("controller", obstacle)
        else:
            self.health.clear("controller")

    def _on_reset(self, _: Empty) -> None:
        self._report.repeat()
        if self._controller:
            self._controller.request()

    def _topic(self, parameter: str, ours: str) -> str:
        topic = self.text(parameter, f"driver/{ours}", f"The driver's counterpart of {ours}")
        try:
            resolved = self.resolve_topic_name(topic)
        except (InvalidTopicNameException, RuntimeError):
            raise InputError(f"parameter {parameter} is '{topic}', not a topic's name") from None
        if resolved in map(self.resolve_topic_name, ("joint_states", "joint_commands")):
            raise InputError(f"parameter {parameter} is {resolved}, which would make a loop")
        return topic

    def _make_bridge(self, timeout: float, command_timeout: float) -> Bridge:
        homing = self.flag("require_homing", True, "Wait for `home`; if false, use `offsets`")
        offsets = self.numbers("offsets", 0.0, "The reading at the driver's zero", -1e6, 1e6)
        if homing and any(offsets):
            raise InputError("parameter offsets has no effect unless require_homing is false")
        about = "N or N·m per unit of the driver's effort; 0 drops efforts"
        scale = self.numbers("effort_scale", 1.0, about, -1e9, 1e9)
        if self._takes_efforts and not all(scale):
            raise InputError("parameter effort_scale must not be 0 with command_mode effort")
        about = "How far (m or rad) a command may be from the encoder"
        jump = self.numbers("max_jump", default_max_jump(self.robot), about, 0, 1e3)
        limits = jump, timeout, command_timeout, declare_max_acceleration(self)
        return Bridge(
            self.robot, None if homing else offsets, scale, *limits, self._kind is not JointState
        )

    def _step(self, inputs: Inputs, now: float | None = None) -> str | None:
        """Returns why the input was refused, if it was."""
        now = self.time() if now is None else now
        readings, command, refusal = self._bridge.step(inputs, now)
        if readings:
            self._to_nodes.publish(messages.joint_message(self.robot.names, readings))
        if command:
            self._to_driver.publish(self._driver_message(command))
        self._report.send(self._bridge.causes(now))
        self._pacer.update(self._bridge.is_active)
        return refusal

    def _driver_message(self, command: JointSample) -> Any:
        if self._kind is JointState:
            return messages.joint_message(self.robot.names, command)
        if self._kind is Float64MultiArray:
            return Float64MultiArray(data=messages.doubles(command.lengths))
        # The next command must come before the controller has got to this one.
        lead = min(max(1.5 * self._bridge.period, _LEADS[0]), _LEADS[1])
        point = JointTrajectoryPoint(positions=messages.doubles(command.lengths))
        point.time_from_start.nanosec = round(lead * 1e9)
        return JointTrajectory(joint_names=self.robot.names, points=[point])

    def _on_command(self, message: JointState) -> None:
        self._command_meter.tick()
        stamp = self.stamp_of(message.header.stamp)
        now, age = self.timing(stamp)
        try:
            inputs = Inputs(command=self._read(message)._replace(stamp=stamp), command_age=age)
        except InputError as error:
            inputs = Inputs(malformed=str(error))
        if refusal := self._step(inputs, now):
            raise InputError(refusal.removeprefix("joint_commands refused: "))

    def _read(self, message: JointState) -> JointSample:
        efforts = is_effort_command(message.position, message.effort, self._takes_efforts)
        arrays = message.position, message.velocity, message.effort
        values = arrays[2:] if efforts else arrays
        if (command := self._commands.add(next(self._numbers), message.name, *values)) is None:
            missing = [name for name in self.robot.names if name not in message.name]
            raise InputError(f"it is missing {', '.join(missing)}")
        if efforts:
            return JointSample(command.stamp, np.empty(0), None, command.lengths)
        # A drive that takes efforts must not take a feed-forward for its command.
        return command._replace(forces=None) if self._takes_efforts else command

    def wind_down(self) -> bool:
        self._step(Inputs(shutdown=True))
        return not self._bridge.is_active

    def _on_home(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        refusal, offsets = self._step(Inputs(home=self._homing_pose)), self._bridge.homing.offsets
        if refusal or offsets is None:
            response.message = f"not homed: {refusal}"
        else:
            response.success = True
            response.message = f"offsets: [{', '.join(f'{each:.7f}' for each in offsets)}]"
            if self._controller:
                self._controller.request()
                self._on_controller()
        self.get_logger().info(response.message)
        return response

    def check_inputs(self) -> None:
        self._on_controller()
        self._states.check()
        self.health.warn_while(self._bridge.homing.offsets is None, "homing", UNHOMED)
        self.health.warn_while(
            bool(interruption := self._bridge.interruption),
            "watchdog",
            f"{interruption}, so the watchdog is holding; check the commander",
        )
        # A controller that is missing has its own warning.
        must_listen = not self._controller and self.count_publishers("joint_commands") > 0
        self.health.warn_while(
            must_listen and self._states.fresh and not self._to_driver.get_subscription_count(),
            "listener",
            f"nothing listens to {self._to_driver.topic_name}; check commands_topic and "
            "command_type",
        )

    def diagnostic_values(self) -> dict[str, Any]:
        return {
            **self._states.values(),
            **self._command_meter.values("joint_commands"),
            "homed": self._bridge.homing.offsets is not None,
            "state": self._bridge.supervisor.state.value,
        }


def main() -> None:
    run(HardwareBridgeNode)


if __name__ == "__main__":
    main()
