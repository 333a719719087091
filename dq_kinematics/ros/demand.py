"""Inputs that a node hears only while the output that needs them has a subscriber."""

import functools
from collections.abc import Callable
from typing import Any

from dq_kinematics.control.watchdog import Watchdog
from dq_kinematics.ros.base import RobotNode


class Demand:
    """The node calls `update` now and then."""

    def __init__(self, node: RobotNode, publisher: Any) -> None:
        self._node, self._publisher = node, publisher
        self._inputs: list[Callable[[], Any]] = []
        self._subscriptions: list[Any] = []
        self._subscribed = Watchdog(0.0)

    def listen(self, *arguments: Any, **options: Any) -> None:
        """As `RobotNode.listen`."""
        self._inputs.append(functools.partial(self._node.listen, *arguments, **options))

    @property
    def is_active(self) -> bool:
        return bool(self._subscriptions)

    def has_lasted(self, seconds: float) -> bool:
        """An input's silence means something only after it has been listened to for a while."""
        return self.is_active and self._subscribed.is_stale(self._node.time(), seconds)

    def update(self) -> bool:
        """Subscribe or unsubscribe. True if it did either."""
        wanted = self._publisher.get_subscription_count() > 0
        if wanted == self.is_active:
            return False
        for each in self._subscriptions:
            self._node.destroy_subscription(each)
        self._subscriptions = [subscribe() for subscribe in self._inputs] if wanted else []
        self._subscribed.feed(self._node.time())
        return True
