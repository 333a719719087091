"""Which of the sensors that the loops need are lost, by silence or by repeating themselves."""

import math

import numpy as np

from dq_kinematics.arrays import Array

# A sensor goes by the sentence that reports its loss.
EFFORTS, POSES = "the efforts on joint_states are missing", "measured_pose is stale or silent"
_UNSEEN = 0.1  # of `max_jump`: a motion that a working sensor of the pose may miss, as it rounds


class SensorWatch:
    """Only a run of the loops can lose a sensor. It stays lost until it is heard."""

    def __init__(self, timeouts: dict[str, float], max_jump: Array) -> None:
        self._timeouts, self._unseen = timeouts, _UNSEEN * max_jump
        self._heard, self._began = dict.fromkeys(timeouts, -math.inf), -math.inf
        self.lost: set[str] = set()
        self.frozen = False  # the pose has stayed the same through a motion
        self._pose = np.zeros(8)
        self._commanded: Array | None = None  # when that pose first came in this run

    def restart(self, now: float) -> None:
        self._began, self._commanded = now, None

    def hear(self, sensor: str, now: float) -> None:
        self._heard[sensor] = now
        self.lost.discard(sensor)

    def check(self, now: float) -> None:
        self.lost.update(self._quiet(now, self._began))

    def silence(self, now: float) -> str:
        return "; ".join(sorted(set(self._quiet(now, -math.inf)) - self.lost))

    def _quiet(self, now: float, since: float) -> list[str]:
        timeouts, heard = self._timeouts.items(), self._heard
        return [each for each, most in timeouts if now - max(heard[each], since) > most]

    def repeats(self, pose: Array, commanded: Array | None) -> bool:
        """A tracker that has lost sight repeats its last pose. `commanded` is None between runs."""
        repeated, self._pose = np.array_equal(pose, self._pose), pose
        if not repeated:
            self.frozen, self._commanded = False, commanded
        elif commanded is None or self._commanded is None:
            self._commanded = commanded
        elif (np.abs(commanded - self._commanded) > self._unseen).any():
            self.frozen = True
        return repeated
