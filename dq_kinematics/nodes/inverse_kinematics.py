"""Setpoints of the platform in; actuator commands, tensions and Λ out."""

import math
import time
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from geometry_msgs.msg import Twist as TwistMessage
from sensor_msgs.msg import JointState
from std_msgs.msg import Empty, Float64MultiArray
from std_srvs.srv import Trigger
from trajectory_msgs.msg import MultiDOFJointTrajectory

from dq_kinematics.algebra.screws import Twist
from dq_kinematics.arrays import Array
from dq_kinematics.control.commanding.commander import Commander, Settings
from dq_kinematics.control.commands import SetpointError, default_preload
from dq_kinematics.control.drives.bridge import default_max_jump
from dq_kinematics.control.supervisor import Causes
from dq_kinematics.errors import InputError
from dq_kinematics.estimation.joints import JointSample
from dq_kinematics.kinematics.inverse import length_rates
from dq_kinematics.motion.coordinates import State
from dq_kinematics.ros import faults, messages
from dq_kinematics.ros.applied_wrench import AppliedWrench
from dq_kinematics.ros.base import RobotNode
from dq_kinematics.ros.health import ERROR, WARN, InputMeter
from dq_kinematics.ros.joint_input import JointInput
from dq_kinematics.ros.loop_input import OutsideSensor, declare_loops
from dq_kinematics.ros.pacer import Pacer, declare_max_acceleration
from dq_kinematics.ros.runner import run
from dq_kinematics.statics.inverse import turn_remark

# So few setpoints queue that a process which wakes from a stall sees the gap in their stamps.
_QUEUE = 3
_ROUGH_POSE_TIMEOUT = 1.0
_TOO_STIFF = "the gains of force control are for rigid cables; give their axial_stiffness"
_NOTABLE_TURN = 0.02  # radians; a planned path strays less from what the cables hold


