"""The Jog class: from a stream of velocity commands to one request, which they keep revising."""

from collections.abc import Callable

from dq_kinematics.control.execution import status
from dq_kinematics.control.execution.executor import TrajectoryExecutor
from dq_kinematics.control.watchdog import Watchdog
from dq_kinematics.motion.jogging import CRUISE, Velocity, jog
from dq_kinematics.motion.plan import Plan
from dq_kinematics.motion.planner import Planner
from dq_kinematics.motion.trajectory import Trajectory

TIMEOUT = 0.25
_SOONEST, _LATEST = 0.1, CRUISE / 2  # seconds between two plans
_PAUSE = 2  # timeouts of silence, after which a command counts as a fresh request


class Jog:
    """`submit` hands `executor` an order, and returns its number. Pass statuses to `hear`."""

    def __init__(
        self,
        executor: TrajectoryExecutor,
        submit: Callable[[status.Order], int],
        timeout: float = TIMEOUT,
    ) -> None:
        self._executor, self._submit = executor, submit
        self._armed = True
        self._wanted: Velocity | None = None
        self._planned: Velocity | None = None
        self._request: int | None = None
        self._heard, self._plan_made = Watchdog(timeout), Watchdog(_LATEST)

    @property
    def is_ignoring(self) -> bool:
        return self._wanted is not None and not self._armed

    def command(self, velocity: Velocity, now: float) -> None:
        self._wanted = velocity if velocity.twist.array.any() else None
        if self._wanted is None or self._heard.is_stale(now, _PAUSE * self._heard.timeout):
            self._armed = True
            self._plan_made.clear()
        self._heard.feed(now)
        self.tick(now)

    def interrupt(self) -> None:
        """Whoever holds the stick must let go before it moves the robot again."""
        self._armed = False

    def hear(self, news: status.Status) -> None:
        ours = news.request is not None and news.request.number == self._request
        is_replaced = news.state == status.ACCEPTED and not ours
        if news.fault or news.state == status.WAITING or is_replaced:
            self.interrupt()
        if ours and news.state in status.ENDINGS:
            self._request = None

    def tick(self, now: float) -> None:
        if self._heard.is_stale(now):
            self._wanted = None
        if self._wanted is None or not self._armed:
            if (number := self._request) is not None:
                self._request = None
                self._executor.withdraw(number, "the jog ended")
            return
        changed = self._request is not None and self._wanted != self._planned
        if not self._plan_made.is_stale(now, _SOONEST if changed else _LATEST):
            return
        if self._request is None:
            number = self._submit(self._order)
            if self._executor.is_waiting(number):
                self._request = number
            else:  # refused at once, for a fault
                self.interrupt()
        elif not self._executor.revise(self._request):
            return
        self._planned = self._wanted
        self._plan_made.feed(now)

    def _order(self, planner: Planner, start: Trajectory) -> Plan:
        wanted = self._wanted  # the newest, however long the request has waited
        return jog(planner, start, wanted) if wanted else planner.stop(start)
