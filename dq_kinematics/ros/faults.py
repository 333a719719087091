"""How the nodes tell each other what forbids a motion."""

from collections.abc import Callable
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.event_handler import SubscriptionEventCallbacks
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Bool

from dq_kinematics.control import supervisor
from dq_kinematics.control.supervisor import Causes
from dq_kinematics.ros.base import RobotNode
from dq_kinematics.ros.health import ERROR, OK, key_values

RESETS = "reset_faults"
Observer = Callable[[str, Causes], None]


def _kept(depth: int) -> QoSProfile:
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class FaultReport:
    """A node's present causes on `faults`. The dangerous ones are errors on /diagnostics too."""

    def __init__(self, node: RobotNode) -> None:
        self._node = node
        self._sent: dict[str, str] | None = None
        self._publisher = node.create_publisher(DiagnosticStatus, "faults", _kept(1))

    def send(self, causes: Causes, again: bool = False) -> None:
        if not again and causes == self._sent:
            return
        self._sent, node = dict(causes), self._node
        status = DiagnosticStatus(
            level=ERROR if causes else OK,
            name=node.get_fully_qualified_name().lstrip("/"),
            message="; ".join(causes.values()) or "OK",
            hardware_id=node.robot.name,
            values=key_values(self._sent),
        )
        self._publisher.publish(status)
        kinds = (supervisor.UNRESET, *supervisor.DANGEROUS)
        if danger := next(filter(None, map(causes.get, kinds)), None):
            node.health.set("danger", ERROR, danger)
        else:
            node.health.clear("danger")


def listen_to_faults(node: RobotNode, observe: Observer) -> None:
    def on_report(status: DiagnosticStatus) -> None:
        observe(status.name, {each.key: each.value for each in status.values})

    node.create_subscription(DiagnosticStatus, "faults", on_report, _kept(50))


def listen_to_emergency_stop(node: RobotNode, observe: Observer) -> None:
    """Best effort hears every kind of publisher, but may lose a message that is sent once.

    So it also listens reliably: for what is sent from now on, and for a state that was kept.
    """

    def on_state(message: Bool) -> None:
        pressed = {supervisor.EMERGENCY_STOP: "the emergency stop was pressed"}
        observe("emergency_stop", pressed if message.data else {})

    quiet = SubscriptionEventCallbacks(use_default_callbacks=False)
    node.listen(Bool, "emergency_stop", on_state, sensor=True)
    for qos in QoSProfile(depth=1), _kept(1):
        node.create_subscription(Bool, "emergency_stop", on_state, qos, event_callbacks=quiet)


class Publishers:
    """Tells the publishers of a topic apart, by rclpy's MessageInfo."""

    def __init__(self, topic: str) -> None:
        self._topic, self._count = topic, 0
        self._numbers: dict[int, int] = {}  # the last of each, the latest heard at the end
        self._is_alone = False  # the last two messages came from one publisher

    def __call__(self, info: Any) -> tuple[str, Any]:
        if gid := info.get("publisher_gid"):
            return self._topic, bytes(gid["data"])
        # Jazzy gives no identity, but each publisher numbers its messages.
        number = info.get("publication_sequence_number") or 0
        steps = {key: number - last for key, last in self._numbers.items()}
        near = [key for key, step in steps.items() if 0 < step < 50 or not number]
        self._count += not near
        # Of two at the same number, it is the one that has waited, unless that has missed a turn.
        near = near[::-1] if self._is_alone else near
        key = min(near, key=steps.__getitem__) if near else self._count
        self._is_alone = key == next(reversed(self._numbers), None)
        self._numbers.pop(key, None)
        self._numbers = dict([*self._numbers.items(), (key, number)][-8:])
        return self._topic, key
