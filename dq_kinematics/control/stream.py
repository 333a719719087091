"""Who may command a robot, and what a commander's silence means."""

from collections.abc import Hashable
from typing import NamedTuple

from dq_kinematics.control.command_follower import CommandFollower
from dq_kinematics.control.supervisor import HALTED, Causes, Halt, Refusal, State, Supervisor
from dq_kinematics.control.watchdog import PAUSE, Notice, Period, Watchdog
from dq_kinematics.estimation.joints import JointSample

_UNKNOWN_PERIOD, _YOUNG_PERIOD, _JITTER = 0.1, 0.02, 0.005  # seconds
_RUN_UP = 0.1  # seconds: a stream that follows a broken one may start at so much acceleration
_FOLLOWING = State.MOVING, State.RECOVERING


class Outputs(NamedTuple):
    """Of a step of a process that commands."""

    command: JointSample | None
    refusal: str | None  # why an input was not taken


class _Bar(NamedTuple):
    reason: str
    heard: Watchdog


class Stream:
    """One commander's messages at a time, under a supervisor. Times are seconds.

    Call `admit` with each message, and `begin` or `accept` once it has passed its checks.
    """

    def __init__(self, timeout: float, max_acceleration: float) -> None:
        self.supervisor = Supervisor(self._on_braking)
        self.owner: Hashable = None
        self.interruption: str | None = None  # why the last stream ended early, until the next
        self._timeout, self._run_up = timeout, _RUN_UP * max_acceleration
        self._input, self._began = Watchdog(PAUSE), Watchdog(_UNKNOWN_PERIOD)
        self._period, self._last_time = Period(), 0.0
        self._is_young = True
        self._barred: dict[Hashable, _Bar] = {}  # until they pause
        self._rivals: dict[Hashable, Watchdog] = {}
        self._notice = Notice()

    @property
    def period(self) -> float:
        # The first messages often come in a burst, which says nothing of their rate.
        return max(self._period.median(_UNKNOWN_PERIOD), _YOUNG_PERIOD if self._is_young else 0.0)

    @property
    def patience(self) -> float:
        """The silence after which a message is overdue."""
        period = self.period
        return period + max(period / 2, _JITTER)

    @property
    def grace(self) -> float:
        """The silence that ends a motion."""
        return max(self._timeout, 3 * self.period)

    def overdue(self, now: float) -> float:
        """Negative while the next message is not."""
        return self._input.age(now) - self.patience

    def has_timed_out(self, now: float) -> bool:
        return self._input.is_stale(now, self.grace)

    def has_paused(self, now: float) -> bool:
        return self._input.is_stale(now)

    def yields_to(self, source: Hashable, now: float) -> bool:
        """Whether a stream that is at rest is over, now that `source` is heard."""
        if source == self.owner:
            return self.has_paused(now)
        return self.overdue(now) > 4 * _JITTER and not self._is_barred(source, now)

    def _is_barred(self, source: Hashable, now: float) -> bool:
        return source in self._barred and not self._barred[source].heard.is_stale(now)

    def is_following(self, source: Hashable) -> bool:
        return source == self.owner and self.supervisor.state in _FOLLOWING

    def check_stall(self, follower: CommandFollower, now: float) -> str | None:
        """Why commands in motion must not go on: the drives have stopped by themselves."""
        output = follower.output
        if not (output.is_stale(now, self._timeout) and follower.is_moving):
            return None
        if not output.is_stale(now, self.grace):
            return None
        self._input.feed(now)  # what waited out the stall must not count as a new stream
        return output.describe(now, "the commands stalled for")

    def bar(self, source: Hashable, reason: str, now: float) -> None:
        self._barred.setdefault(source, _Bar(reason, Watchdog(PAUSE))).heard.feed(now)

    def _on_braking(self, halt: Halt) -> None:
        self.interruption = halt.reason
        for source, heard in {**self._rivals, self.owner: self._input}.items():
            self._barred[source] = _Bar(halt.reason, heard.copy())

    def time_out(self, reason: str) -> None:
        """The commander may go on once the robot is at rest, since nothing was wrong with it."""
        self.supervisor.halt(reason)
        self._barred.pop(self.owner, None)

    def admit(self, source: Hashable, now: float) -> None:
        """Raises Refusal unless `source` may command."""
        if self._barred:
            bars = self._barred.items()
            self._barred = {key: bar for key, bar in bars if not bar.heard.is_stale(now)}
        if bar := self._barred.get(source):
            bar.heard.feed(now)
        state = self.supervisor.state
        if source != self.owner and (state in _FOLLOWING or state is State.BRAKING):
            self._rivals.setdefault(source, Watchdog(PAUSE)).feed(now)
            raise Refusal("another publisher is commanding")
        if bar:
            raise Refusal(f"{bar.reason}; pause for {PAUSE:g} s, and start again")
        if self.supervisor.halted_by:
            raise Refusal(self.supervisor.halted_by.reason)

    def require_run_up(self, speed: float) -> None:
        """For the first message of a stream."""
        if self.interruption and speed > self._run_up:
            raise Refusal(f"{self.interruption}; start again from rest")

    def begin(self, source: Hashable, time: float, now: float) -> None:
        """Take the first message of a stream, which the supervisor has let start."""
        self.owner, self.interruption, self._is_young = source, None, True
        self._period.intervals.clear()
        self._rivals.clear()
        self._notice.withdraw()
        self._began.feed(time)
        self._last_time = time
        self._input.feed(now)

    def accept(self, time: float, now: float) -> None:
        """Take a later message. `time` is when it was sent."""
        self._period.intervals.append(max(time - self._last_time, 0.0))
        self._is_young = self._is_young and not self._began.is_stale(time)
        self._last_time = time
        self._input.feed(now)
        while self._rivals:  # or one would take over when this stream ends
            self.bar(self._rivals.popitem()[0], "another publisher was commanding", now)

    def rest(self, now: float) -> None:
        """The robot is at rest."""
        if halt := self.supervisor.halted_by:
            self.announce(halt.reason, now)
        self.supervisor.rest()

    def announce(self, reason: str, now: float) -> None:
        """Tell the other processes of a motion that cannot go on, or cannot start."""
        self._notice.post(HALTED, reason, now)

    def causes(self, now: float) -> Causes:
        """A halt is reported until the robot is at rest, and its commander has paused."""
        goes_on = self._is_barred(self.owner, now)
        if self.interruption and (goes_on or self.supervisor.state is State.BRAKING):
            return {HALTED: self.interruption}
        return self._notice.causes(now)
