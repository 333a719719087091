"""Keeping relative steps that come faster than they are planned from losing each other."""

from collections.abc import Callable

from dq_kinematics.algebra.dual_quaternion import DualQuaternion
from dq_kinematics.control.execution import status

# From where the platform was bound for, to where it is to go instead.
Aim = Callable[[DualQuaternion], DualQuaternion]


class Steps:
    """The steps that no motion includes yet, and the goal that they start from, if there is one."""

    def __init__(self) -> None:
        # Replaced and never changed, since the planning thread reads it.
        self._aims: dict[int, tuple[Aim, bool]] = {}
        self._open: set[int] = set()

    def add(self, number: int, aim: Aim, relative: bool) -> None:
        self._aims = {**self._aims, number: (aim, relative)}
        self._open.add(number)

    def goal(self, number: int, destination: DualQuaternion) -> DualQuaternion:
        """Of the request `number`, if the motion under way ends at `destination`."""
        aims = [aim for key, aim in self._aims.items() if key <= number]
        first = max((i for i, (_, relative) in enumerate(aims) if not relative), default=0)
        for aim, _ in aims[first:]:
            destination = aim(destination)
        return destination

    def hear(self, news: status.Status) -> None:
        if news.request is None or news.state not in (status.ACCEPTED, *status.ENDINGS):
            return
        number, aims = news.request.number, self._aims.items()
        self._open.discard(number)
        if not self._open:
            self._aims = {}
        elif news.state == status.ACCEPTED:
            self._aims = {key: aim for key, aim in aims if key > number}
        elif news.state != status.REPLACED:
            self._aims = {key: aim for key, aim in aims if key != number}
