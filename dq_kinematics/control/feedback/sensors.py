"""A sensor that a feedback loop needs."""

from dq_kinematics.control.watchdog import Watchdog


class Sensor:
    """Only a loop that runs can lose it. It then stays lost until it is heard."""

    def __init__(self, loss: str, timeout: float) -> None:
        self.loss, self.is_lost = loss, False  # `loss` is the sentence that reports it
        self._heard, self._needed = Watchdog(timeout), Watchdog(timeout)

    def restart(self, now: float) -> None:
        self._needed.feed(now)

    def hear(self, now: float) -> None:
        self._heard.feed(now)
        self.is_lost = False

    def is_silent(self, now: float) -> bool:
        return self._heard.is_stale(now)

    def check(self, now: float) -> None:
        """While its loop runs."""
        self.is_lost |= self._heard.is_stale(now) and self._needed.is_stale(now)
