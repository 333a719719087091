"""Starting nodes, spinning them, and ending quietly."""

import gc
import inspect
import logging
import os
import signal
import sys
import time
from collections.abc import Callable
from typing import Any

import rclpy
from rclpy.exceptions import ParameterException
from rclpy.executors import ExternalShutdownException, SingleThreadedExecutor
from rclpy.logging import get_logger
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from dq_kinematics.errors import DQKinematicsError, InputError

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_LONGEST_WIND_DOWN = 3.0  # seconds; launch sends SIGTERM after five


class _ToRosLog(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        get_logger(record.name).info(record.getMessage())


def make_executor() -> Any:
    """The events executor, which takes half the processor time, where rclpy has it."""
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:
        return SingleThreadedExecutor()
    return EventsExecutor()


def spin_for(executor: Any, seconds: float) -> None:
    # Not spin(): some builds of the events executor busy-loop in it.
    executor.spin_until_future_complete(Future(), timeout_sec=seconds)


def _on_stop_signal(handler: Any) -> None:
    for number in _STOP_SIGNALS:
        signal.signal(number, handler)


def _start_ros() -> None:
    try:
        # rclpy's own handler would shut the context down under a callback that is publishing.
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:  # a parameter file or an argument that rcl cannot parse
        raise InputError(f"ROS could not start: {error}") from None


def run(*factories: Callable[[], Node]) -> None:
    """Spin the nodes in this process until Ctrl-C. Bad configuration exits with status 2."""
    # As in _startup.py, which does not know of a user's own executable.
    _on_stop_signal(lambda *_: os._exit(0))
    gc.freeze()
    gc.enable()
    library_log = logging.getLogger("dq_kinematics")
    library_log.addHandler(_ToRosLog())
    library_log.setLevel(logging.INFO)
    nodes, stopping = [], []
    try:
        _start_ros()
        executor = make_executor()
        for factory in factories:
            nodes.append(factory())
            executor.add_node(nodes[-1])
        # rclpy looks up the caller of each log message. The first look-up goes through every
        # module, which would stall a brake just as a fault is logged.
        inspect.stack()
        # Going through the compiler's objects would stall a callback, and the exit, for long.
        gc.freeze()
        _on_stop_signal(lambda *_: stopping.append(True))
        while not stopping and rclpy.ok():
            spin_for(executor, 0.25)
        deadline = time.monotonic() + _LONGEST_WIND_DOWN
        winding = [node.wind_down for node in nodes if hasattr(node, "wind_down")]
        while (
            rclpy.ok() and [each for each in winding if not each()] and time.monotonic() < deadline
        ):
            spin_for(executor, 0.02)
    except (DQKinematicsError, ParameterException) as error:
        get_logger("dq_kinematics").fatal(str(error))
        sys.exit(2)
    except (KeyboardInterrupt, ExternalShutdownException):
        pass
    finally:
        _on_stop_signal(signal.SIG_IGN)  # launch and the terminal each send one
        for node in nodes:
            node.destroy_node()
        rclpy.try_shutdown()
