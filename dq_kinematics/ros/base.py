"""What every node shares: the robot, its frames, checked parameters and diagnostics."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from builtin_interfaces.msg import Time
from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor
from rclpy.exceptions import InvalidParameterValueException
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from dq_kinematics.errors import DQKinematicsError, InputError, suggest
from dq_kinematics.formats.robot_file import load_robot
from dq_kinematics.ros.health import ERROR, Health
from dq_kinematics.ros.messages import nanoseconds


class RobotNode(Node):
    """Parameters are read once. Subclasses compile their kernels before they subscribe."""

    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self.robot = load_robot(self.text("robot", "cable8", "An example's name, or a robot file"))
        self.base_frame = self.text("base_frame", "base_link", "The frame of the base anchors")
        self.platform_frame = self.text("platform_frame", "platform", "The moving frame")
        self.health = Health(self, self.robot.name, self.check_inputs, self.diagnostic_values)

    def check_inputs(self) -> None:
        """Called ten times a second, to report inputs that have gone silent."""

    def diagnostic_values(self) -> dict[str, Any]:
        return {}

    def _declare(self, name: str, default: Any, description: str, **details: Any) -> Any:
        # Dynamic typing lets `1` stand for `1.0`; the callers check the type.
        descriptor = ParameterDescriptor(
            description=description, read_only=True, dynamic_typing=True, **details
        )
        return self.declare_parameter(name, default, descriptor).value

    def text(self, name: str, default: str, description: str, choices: Sequence[str] = ()) -> str:
        value = self._declare(name, default, description, additional_constraints=", ".join(choices))
        if not isinstance(value, str):
            raise InputError(f"parameter {name} must be text, got {value!r}")
        if choices and value not in choices:
            raise InputError(f"parameter {name} is {value!r}; {suggest(value, choices)}")
        return value

    def flag(self, name: str, default: bool, description: str) -> bool:
        if not isinstance(value := self._declare(name, default, description), bool):
            raise InputError(f"parameter {name} must be true or false, got {value!r}")
        return value

    def number(self, name: str, default: float, description: str, low: float, high: float) -> float:
        return self.numbers(name, default, description, low, high, count=1)[0]

    def numbers(
        self,
        name: str,
        default: float | list[float],
        description: str,
        low: float,
        high: float,
        count: int | None = None,
    ) -> list[float]:
        """`count` numbers (by default one per actuator), for which a single one may stand."""
        count = count or len(self.robot.actuators)
        limits = [FloatingPointRange(from_value=float(low), to_value=float(high))]
        amount = "a number" if count == 1 else f"one number or {count}"
        rule = f"parameter {name} must be {amount} from {low:g} to {high:g}"
        try:
            value = self._declare(name, default, description, floating_point_range=limits)
        except InvalidParameterValueException:
            raise InputError(rule) from None
        items = list(value) if isinstance(value, Sequence) else [value]
        items *= count if len(items) == 1 else 1
        numeric = all(type(each) in (int, float) and not math.isnan(each) for each in items)
        if len(items) != count or not numeric or min(items) < low or max(items) > high:
            raise InputError(f"{rule}, got {value!r}")
        return [float(each) for each in items]

    def listen(
        self,
        kind: type,
        topic: str,
        callback: Callable[[Any], None],
        sensor: bool = False,
        depth: int = 10,
        raw: bool = False,
    ) -> Any:
        """Subscribe. An error of ours in `callback` refuses the message, with a diagnostic.

        `sensor` subscribes best-effort, which hears both kinds of publisher.
        """

        def guarded(message: Any) -> None:
            try:
                callback(message)
            except DQKinematicsError as error:
                self.health.event(topic, ERROR, f"{topic} refused: {error}")

        reliability = ReliabilityPolicy.BEST_EFFORT if sensor else ReliabilityPolicy.RELIABLE
        qos = QoSProfile(depth=depth, reliability=reliability)
        return self.create_subscription(kind, topic, guarded, qos, raw=raw)

    def now(self) -> int:
        """The node's clock, simulated or not, in nanoseconds."""
        return self.get_clock().now().nanoseconds

    def stamp_of(self, stamp: Time) -> int:
        """A message's stamp in nanoseconds, where zero means now."""
        return nanoseconds(stamp) or self.now()

    def require_frame(self, frame: str, *others: str) -> str:
        """`frame` if it is the base frame (for which "" may stand) or one of `others`."""
        name = frame.lstrip("/") or self.base_frame
        if name != self.base_frame and name not in others:
            known = " or ".join(f"'{each}'" for each in (self.base_frame, *others))
            raise InputError(f"unknown frame '{frame}'; send it in {known}")
        return name
