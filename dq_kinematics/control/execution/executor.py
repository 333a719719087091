"""The TrajectoryExecutor class: from requests and measured poses to a stream of setpoints."""

import math
import operator
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, NamedTuple

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.control import supervisor
from dq_kinematics.control.execution import status
from dq_kinematics.control.execution.status import Order, Request, Status
from dq_kinematics.control.execution.tracking import Tolerances, TrackingMonitor
from dq_kinematics.errors import DQKinematicsError
from dq_kinematics.motion.coordinates import State
from dq_kinematics.motion.planner import Plan, Planner
from dq_kinematics.motion.trajectory import Trajectory

_LEAD = 0.2  # seconds that a motion runs on, while its successor is planned
_BRIEF_LEAD = 0.08  # the same for a revision, which someone is waiting to feel
_HOLD = 0.2  # seconds for which the last setpoint is repeated
_MOST_WAITING = 8
_MOST_RESTARTS = 3
_STALL_SHARE = 0.2  # of `pose_timeout`: after so long without a setpoint, others have braked
_LONGEST_HALT = 3.0  # seconds for which a request waits while another process halts
_NUMBER = operator.attrgetter("number")
_NO_POSE = "pose is stale or silent; check forward_kinematics"


def in_thread(work: Callable[[], Any]) -> Future:
    """Run `work` in a thread that does not keep the process from ending."""
    future: Future = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


class _Job(NamedTuple):
    """A plan in the making. It repeats the present motion for `lead` seconds from `began`."""

    request: Request
    future: Future
    began: float
    lead: float
    has_deadline: bool  # the platform will still be moving by then
    restarts: int


class _Motion(NamedTuple):
    request: Request
    trajectory: Trajectory
    began: float
    latest: Status
    lead: float = 0.0


