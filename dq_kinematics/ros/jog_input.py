"""The trajectory node's subscription to `cmd_vel`."""

from geometry_msgs.msg import Twist, TwistStamped

from dq_kinematics.control.execution.executor import TrajectoryExecutor
from dq_kinematics.control.execution.jog import TIMEOUT, Jog
from dq_kinematics.control.execution.repeats import Label
from dq_kinematics.errors import InputError
from dq_kinematics.motion.jogging import Velocity
from dq_kinematics.ros import messages
from dq_kinematics.ros.base import RobotNode
from dq_kinematics.ros.orders import Orders

_NO_FRAME = ("", "teleop_twist_joy")  # the second is the joystick's default
_FASTEST = 1e6


def listen_to_jog(node: RobotNode, executor: TrajectoryExecutor, orders: Orders) -> Jog:
    """It is off by default, since another robot's cmd_vel must not move this one."""
    kind = node.text("jog", "none", "The type of cmd_vel", ("none", "stamped", "unstamped"))
    timeout = node.number(
        "jog_timeout", TIMEOUT, "Seconds without cmd_vel until it brakes", 0.01, 5
    )
    label = Label("cmd_vel", 0, lambda: None)
    jog = Jog(executor, lambda order: orders.submit(order, label), timeout)

    def on_twist(message: Twist, frame: str = "") -> None:
        twist = messages.read_twist(message)
        if abs(twist.array).max() > _FASTEST:
            raise InputError(f"a velocity must be below {_FASTEST:g}")
        on_platform = True
        if twist.array.any() and frame not in _NO_FRAME:
            place, on_platform = node.frames.attachment(frame)
            twist = twist.transformed(place) if on_platform else twist.rotated(place)
        jog.command(Velocity(twist, not on_platform), node.time())

    def on_stamped(message: TwistStamped) -> None:
        age = node.timing(messages.nanoseconds(message.header.stamp))[1]
        if age > 2 * timeout:
            raise InputError(f"it is {age:.2g} s old; check the clocks and use_sim_time")
        on_twist(message.twist, message.header.frame_id)

    if kind == "stamped":
        node.listen(TwistStamped, "cmd_vel", on_stamped, sensor=True)
    elif kind == "unstamped":
        node.listen(Twist, "cmd_vel", on_twist, sensor=True)
    return jog
