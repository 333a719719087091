"""The way back round the limits that the platform has come round, kept taut like a string.

Sliding only ever gets nearer to the target, so it can end in a pocket: behind an obstacle, or with
two cables twisted against each other. If the target is then in plain view of a place on the trail,
the platform goes back along it until it has the target in view itself.
"""

from collections.abc import Callable

import numpy as np

from dq_kinematics.arrays import Array

# Whether the straight way between two poses keeps to the limits.
Sight = Callable[[Array, Array], bool]

PERIOD = 0.05  # seconds between two calls of `update`
_MOST_CORNERS = 512
_PATIENCE = 6  # updates for which it waits at a limit, or at a corner
_MOST_TRIES = 3  # for one target, which must not keep the platform going to and fro
_SAME_TARGET = 0.005  # of the span
_STILL = 1e-6


class Trail:
    """Each update tests few ways, so that no step takes long."""

    def __init__(self, sees: Sight, start: Array, span: float) -> None:
        self._sees, self._corners, self._last = sees, [start], start
        self._in_view = start  # the last pose that had the last corner in view
        self._updates = self._held_back_for = self._still_for = 0
        self._lookout: int | None = None  # the corner that has the target in view, on the way back
        self._tried_for, self._tries, self._same = start, 0, _SAME_TARGET * span
        # Of where it is going, after a pocket: sliding could lead it off a way that is clear.
        self.is_in_view = False

    @property
    def detour(self) -> Array | None:
        """The pose to go to in place of the target, if any."""
        return None if self._lookout is None else self._corners[-1]

    def update(self, pose: Array, target: Array | None, is_held_back: bool) -> None:
        self._updates += 1
        self._held_back_for = self._held_back_for + 1 if is_held_back else 0
        has_moved = np.abs(pose - self._last).max() > _STILL
        self._still_for = 0 if has_moved else self._still_for + 1
        if has_moved:
            self._tighten(pose)
        if target is None:
            self._lookout, self.is_in_view = None, False
        elif self._lookout is not None:
            self._go_back(self._lookout, pose, target)
        elif self.is_in_view:
            is_on_its_way = self._still_for <= _PATIENCE and not self._is_same(pose, target)
            self.is_in_view = is_on_its_way and self._sees(pose, target)
        elif self._held_back_for > _PATIENCE:
            self._look_out(pose, target)
        elif self._is_same(pose, target):
            self._tries = 0

    def _is_same(self, a: Array, b: Array) -> bool:
        return min(np.abs(a - b).max(), np.abs(a + b).max()) < self._same

    def _look_out(self, pose: Array, target: Array) -> None:
        if not self._is_same(target, self._tried_for):
            self._tried_for, self._tries = target, 0
        corner = 0 if self._updates % 2 else self._updates // 2 % len(self._corners)
        if self._tries == _MOST_TRIES or not self._looks_out(corner, target):
            return
        if not self._sees(pose, target):
            self._lookout, self._still_for, self._tries = corner, 0, self._tries + 1
        elif self._still_for > _PATIENCE:
            self.is_in_view, self._still_for, self._tries = True, 0, self._tries + 1

    def _go_back(self, lookout: int, pose: Array, target: Array) -> None:
        is_passed = lookout >= len(self._corners)
        if self._still_for > _PATIENCE:  # it is as near to that corner as it may come
            is_passed, self._still_for = lookout >= len(self._corners) - 1, 0
            del self._corners[max(len(self._corners) - 1, 1) :]
            self._in_view = pose
        self.is_in_view = self._sees(pose, target)
        if is_passed or self.is_in_view or not self._looks_out(lookout, target):
            self._lookout = None
        else:
            self.is_in_view = self._sees(pose, self._corners[-1])

    def _looks_out(self, corner: int, target: Array) -> bool:
        return self._sees(self._corners[corner], target)

    def _tighten(self, pose: Array) -> None:
        """Every other time it tries the corner before the last, and between those each in turn."""
        corners, self._last = self._corners, pose
        if len(corners) > 1:
            earlier = -2 if self._updates % 2 else self._updates // 2 % (len(corners) - 1)
            if self._sees(pose, corners[earlier]):
                del corners[earlier + 1 :]
                self._in_view = pose
                return
        if self._sees(pose, corners[-1]):
            self._in_view = pose
        elif self._lookout is None:
            corners.append(self._in_view)
            self._in_view = pose
            if len(corners) > _MOST_CORNERS:
                del corners[1]
