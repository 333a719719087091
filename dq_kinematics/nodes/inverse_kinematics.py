"""Setpoints of the platform in; actuator commands, tensions and Λ out."""

import math
import time
from typing import Any

from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, Header
from trajectory_msgs.msg import MultiDOFJointTrajectory

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.algebra.screws import Twist
from dq_kinematics.control.commands import (
    Command,
    CommandGate,
    SetpointError,
    plan_command,
    warm_up,
)
from dq_kinematics.estimation.joints import JointSample
from dq_kinematics.ros import messages
from dq_kinematics.ros.applied_wrench import AppliedWrench
from dq_kinematics.ros.base import RobotNode
from dq_kinematics.ros.health import WARN, InputMeter
from dq_kinematics.ros.joint_input import JointInput
from dq_kinematics.ros.runner import run


class InverseKinematicsNode(RobotNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("inverse_kinematics", **options)
        preload = self.numbers(
            "preload", 0.0, "The tension (N) to keep cables closest to", -1e9, 1e9
        )
        self._preload = preload[0] if len(set(preload)) == 1 else preload
        jump = min(0.05, 0.01 * self.robot.span)
        jumps = self.numbers(
            "max_jump", jump, "How far (m) a command may be from the encoder", 0, 1e3
        )
        self._gate = CommandGate(self.robot, jumps)
        self._closed_loop = self.flag(
            "require_joint_states", True, "Command only while the encoders are heard"
        )
        self._stretch = self.flag(
            "compensate_stretch", True, "Allow for stretch under the planned forces"
        )
        warm_up(self.robot, self._preload)
        self._sample: JointSample | None = None
        self._command: Command | None = None
        self._solve_time = math.nan
        self._setpoint_meter = InputMeter()
        self._commands = self.create_publisher(JointState, "joint_commands", 10)
        self._tensions = self.create_publisher(Float64MultiArray, "tensions", 10)
        self._jacobians = self.create_publisher(Float64MultiArray, "jacobian", 10)
        self._joints = JointInput(self, self._on_sample)
        self._applied = AppliedWrench(self)
        self.listen(MultiDOFJointTrajectory, "setpoint", self._on_setpoint)
        self.listen(PoseStamped, "setpoint_pose", self._on_pose)

    def _on_sample(self, sample: JointSample) -> None:
        self._sample = sample

    def _on_setpoint(self, message: MultiDOFJointTrajectory) -> None:
        state = messages.read_setpoint(message, self.platform_frame)
        self._follow(message.header, *state, step=False)

    def _on_pose(self, message: PoseStamped) -> None:
        pose = messages.read_pose(message.pose)
        self._follow(message.header, pose, Twist.zero(), Twist.zero(), step=True)

    def _follow(
        self, header: Header, pose: DualQuaternion, twist: Twist, acceleration: Twist, step: bool
    ) -> None:
        self._setpoint_meter.tick()
        self.require_frame(header.frame_id)
        began = time.perf_counter()
        command = self._command = plan_command(
            self.robot,
            pose,
            twist,
            acceleration,
            self._applied.at(pose),
            self._preload,
            self._stretch,
        )
        self._solve_time = time.perf_counter() - began
        if self._sample and self._joints.fresh:
            lengths = self._gate.admit(command, self._sample.lengths, self.now() * 1e-9, step)
        elif self._closed_loop:
            self._publish_analysis(command)
            raise SetpointError("joint_states is stale or silent, so it could be a jump")
        else:
            lengths = command.lengths
        message = JointState(
            header=messages.header(self.stamp_of(header.stamp)), name=self.robot.names
        )
        message.position, message.velocity = (
            messages.doubles(lengths),
            messages.doubles(command.rates),
        )
        if command.motor_forces is not None:
            message.effort = messages.doubles(command.motor_forces)
        self._commands.publish(message)
        self._publish_analysis(command)

    def _publish_analysis(self, command: Command) -> None:
        if command.distribution and self._tensions.get_subscription_count():
            self._tensions.publish(
                messages.matrix_message(command.distribution.tensions, "actuator")
            )
        if self._jacobians.get_subscription_count():
            self._jacobians.publish(messages.matrix_message(command.jacobian, "actuator", "axis"))

    def check_inputs(self) -> None:
        if self._closed_loop:
            self._joints.check(WARN)

    def diagnostic_values(self) -> dict[str, Any]:
        values = {**self._joints.values(), **self._setpoint_meter.values("setpoint")}
        if command := self._command:
            values["solve time (s)"], values["condition number"] = (
                self._solve_time,
                command.condition,
            )
            if command.distribution:
                values["tension margin (N)"] = float(command.distribution.margins.min())
        return values


def main() -> None:
    run(InverseKinematicsNode)


if __name__ == "__main__":
    main()
