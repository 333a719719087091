"""Goals, paths and trajectories in; a checked and smooth stream of setpoints out."""

import functools
import math
import sys
from collections.abc import Callable
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import deserialize_message
from std_msgs.msg import Empty, Header
from std_srvs.srv import Trigger
from trajectory_msgs.msg import MultiDOFJointTrajectory

from dq_kinematics.control import status, supervisor
from dq_kinematics.control.pilot import Pilot, in_thread
from dq_kinematics.control.repeats import Label, Repeats
from dq_kinematics.errors import InputError
from dq_kinematics.motion.curves import SHAPES
from dq_kinematics.motion.goals import level_goal, warm_up
from dq_kinematics.motion.planner import Plan, Planner
from dq_kinematics.motion.trajectory import Trajectory
from dq_kinematics.motion.waypoints import FRAMES
from dq_kinematics.ros import faults, messages
from dq_kinematics.ros import trajectory_messages as convert
from dq_kinematics.ros.applied_wrench import AppliedWrench
from dq_kinematics.ros.base import RobotNode
from dq_kinematics.ros.health import ERROR, WARN, InputMeter
from dq_kinematics.ros.runner import run
from dq_kinematics.ros.trajectory_parameters import declare_limits, declare_tolerances

_LONGEST_WAIT = 60.0  # seconds by which a trajectory's stamp may lie ahead
_NOTICEABLE = 0.05  # seconds lost in one tick
_REPEATED = "it repeats a request that was stopped; give it a new stamp to go on"