class InverseKinematicsNode(RobotNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("inverse_kinematics", **options)
        self._joints = JointInput(self, self._on_sample)
        self._settings = self._declare_settings()
        self._commander = Commander(self.robot, self._settings)
        self._solve_time, self._closing = math.nan, False
        self._setpoint_meter, self._rough_meter = InputMeter(), InputMeter(self.time)
        self._rough_pose = self.robot.home
        self._commands = self.create_publisher(JointState, "joint_commands", 10)
        self._tensions = self.create_publisher(Float64MultiArray, "tensions", 10)
        self._jacobians = self.create_publisher(Float64MultiArray, "jacobian", 10)
        self._applied, self._report = AppliedWrench(self), faults.FaultReport(self)
        self._pacer = Pacer(self, self._tick)
        self._take("setpoint", MultiDOFJointTrajectory)
        self._take("setpoint_pose", PoseStamped)
        self.listen(JointState, "recovery_rates", self._on_recovery_rates, depth=1)
        self.listen(TwistMessage, "recovery_velocity", self._on_recovery_velocity, depth=1)
        self.listen(PoseStamped, "rough_pose", self._on_rough_pose, sensor=True, depth=1)
        self.listen(PoseStamped, "initial_pose", lambda _: self._commander.monitor.trust_counts())
        self.listen(Empty, faults.RESETS, lambda _: self._reset())
        self.create_service(Trigger, "~/reset", self._on_reset)
        faults.listen_to_emergency_stop(self, self._observe)
        if wanted := self._settings.loops:
            loops = self._commander.loops
            faults.listen_to_faults(self, self._on_faults)
            if loops.pose:
                OutsideSensor(self, loops)
            if wanted.tension_feedback and not loops.tension:
                why = "efforts are commanded" if loops.torque else "no actuator is spare"
                self.get_logger().warning(f"tension_feedback has nothing to trim, since {why}")
            if loops.torque and self.robot.is_cable.any() and not self.robot.is_elastic:
                self.get_logger().warning(_TOO_STIFF)
        self._tick()

    def _declare_settings(self) -> Settings:
        about = "The tension (N) to keep cables closest to"
        preload = self.numbers("preload", default_preload(self.robot), about, -1e9, 1e9)
        about = "How far (m or rad) a command may be from the encoder"
        jumps = self.numbers("max_jump", default_max_jump(self.robot) / 2, about, 0, 1e3)
        about = "Noise and friction (N) in a measured force; 0 is 5% of the largest planned"
        tolerance = self.number("force_tolerance", 0.0, about, 0, 1e9) or None
        watched = self.flag("monitor_forces", True, "Brake for an overloaded or slack actuator")
        numbers = {
            name: self.number(name, getattr(Settings, name), about, 1e-3, most)
            for name, about, most in (
                ("setpoint_timeout", "Seconds without a setpoint until it brakes", 3600),
                ("max_setpoint_age", "Seconds after its stamp that a setpoint is refused", 1e9),
                ("recovery_speed", "Of the fastest actuator (m/s) in a recovery", 1),
            )
        }
        return Settings(
            max_jump=jumps,
            preload=preload[0] if len(set(preload)) == 1 else preload,
            max_acceleration=declare_max_acceleration(self),
            joint_timeout=self._joints.timeout,
            force_tolerance=tolerance if watched else math.inf,
            require_joint_states=self.flag(
                "require_joint_states", True, "Command only while the encoders are heard"
            ),
            compensate_stretch=self.flag(
                "compensate_stretch", True, "Allow for stretch under the planned forces"
            ),
            loops=declare_loops(self),
            **numbers,
        )

    def _take(self, topic: str, kind: type) -> None:
        identify = faults.Publishers(topic)

        def on_setpoint(message: Any, info: Any) -> None:
            self._setpoint_meter.tick()
            earlier, began = self._commander.plan, time.perf_counter()
            try:
                self._send(self._follow(identify(info), message))
            finally:
                self._solve_time = time.perf_counter() - began
                self._send(None)
                if self._commander.plan is not earlier:
                    self._publish_analysis()

        self.listen(kind, topic, on_setpoint, depth=_QUEUE, with_info=True)

    def _follow(self, source: Any, message: Any) -> JointSample | None:
        stamp, steps = self.stamp_of(message.header.stamp), isinstance(message, PoseStamped)
        now, age = self.timing(stamp)
        try:
            self.require_frame(message.header.frame_id)
            if steps:
                state = State(messages.read_pose(message.pose), Twist.zero(), Twist.zero())
            else:
                state = State(*messages.read_setpoint(message, self.platform_frame))
            if self._closing:
                raise InputError("the node is shutting down")
        except InputError as error:
            self._commander.refuse(source, f"a setpoint was refused: {error}", now)
            raise
        applied = self._applied.at(state.pose)
        return self._commander.follow(source, state, stamp, now, age, applied, steps)

    def _send(self, command: JointSample | None) -> None:
        if command:
            self._commands.publish(messages.joint_message(self.robot.names, command))
        self._report.send(self._commander.causes(self.time()))
        self._pacer.update(self._commander.is_active)

    def _tick(self) -> None:
        self._send(self._commander.tick(self.time(), self.now()))

    def _on_sample(self, sample: JointSample) -> None:
        self._send(self._commander.sense(sample, *self.timing(sample.stamp)))

    def _on_faults(self, source: str, causes: Causes) -> None:
        if source != self.get_fully_qualified_name().lstrip("/"):
            self._commander.hear(source, causes)

    def _observe(self, source: str, causes: Causes) -> None:
        self._commander.supervisor.observe(source, causes)
        self._commander.supervise(self.time())
        self._send(None)

    def _reset(self) -> str:
        self._commander.supervise(self.time())
        refusal = self._commander.supervisor.reset()
        self._report.send(self._commander.causes(self.time()), again=True)
        return refusal

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        refusal = self._reset()
        response.success, response.message = not refusal, refusal or "reset"
        return response

    def _recover(self, rates: Array) -> None:
        if not self._closing:
            self._send(self._commander.recover(rates, self.now(), self.time()))

    def _on_recovery_rates(self, message: JointState) -> None:
        if len(message.name) != len(message.velocity) or set(message.name) - set(self.robot.names):
            raise InputError(f"give a velocity for each name, from {', '.join(self.robot.names)}")
        rates = dict(zip(message.name, message.velocity, strict=True))
        self._recover(np.array([rates.get(name, 0.0) for name in self.robot.names]))

    def _on_rough_pose(self, message: PoseStamped) -> None:
        self._rough_pose = messages.read_pose(message.pose)
        self._rough_meter.tick()

    def _on_recovery_velocity(self, message: TwistMessage) -> None:
        if self._rough_meter.age > _ROUGH_POSE_TIMEOUT:
            raise SetpointError("rough_pose is silent; use recovery_rates")
        pose = self._rough_pose
        twist = Twist.from_array(messages.read_twist(message).array * self.robot.free)
        self._recover(length_rates(self.robot, pose, twist.rotated(pose.conjugate())))

    def _publish_analysis(self) -> None:
        plan = self._commander.plan
        if plan and plan.distribution and self._tensions.get_subscription_count():
            self._tensions.publish(messages.matrix_message(plan.distribution.tensions, "actuator"))
        if plan and self._jacobians.get_subscription_count():
            self._jacobians.publish(messages.matrix_message(plan.jacobian, "actuator", "axis"))

    def wind_down(self) -> bool:
        self._closing = True
        self._commander.halt("inverse_kinematics is shutting down", self.time())
        return not self._commander.is_braking

    def check_inputs(self) -> None:
        if self._settings.require_joint_states:
            self._joints.check(WARN)
        self._commander.supervise(self.time())
        self._send(None)
        turn = self._commander.plan.turn if self._commander.plan else 0.0
        self.health.warn_while(turn > _NOTABLE_TURN, "orientation", turn_remark(turn))
        if cause := self._commander.halted(self.time()):
            self.health.event("halt", ERROR, f"halted: {cause}")
        loops = self._commander.loops
        for kind, cause in loops.causes(self.time()).items():
            self.health.event(kind, ERROR, cause)
        if silence := loops.silence(self.time()):
            self.health.wait_for("sensor", silence)
        else:
            self.health.clear("sensor")

    def diagnostic_values(self) -> dict[str, Any]:
        values = {"state": self._commander.supervisor.state, **self._joints.values()}
        values |= self._setpoint_meter.values("setpoint")
        if plan := self._commander.plan:
            values["solve time (s)"], values["condition number"] = self._solve_time, plan.condition
            if plan.distribution:
                values["tension margin (N)"] = float(plan.distribution.margins.min())
        return values | self._commander.loops.values()


def main() -> None:
    run(InverseKinematicsNode)


if __name__ == "__main__":
    main()
