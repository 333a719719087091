"""What an executor is asked for, and what it reports."""

from collections.abc import Callable
from typing import Any, NamedTuple

from dq_kinematics.motion.check import Violation
from dq_kinematics.motion.coordinates import State
from dq_kinematics.motion.following.follower import Follower
from dq_kinematics.motion.plan import Plan
from dq_kinematics.motion.planner import Planner
from dq_kinematics.motion.trajectory import Trajectory

# Of the executor, with no request: something forbids a motion, or nothing does.
WAITING, READY = "waiting", "ready"
# Of a request, on the way.
ACCEPTED, MOVING, STOPPING = "accepted", "moving", "stopping"
# Each request ends with exactly one of these.
REACHED, REFUSED, STOPPED, REPLACED = ENDINGS = "reached", "refused", "stopped", "replaced"


class LiveOrder:
    """A motion that is made one step at a time. It lasts until it is withdrawn or replaced."""

    def step(self, follower: Follower, dt: float, now: float) -> State:
        raise NotImplementedError


# Plans from the motion that is to be taken over. It may be called again, and in another thread.
PlannedOrder = Callable[[Planner, Trajectory], Plan]
Order = PlannedOrder | LiveOrder


class Request(NamedTuple):
    number: int  # counts up from 1
    label: Any  # the caller's own
    order: Order
    not_before: float | None  # on the node's clock
    made_at: float


class Status(NamedTuple):
    state: str
    request: Request | None = None
    reason: str = ""
    fault: bool = False  # a stop that nobody asked for
    trajectory: Trajectory | None = None  # once accepted
    violation: Violation | None = None

    def __str__(self) -> str:
        return f"{self.state}: {self.reason}" if self.reason else self.state