class TrajectoryNode(RobotNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("trajectory", **options)
        period = 1 / self.number("rate", 100.0, "Setpoints a second", 10, 2000)
        self._shape = self.text("shape", "line", "The way to a single goal", SHAPES)
        self._velocity_frame = self.text(
            "velocity_frame", "platform", "The axes of the velocities on `trajectory`", FRAMES
        )
        planner = Planner(self.robot, declare_limits(self))
        self._pilot = Pilot(planner, self._report, declare_tolerances(self, period))
        warm_up(planner)
        # The planning thread must not hold up the setpoints.
        sys.setswitchinterval(5e-4)
        self._repeats, self._was_ready = Repeats(), False
        self._pose_stamp: int | None = None
        self._pose_meter = InputMeter()
        self._setpoints = self.create_publisher(MultiDOFJointTrajectory, "setpoint", 10)
        self._paths = self.create_publisher(Path, "planned_path", 1)
        kept = QoSProfile(depth=20, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._statuses = self.create_publisher(DiagnosticStatus, "motion_status", kept)
        self.listen(PoseStamped, "pose", self._on_pose, sensor=True, depth=1)
        self._applied = AppliedWrench(self)
        self._take("target_pose", PoseStamped, self._plan_target)
        self._take("goal_pose", PoseStamped, self._plan_goal)
        self._take("path", Path, self._plan_path)
        self._take("trajectory", MultiDOFJointTrajectory, self._plan_trajectory)
        self.create_service(Trigger, "stop", self._on_stop)
        self.create_service(Trigger, "reset", self._on_reset)
        self._resets = self.create_publisher(Empty, faults.RESETS, 10)
        faults.listen_to_faults(self, self._pilot.observe)
        faults.listen_to_emergency_stop(self, self._pilot.observe)
        self.every(period, self._tick)

    def _take(self, topic: str, kind: type, plan: Callable[..., Plan]) -> None:
        """Subscribe to requests. They are unpacked in the planning thread: a long path is slow."""

        def on_request(data: bytes) -> None:
            stamp = messages.nanoseconds(deserialize_message(data, Header).stamp)
            wait = (stamp - self.now()) * 1e-9 if topic == "trajectory" else 0.0
            unpack = functools.cache(lambda: deserialize_message(data, kind))

            def order(planner: Planner, start: Trajectory) -> Plan:
                if wait > _LONGEST_WAIT:
                    raise InputError(f"its stamp is {wait:.0f} s ahead; check use_sim_time")
                return plan(unpack(), planner, start)

            applied = self._applied.load
            self._pilot.planner = Planner(self.robot, self._pilot.planner.limits, *applied or ())
            not_before = self.time() + wait if 0 < wait <= _LONGEST_WAIT else -math.inf
            label = Label(topic, stamp, unpack)
            refusal = _REPEATED * self._repeats.is_ended(label)
            # Until the first pose, a client may well repeat its goal until it is heard.
            if self._was_ready and self._pilot.refusal:
                self._repeats.end(label)
            self._pilot.submit(order, label, not_before, refusal)

        self.create_subscription(kind, topic, on_request, 10, raw=True)

    def _plan_target(self, message: PoseStamped, planner: Planner, start: Trajectory) -> Plan:
        frame = self.require_frame(message.header.frame_id, self.platform_frame)
        goal = messages.read_pose(message.pose)
        return planner.move(
            start, goal if frame == self.base_frame else start.end * goal, self._shape
        )

    def _plan_goal(self, message: PoseStamped, planner: Planner, start: Trajectory) -> Plan:
        self.require_frame(message.header.frame_id)
        goal = level_goal(self.robot, start.end, messages.read_pose(message.pose))
        return planner.move(start, goal, self._shape)

    def _plan_path(self, message: Path, planner: Planner, start: Trajectory) -> Plan:
        for frame in {each.header.frame_id for each in (message, *message.poses)}:
            self.require_frame(frame)
        return planner.follow(start, convert.read_path(message))

    def _plan_trajectory(
        self, message: MultiDOFJointTrajectory, planner: Planner, start: Trajectory
    ) -> Plan:
        self.require_frame(message.header.frame_id)
        poses, times, twists, accelerations = convert.read_trajectory(message, self.platform_frame)
        return planner.follow(start, poses, times, twists, accelerations, self._velocity_frame)

    def _on_pose(self, message: PoseStamped) -> None:
        self.require_frame(message.header.frame_id)
        pose, stamp = messages.read_pose(message.pose), messages.nanoseconds(message.header.stamp)
        previous, self._pose_stamp = self._pose_stamp, stamp
        if stamp and stamp == previous:
            self.health.event("stamps", WARN, "pose repeats its stamp, and is ignored as old")
            return
        if stamp and stamp < (previous or 0):
            self.health.event("stamps", WARN, "the stamps of pose went back; check their source")
        self._pose_meter.tick()
        self._pilot.see(pose, self.time())

    def _on_stop(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._pilot.stop()
        left = self._pilot.time_left
        response.success, response.message = True, f"at rest in {left:.2f} s" if left else "at rest"
        return response

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        if not (refusal := self._pilot.reset()):
            self._resets.publish(Empty())
        response.success, response.message = not refusal, refusal or "reset"
        return response

    def wind_down(self) -> bool:
        self._pilot.observe("shutdown", {supervisor.SILENT: "trajectory is shutting down"})
        return self._pilot.state != status.STOPPING

    def _tick(self) -> None:
        lost = self._pilot.lost_time
        if state := self._pilot.tick(self.time()):
            header = messages.header(self.now(), self.base_frame)
            self._setpoints.publish(convert.setpoint_message(header, self.platform_frame, state))
        if self._pilot.lost_time - lost > _NOTICEABLE:
            self.health.event(
                "late", WARN, "setpoints are late, which slows the motion; free a core"
            )

    def _report(self, news: status.Status) -> None:
        name = self.get_fully_qualified_name().lstrip("/")
        self._repeats.hear(news)
        self._was_ready |= news.state == status.READY
        self._statuses.publish(convert.status_message(news, name, self.robot.name))
        if news.request and news.state == status.REFUSED:
            topic = news.request.label.topic
            self.health.event(topic, ERROR, f"{topic} {news}")
        elif news.fault:
            self.health.event("motion", ERROR, str(news))
        if (trajectory := news.trajectory) and self._paths.get_subscription_count():
            stamp, frame = self.now(), self.base_frame
            in_thread(lambda: self._paths.publish(convert.path_message(trajectory, stamp, frame)))

    def check_inputs(self) -> None:
        silent, boss = not self._pilot.feedback.fresh(self.time()), self._pilot.supervisor
        if boss.latch:
            self.health.set("latch", ERROR, boss.refusal)
        else:
            self.health.clear("latch")
        advice = "check forward_kinematics" + (" and /clock" if self.simulated else "")
        if self._pose_meter.age == math.inf:
            self.health.wait_for("driver", f"pose is stale or silent so far; {advice}")
        else:
            self.health.warn_while(silent, "driver", f"pose is stale or silent; {advice}")

    def diagnostic_values(self) -> dict[str, Any]:
        pilot = self._pilot
        distance, angle = map(float, pilot.feedback.error)
        return {
            "state": pilot.state,
            "supervisor": pilot.supervisor.state,
            **self._pose_meter.values("pose"),
            "time left (s)": pilot.time_left,
            "time lost (s)": pilot.lost_time,
            "tracking error (m)": distance,
            "tracking error (rad)": angle,
            "forces checked": self.robot.platform is not None,
        }


def main() -> None:
    run(TrajectoryNode)


if __name__ == "__main__":
    main()
