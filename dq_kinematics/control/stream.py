"""A stream of actuator commands that stays smooth, whatever its commander does."""

import math
import statistics
from collections import deque
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np

from dq_kinematics.arrays import Array
from dq_kinematics.errors import DQKinematicsError
from dq_kinematics.estimation.joints import JointSample

AT_REST = 1e-4  # m/s: commands that end on a slower one were not cut off
PAUSE = 0.25  # seconds of silence, after which a commander's next target starts a new stream
_TAKE_UP_TIME = 1.0
_BLEND_SHARE = 0.2  # of the acceleration limit, on top of what the commander uses
_UNKNOWN_PERIOD, _YOUNG_PERIOD, _JITTER = 0.1, 0.02, 0.005  # seconds
_RUN_UP = 0.1  # seconds: a stream that follows a broken one may start at so much acceleration
_CLOCK_RESTART = 1.0  # seconds back


class StreamError(DQKinematicsError):
    """This commander may not move the robot now."""


class RivalError(StreamError):
    """Another commander has the robot."""


class _Blend(NamedTuple):
    """An offset that fades along a cubic, from its value and rate at `start`."""

    start: float
    duration: float
    offset: Array
    rate: Array

    @classmethod
    def of(cls, start: float, offset: Array, rate: Array, limit: Array, least: float) -> "_Blend":
        a, b, c = _BLEND_SHARE, 4 * np.abs(rate / limit).max(), 6 * np.abs(offset / limit).max()
        return cls(start, max((b + math.sqrt(b * b + 4 * a * c)) / (2 * a), least), offset, rate)

    def at(self, time: float) -> tuple[Array, Array]:
        s, span = min(max(time - self.start, 0.0) / self.duration, 1.0), self.duration
        value = (1 - s) ** 2 * ((1 + 2 * s) * self.offset + s * span * self.rate)
        return value, (1 - s) * ((1 - 3 * s) * self.rate - 6 * s / span * self.offset)


class _Brake(NamedTuple):
    """Constant deceleration along the path's parabola, so that the lengths keep fitting a pose."""

    start: float
    duration: float
    lengths: Array
    rates: Array
    bends: Array | float  # the lengths' accelerations if the platform kept its speed

    def at(self, time: float) -> tuple[Array, Array]:
        elapsed = min(time - self.start, self.duration)
        way, pace = elapsed - elapsed**2 / (2 * self.duration), 1 - elapsed / self.duration
        lengths = self.lengths + way * (self.rates + way * self.bends / 2)
        return lengths, pace * (self.rates + way * self.bends)


