"""The requests that wait for a plan, and the plan that is in the making."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, NamedTuple

from dq_kinematics.control.execution.status import Request

_MOST_WAITING = 8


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


class Job(NamedTuple):
    """A plan in the making. It repeats the present motion for `lead` seconds from `began`."""

    request: Request
    future: Future
    began: float
    lead: float
    has_deadline: bool  # the platform will still be moving by then
    restarts: int


class RequestQueue:
    """The newest request is planned first. The older ones wait, in case it is refused."""

    def __init__(self) -> None:
        self.job: Job | None = None
        self._waiting: list[Request] = []

    @property
    def pending(self) -> list[Request]:
        """Those that are yet to be accepted or refused."""
        planned = [self.job.request] if self.job else []
        return planned + self._waiting

    def add(self, request: Request) -> Request | None:
        """Returns the oldest, if there are now too many."""
        self._waiting.append(request)
        return self._waiting.pop(0) if len(self._waiting) > _MOST_WAITING else None

    def take_newest(self) -> Request | None:
        return self._waiting.pop() if self._waiting and not self.job else None

    def take_older(self, number: int) -> list[Request]:
        older = [each for each in self._waiting if each.number < number]
        self._waiting = [each for each in self._waiting if each.number > number]
        return older

    def take_all(self) -> list[Request]:
        requests, self._waiting, self.job = self.pending, [], None
        return requests

    def take(self, number: int) -> list[Request]:
        """That one, if it is pending. A plan in the making may rest on it, so it is begun again."""
        requests = sorted(self.take_all(), key=lambda each: each.number)
        self._waiting = [each for each in requests if each.number != number]
        return [each for each in requests if each.number == number]
