"""Noticing a lost drive behind ros2_control, which puts a new stamp on its last reading."""

import numpy as np

from dq_kinematics.arrays import Array
from dq_kinematics.control.watchdog import Period, Watchdog
from dq_kinematics.estimation.joints import JointSample
from dq_kinematics.model.robot import Robot

_NOISE = 10.0  # standard deviations of a commanded motion that a working encoder must show
_FIRST_ANSWER, _LEAST_PATIENCE = 0.15, 0.03  # seconds


class FrozenReadings:
    """A drive is lost if all that it reports stays exactly the same, while it is told to move."""

    def __init__(self, robot: Robot) -> None:
        self._names = robot.names
        self._noise = _NOISE * robot.default_length_stddev / robot.travels
        self.restart()

    def restart(self) -> None:
        self._values: Array | None = None
        self._commands = np.zeros(len(self._names))  # when each reading last changed
        self._frozen = [Watchdog(_FIRST_ANSWER) for _ in self._names]
        # A drive may report less often than the manager reads it.
        self._changed, self._period = Watchdog(0.0), Period()

    def check(self, sample: JointSample, command: Array, now: float) -> str | None:
        """For each sample of a motion. Returns what is wrong, if anything is."""
        values = np.nan_to_num([each for each in sample[1:] if each is not None])
        before, self._values = self._values, values
        if before is None or before.shape != values.shape:
            self._commands = command.copy()
            return None
        changed = (values != before).any(axis=0)
        if changed.all():
            if self._changed.was_fed:
                self._period.intervals.append(self._changed.age(now))
            self._changed.feed(now)
        self._commands[changed] = command[changed]
        is_due, lost = np.abs(command - self._commands) > self._noise, []
        patience = max(3 * self._period.median(_FIRST_ANSWER), _LEAST_PATIENCE)
        for k, frozen in enumerate(self._frozen):
            if changed[k]:
                frozen.timeout = patience
            if frozen.has_lasted(bool(is_due[k]), now):
                lost.append(self._names[k])
        if not lost:
            return None
        return f"the reading of {', '.join(lost)} is frozen; check that drive's power and its bus"