class CommandStream:
    """Passes on one commander's targets, coasts while they are late, and brakes if they end.

    Call `admit` and then `follow` for each target, and `tick` often while it `is_active`. Times are
    seconds. A target's own time is `now` less its `lag`, and commands are for that clock.
    """

    def __init__(self, max_acceleration: float, timeout: float, travels: Any = 1.0) -> None:
        self._limit, self._timeout, self._travels = max_acceleration, timeout, travels
        self._limits = np.divide(max_acceleration, travels)
        self.sent: JointSample | None = None  # the last command, with rates
        self.broken = ""  # why the last stream ended early, until the next one starts
        self.owner: Hashable = None
        self._heard: dict[Hashable, float] = {}
        self._barred: dict[Hashable, str] = {}  # until they pause
        self._rivals: set[Hashable] = set()
        self._target: JointSample | None = None  # None unless following
        self._blend: _Blend | None = None
        self._brake: _Brake | None = None
        self._bends: Callable[[], Array] | None = None
        self._steps = False
        self._intervals: deque[float] = deque(maxlen=5)
        self._arrived = self._sent_at = self._target_time = self._sent_time = -math.inf
        self._began = 0.0

    def size(self, values: Any) -> float:
        """The largest, in metres. An angle counts by the travel of its arm."""
        return float(np.abs(values * self._travels).max())

    @property
    def _period(self) -> float:
        if not self._intervals:
            return _UNKNOWN_PERIOD
        # The first targets often come in a burst, which says nothing of their rate.
        young = self._target_time - self._began < _UNKNOWN_PERIOD
        return max(statistics.median(self._intervals), _YOUNG_PERIOD * young)

    @property
    def _grace(self) -> float:
        return max(self._timeout, 3 * self._period)

    @property
    def is_braking(self) -> bool:
        return self._brake is not None

    @property
    def is_moving(self) -> bool:
        return self.sent is not None and is_fast(self.sent.rates)

    @property
    def is_active(self) -> bool:
        return self.is_braking or self._target is not None

    @property
    def is_blending(self) -> bool:
        return (
            self._blend is not None and self._sent_time < self._blend.start + self._blend.duration
        )

    def is_streaming(self, source: Hashable) -> bool:
        return self._target is not None and source == self.owner

    def is_halting(self, now: float) -> bool:
        """Until it is at rest, and the commander that it stopped has paused."""
        heard = self._heard.get(self.owner, -math.inf) if self.owner in self._barred else -math.inf
        return bool(self.broken) and (
            self.is_braking or abs(now - max(heard, self._sent_at)) <= PAUSE
        )

    def check_stall(self, now: float) -> None:
        """In a stall the drives stop by themselves, and a late ramp would restart them."""
        gap = now - self._sent_at
        if self.is_moving and not -_CLOCK_RESTART < gap <= self._grace:
            cause = "the commands stalled for" if gap > 0 else "time went back by"
            self.broken = self.broken or f"{cause} {abs(gap):.3g} s"
            self._heard[self.owner] = now
            self.hold()
            self.bar(self.owner, self.broken)

    def hold(self) -> None:
        """End the stream with no further command."""
        self._target = self._brake = self._blend = None
        if self.sent:
            self.sent = self.sent._replace(rates=np.zeros_like(self.sent.lengths))

    def give_way(self) -> None:
        """The drives are now commanded by other means, so the last stream is of no account."""
        self.hold()
        self.broken = ""

    def bar(self, source: Hashable, reason: str) -> None:
        self._barred.setdefault(source, f"{reason}; pause for {PAUSE:g} s, and start again")

    def admit(self, source: Hashable, now: float) -> None:
        """Raises unless `source` may command."""
        self.check_stall(now)
        self._heard = {key: at for key, at in self._heard.items() if abs(now - at) <= PAUSE}
        self._barred = {key: each for key, each in self._barred.items() if key in self._heard}
        self._heard[source] = now
        lapse = PAUSE if source == self.owner else self._patience + 4 * _JITTER
        if self._target and not self.is_moving and abs(now - self._sent_at) > lapse:
            self.hold()
        if source != self.owner and self.is_active:
            self._rivals.add(source)
            raise RivalError("another publisher is commanding")
        if cause := self._barred.get(source):
            raise (StreamError if source == self.owner else RivalError)(cause)
        if self.is_braking:
            raise StreamError(self.broken)

    @property
    def _patience(self) -> float:
        return self._period + max(self._period / 2, _JITTER)

    def follow(
        self,
        source: Hashable,
        target: JointSample,
        now: float,
        lag: float = 0.0,
        start: Array | None = None,
        steps: bool = False,
        bends: Callable[[], Array] | None = None,
    ) -> JointSample | None:
        """The command for an admitted target; None if one for that time has gone out already.

        start: the lengths from which a new stream sets out, if not the target's.
        steps: the commander states no rates, so none are added, and its last target is the end.
        """
        assert target.rates is not None
        time, coasted = now - lag, self._sent_time > self._target_time
        if self._target is None:
            if self.broken and self.size(target.rates) > _RUN_UP * self._limit:
                raise StreamError(f"{self.broken}; start again from rest")
            offset = 0 * target.lengths if start is None else start - target.lengths
            self._blend = _Blend.of(time, offset, 0 * offset, self._limits, _TAKE_UP_TIME)
            self._blend = self._blend if offset.any() else None
            self.owner, self.broken, coasted = source, "", False
            self._intervals.clear()
            self._began = time
        else:
            self._intervals.append(max(time - self._target_time, 0.0))
            for rival in self._rivals:  # or it would take over when this stream ends
                self.bar(rival, "another publisher was commanding")
            if coasted:
                lengths, rates = self.coasting(time)
                errors = lengths - target.lengths, rates - target.rates
                self._blend = _Blend.of(time, *errors, self._limits, 1e-3)
        self._rivals.clear()
        self._target, self._target_time, self._arrived = target, time, now
        self._steps, self._bends = steps, bends
        if coasted and time <= self._sent_time + 1e-6:
            return None
        return self._send(time, now, *self.coasting(time))

    def coasting(self, time: float) -> tuple[Array, Array]:
        """The lengths and rates at `time`, if the last target went on."""
        assert self._target and self._target.rates is not None
        rates = self._target.rates
        lengths = self._target.lengths + (time - self._target_time) * rates
        if self._blend is None:
            return lengths, rates
        offset, rate = self._blend.at(time)
        return lengths + offset, rates if self._steps else rates + rate

    def _send(self, time: float, now: float, lengths: Array, rates: Array) -> JointSample:
        base, then = (
            self._target or self.sent,
            self._target_time if self._target else self._sent_time,
        )
        assert base
        self.sent = JointSample(
            base.stamp + round((time - then) * 1e9), lengths, rates, base.forces
        )
        self._sent_time, self._sent_at = time, now
        return self.sent

    def halt(self, reason: str, bar: bool = True) -> None:
        """Brake, if a stream is under way. With `bar`, the rest of it is refused."""
        sent, moving = self.sent, self.is_moving
        if self._target is None or sent is None or sent.rates is None:
            return
        bends = self._bends() if self._bends and moving else 0.0
        self.hold()
        self.broken = reason
        if bar:
            self.bar(self.owner, reason)
        if moving:
            share = min(1.0, self._limit / 2 / max(self.size(bends), 1e-300))
            duration = self.size(sent.rates) / (self._limit - share * self.size(bends))
            self._brake = _Brake(self._sent_time, duration, sent.lengths, sent.rates, share * bends)
            self.sent = sent
        for rival in self._rivals:
            self.bar(rival, reason)

    def tick(self, now: float) -> JointSample | None:
        """The command to send although no target has come, if any."""
        self.check_stall(now)
        silence, time = now - self._arrived, now - self._arrived + self._target_time
        if self._target and is_fast(self._target.rates) and silence > self._grace:
            self.halt("the commands stopped in mid-motion", bar=False)
        if time < self._sent_time + _JITTER / 2:
            return None
        if brake := self._brake:
            self._brake = brake if time < brake.start + brake.duration else None
            return self._send(time, now, *brake.at(time))
        if self._target and silence > self._patience:
            if self.is_moving or (self.is_blending and not self._steps):
                return self._send(time, now, *self.coasting(time))
            if silence > PAUSE:
                self.hold()
        return None


def is_fast(rates: Array | None) -> bool:
    return rates is not None and bool(np.abs(rates).max() > AT_REST)