class TrajectoryExecutor:
    """Runs one motion at a time. Call `see` with each measured pose, and `tick` at a steady rate.

    Each change is told to `report`, from within these calls. Plans are made by `run`, by default
    in a thread, so that setpoints keep coming meanwhile. Times are seconds on any one clock.
    """

    def __init__(
        self,
        planner: Planner,
        report: Callable[[Status], None],
        tolerances: Tolerances | None = None,
        run: Callable[[Callable[[], Plan]], Future] = in_thread,
    ) -> None:
        self.planner, self._report, self._run = planner, report, run
        self.tolerances = tolerances or Tolerances()
        self.tracking = TrackingMonitor(planner.robot, self.tolerances)
        self.lost_time = 0.0  # by which late ticks have delayed motions
        self._now: float | None = None
        self._clock = 0.0  # the motions' own time, which never jumps
        self._clock_time = 0.0  # what it stands for on the caller's clock, until a tick moves it on
        self._count = 0
        self._waiting: list[Request] = []
        self._job: _Job | None = None
        self._motion: _Motion | None = None
        self._setpoint: DualQuaternion | None = None
        self._refusal: str | None = None  # as last reported
        self.supervisor = supervisor.Supervisor()
        self.supervisor.observe("pose", {supervisor.NO_POSE: _NO_POSE})

    @property
    def state(self) -> str:
        if self._motion:
            return self._motion.latest.state
        return status.WAITING if self.supervisor.refusal else status.READY

    @property
    def refusal(self) -> str:
        """Why a request would be refused now, if so: a fault lasts, or is being braked for."""
        latest = self._motion.latest if self._motion else Status(status.READY)
        return self.supervisor.refusal or latest.reason * latest.fault

    @property
    def is_busy(self) -> bool:
        """Otherwise `tick` has only to notice a silent pose, and may be called seldom."""
        return bool(self._motion or self._job or self._waiting)

    @property
    def time_left(self) -> float:
        motion = self._motion
        return max(0.0, motion.began + motion.trajectory.duration - self._clock) if motion else 0.0

    @property
    def destination(self) -> DualQuaternion:
        return self._motion.trajectory.end if self._motion else self.tracking.resting_pose()

    def is_waiting(self, number: int | None = None) -> bool:
        """That request, or any, is yet to be accepted or refused."""
        return any(number in (None, each.number) for each in self._pending)

    @property
    def _pending(self) -> list[Request]:
        planned = [self._job.request] if self._job else []
        return [each for each in planned + self._waiting if not self._is_running(each.number)]

    def _is_running(self, number: int) -> bool:
        return self._motion is not None and self._motion.request.number == number

    def see(self, pose: DualQuaternion, now: float) -> None:
        self.tracking.see(pose, now)
        self.supervisor.observe("pose", {})

    def observe(self, source: str, causes: supervisor.Causes) -> None:
        """Take what another process or sensor reports, and react at once."""
        self.supervisor.observe(source, causes)
        self._obey()

    def reset(self) -> str:
        """Clear a latched fault, or say why not."""
        refusal = self.supervisor.reset()
        self._obey()
        return refusal

    def _obey(self) -> None:
        boss = self.supervisor
        if boss.state == supervisor.BRAKING and self.state != status.STOPPING:
            self.stop(boss.reason, fault=True)
        if boss.refusal:
            self._refuse_requests(boss.refusal)
        if boss.refusal != self._refusal:
            self._refusal = boss.refusal
            self._report(
                Status(status.WAITING if boss.refusal else status.READY, None, boss.refusal)
            )

    def _refuse_requests(self, reason: str) -> None:
        for request in self._take_requests():
            self._report(Status(status.REFUSED, request, reason))

    def _take_requests(self) -> list[Request]:
        requests, self._waiting, self._job = self._pending, [], None
        return requests

    def submit(
        self, order: Order, label: object = None, not_before: float = -math.inf, refusal: str = ""
    ) -> int:
        """Ask for a motion, and get the request's number. The newest that is feasible wins.

        `refusal` is the caller's own reason against it, to be reported like any other.
        """
        self._count += 1
        request = Request(self._count, label, order, not_before, self._clock)
        if reason := self.refusal or refusal:
            self._report(Status(status.REFUSED, request, reason))
            return self._count
        self._waiting.append(request)
        if len(self._waiting) > _MOST_WAITING:
            self._report(Status(status.REPLACED, self._waiting.pop(0), "by newer requests"))
        return self._count

    def stop(self, reason: str = "on request", fault: bool = False) -> Plan | None:
        """Drop all requests, and brake. Returns the braking, unless there is none to start."""
        self._drop_requests(reason, fault)
        return self._brake(reason, fault)

    def withdraw(self, number: int, reason: str, fault: bool = False) -> None:
        """Stop one request, and leave the others waiting."""
        if not (self._is_running(number) or self.is_waiting(number)):
            return
        if self._is_running(number) and self.state == status.STOPPING:
            return
        pending = self._take_requests()  # a plan in the making may rest on what is withdrawn
        self._waiting = sorted((each for each in pending if each.number != number), key=_NUMBER)
        for each in pending:
            if each.number == number:
                self._report(Status(status.STOPPED, each, f"before it began, {reason}", fault))
        if self._is_running(number):
            self._brake(reason, fault)

    def revise(self, number: int) -> bool:
        """Plan the running request's order again, unless other plans come first.

        Nothing is reported. If the new plan is infeasible, the old one goes on.
        """
        idle = not (self._job or self._waiting) and self.supervisor.state == supervisor.MOVING
        if not (idle and self._motion and self._is_running(number)):
            return False
        self._start_job(self._motion.request, _BRIEF_LEAD)
        return True

    def _brake(self, reason: str, fault: bool) -> Plan | None:
        if (motion := self._motion) is None or motion.latest.state == status.STOPPING:
            return None
        self.supervisor.halt(reason)
        brake = self.planner.stop(motion.trajectory.between(self._clock - motion.began))
        if brake.violation:
            reason, fault = f"{reason}; the braking breaks a limit: {brake.violation}", True
        news = Status(status.STOPPING, motion.request, reason, fault, *brake)
        self._motion = _Motion(motion.request, brake.trajectory, self._clock, news)
        self._report(news)
        return brake

    def tick(self, now: float) -> State | None:
        """The setpoint to send now, if any."""
        elapsed, self._now = 0.0 if self._now is None else now - self._now, now
        allowed = self.tolerances
        if elapsed < 0:
            self._abandon(f"time went back by {-elapsed:.3g} s")
            self.tracking.forget()
        elif self._motion and elapsed > max(
            _STALL_SHARE * allowed.pose_timeout, 2 * allowed.max_step
        ):
            self._abandon(f"no setpoint was sent for {elapsed:.3g} s")
        if self._motion and not self.tracking.is_tracking:
            self.supervisor.halt(f"the tracking error is {self.tracking.error_text}")
        self.observe("pose", {} if self.tracking.fresh(now) else {supervisor.NO_POSE: _NO_POSE})
        step = min(max(elapsed, 0.0), self.tolerances.max_step)
        self._clock_time = now - step
        self._serve_requests()
        self._clock += step
        if self._motion is None or step == 0:
            return None
        self.lost_time += elapsed - step
        return self._advance(self._motion)

    def _serve_requests(self) -> None:
        if self.supervisor.state == supervisor.BLOCKED:
            if any(self._clock - each.made_at > _LONGEST_HALT for each in self._pending):
                self._refuse_requests(self.supervisor.obstacle)
        elif self.supervisor.state != supervisor.BRAKING:
            if self._job and self._job.future.done():
                self._finish_job(self._job)
            if self._waiting and not self._job:
                self._start_job(self._waiting.pop())

    def _drop_requests(self, reason: str, fault: bool) -> None:
        for request in self._take_requests():
            self._report(Status(status.STOPPED, request, f"before it began, {reason}", fault))

    def _abandon(self, reason: str) -> None:
        """End without braking: the hardware has stopped already, and would be set moving again."""
        self._drop_requests(reason, True)
        if self._motion:
            latest = self._motion.latest
            first = latest.reason if latest.fault else reason
            self._end(Status(status.STOPPED, self._motion.request, first, True))

    def _end(self, news: Status) -> None:
        self.tracking.park(self._setpoint if self.tracking.is_tracking and not news.fault else None)
        if self._job and self._is_running(self._job.request.number):
            self._job = None
        self._motion = self._setpoint = None
        self.supervisor.rest()
        self._report(news)

    def _start_job(self, request: Request, lead: float = _LEAD, restarts: int = 0) -> None:
        if self._motion:
            present = self._motion.trajectory.between(self._clock - self._motion.began)
        else:
            present = Trajectory.standing(self.tracking.resting_pose())
        wait = request.not_before - self._clock_time
        lead, planner = max(min(lead, self.time_left), wait), self.planner

        def work() -> Plan:
            plan = request.order(planner, present.between(lead))
            if lead > 0 and plan.feasible:
                return Plan(present.between(0.0, lead).then(plan.trajectory), None)
            return plan

        future = self._run(work)
        self._job = _Job(request, future, self._clock, lead, lead < self.time_left, restarts)

    def _finish_job(self, job: _Job) -> None:
        self._job, request, elapsed = None, job.request, self._clock - job.began
        revising = self._motion if self._is_running(request.number) else None
        if revising and (job.future.exception() or job.future.result().violation):
            return
        if error := job.future.exception():
            # Even a defect must not end the stream that a moving robot depends on.
            reason = str(error) if isinstance(error, DQKinematicsError) else f"failed: {error!r}"
            self._report(Status(status.REFUSED, request, reason))
            return
        trajectory, violation = job.future.result()
        offset = min(elapsed, job.lead)
        if violation:
            self._report(Status(status.REFUSED, request, str(violation), violation=violation))
        elif job.has_deadline and elapsed > job.lead:
            self._start_job(request, 1.5 * elapsed, job.restarts)
        elif revising:
            self._motion = revising._replace(trajectory=trajectory, began=self._clock - offset)
        elif self._motion or self.tracking.same_place(
            trajectory.sample(offset).pose, self.tracking.resting_pose()
        ):
            self._accept(request, trajectory, offset, job.lead)
        elif job.restarts < _MOST_RESTARTS:
            self._start_job(request, restarts=job.restarts + 1)
        else:
            reason = "the platform is not at rest; stop what moves it, or raise rest_distance"
            self._report(Status(status.REFUSED, request, reason))

    def _accept(self, request: Request, trajectory: Trajectory, offset: float, lead: float) -> None:
        older = [self._motion.request] if self._motion else []
        older += [each for each in self._waiting if each.number < request.number]
        self._waiting = [each for each in self._waiting if each.number > request.number]
        news = Status(status.ACCEPTED, request, trajectory=trajectory.between(offset))
        self._motion = _Motion(request, trajectory, self._clock - offset, news, lead)
        self.supervisor.start()
        self.tracking.expect(trajectory.between(offset))
        for each in older:
            self._report(Status(status.REPLACED, each, f"by request {request.number}"))
        self._report(news)

    def _advance(self, motion: _Motion) -> State | None:
        time, latest = self._clock - motion.began, motion.latest
        if latest.state == status.ACCEPTED and time >= motion.lead:
            self._motion = motion._replace(latest=Status(status.MOVING, motion.request))
            self._report(self._motion.latest)
        overtime = time - motion.trajectory.duration
        if overtime > _HOLD and self._setpoint and self._conclude(motion, overtime):
            return None
        state = motion.trajectory.sample(time)
        self._setpoint = state.pose
        self.tracking.sent(state.pose, self._clock)
        return state

    def _conclude(self, motion: _Motion, overtime: float) -> bool:
        """End a motion whose setpoint has come to rest, unless the platform needs more time."""
        assert self._now is not None
        tracking = self.tracking
        if motion.latest.state == status.STOPPING:
            self._end(motion.latest._replace(state=status.STOPPED, trajectory=None))
        elif (
            tracking.is_on_target
            and tracking.has_moved
            and self._now - tracking.time < overtime - _HOLD / 2
        ):
            self._end(Status(status.REACHED, motion.request))
        elif overtime > _HOLD + self.tolerances.settle_time:
            reason = f"the platform stays {tracking.error_text} from the goal"
            reason += "" if tracking.has_moved else ", and has not moved; check the drives"
            self._end(Status(status.STOPPED, motion.request, reason, fault=True))
        return self._motion is None
