"""The one test for whether something is stale.

Every time here is in seconds on a node's own clock: the steady one, or else simulated time. Stamps
never are, since they follow the date, or another computer.
"""

from collections import deque
from collections.abc import Mapping
from math import inf

PAUSE = 0.25  # seconds of silence, after which a stream has ended and a new one may start


class Watchdog:
    """It is stale until it is first fed, and whenever `timeout` passes without that."""

    __slots__ = ("_fed_at", "timeout")

    def __init__(self, timeout: float) -> None:
        self.timeout = timeout
        self._fed_at: float | None = None

    def feed(self, now: float) -> None:
        self._fed_at = now

    def clear(self) -> None:
        self._fed_at = None

    def copy(self) -> "Watchdog":
        other = Watchdog(self.timeout)
        other._fed_at = self._fed_at
        return other

    @property
    def was_fed(self) -> bool:
        return self._fed_at is not None

    def age(self, now: float) -> float:
        """Simulated time may go back. What was heard before is then as old as the jump is long."""
        return inf if self._fed_at is None else abs(now - self._fed_at)

    def is_stale(self, now: float, timeout: float | None = None) -> bool:
        allowed = self.timeout if timeout is None else timeout
        return self._fed_at is None or self.age(now) > allowed

    def describe(self, now: float, silence: str) -> str:
        """Why it is stale: `silence` and its length, or else a jump of the clock."""
        went_back = self._fed_at is not None and now < self._fed_at
        return f"{'time went back by' if went_back else silence} {self.age(now):.3g} s"

    def has_lasted(self, wrong: bool, now: float) -> bool:
        """Whether `wrong` has been true in every call for `timeout`."""
        if not wrong:
            self.clear()
        elif not self.was_fed:
            self.feed(now)
        return wrong and self.is_stale(now)


class Period:
    """The usual interval between the messages of a stream."""

    def __init__(self) -> None:
        self.intervals: deque[float] = deque(maxlen=5)

    def median(self, default: float) -> float:
        return sorted(self.intervals)[len(self.intervals) // 2] if self.intervals else default


class Notice:
    """Something that happened once, kept in a process's report for long enough to be heard."""

    def __init__(self) -> None:
        self._causes: dict[str, str] = {}
        self._posted = Watchdog(PAUSE)

    def post(self, kind: str, text: str, now: float) -> None:
        self._causes = {kind: text}
        self._posted.feed(now)

    def withdraw(self) -> None:
        self._causes = {}

    def causes(self, now: float) -> Mapping[str, str]:
        if self._causes and self._posted.is_stale(now):
            self.withdraw()
        return self._causes
