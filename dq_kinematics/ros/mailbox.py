"""A subscription that never wakes its node. Waking costs far more than taking a message."""

from dq_kinematics.ros.base import RobotNode

_DEPTH = 200


class Mailbox:
    """The node takes the messages when it is awake anyway, and closes it before it ends."""

    def __init__(self, node: RobotNode, kind: type, topic: str) -> None:
        self._kind = kind
        self._subscription = node.listen(
            kind, topic, lambda _: None, sensor=True, depth=_DEPTH, raw=True
        )
        # rclpy has no other way to hide one from every kind of executor.
        node._subscriptions.remove(self._subscription)
        self._node = node

    def take_all(self) -> list[bytes]:
        messages = []
        while taken := self._subscription.handle.take_message(self._kind, True):
            messages.append(taken[0])
        return messages

    def close(self) -> None:
        self._node._subscriptions.append(self._subscription)
