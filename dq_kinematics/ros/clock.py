"""From the stamps of messages, which follow the date, to the clock of a node's watchdogs."""

import time

from dq_kinematics.control.watchdog import Watchdog

_LEAST_STEP = 20_000_000  # nanoseconds
_IN_FLIGHT = 10.0  # seconds for which stamps from before a step may still come, as of a long brake


class Date:
    """Notices when the computer's date is set, by how far it is from the steady clock."""

    def __init__(self) -> None:
        self._stepped, self._step = Watchdog(_IN_FLIGHT), 0
        self.offset = time.time_ns() - time.monotonic_ns()

    def now(self) -> int:
        before, date, after = time.monotonic_ns(), time.time_ns(), time.monotonic_ns()
        step = date - after - self.offset
        was_held_up = after - before > _LEAST_STEP / 4
        if abs(step) > _LEAST_STEP and not was_held_up:
            self.offset, self._step = self.offset + step, step
            self._stepped.feed(after * 1e-9)
        return date

    def age(self, stamp: int) -> int:
        """In nanoseconds, even if the date has been set since."""
        age = self.now() - stamp
        if self._step and not self._stepped.is_stale(time.monotonic()):
            return min(age, age - self._step, key=abs)
        return age
