"""Nodes in real processes, and a probe that talks to them over DDS."""

import itertools
import signal
import subprocess
import tempfile
import time
from collections import defaultdict

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile, ReliabilityPolicy

from dq_kinematics.bringup.processes import node_command

# Only a failing test waits this long; it allows for compiling on a busy machine.
PATIENCE = 120.0
_numbers = itertools.count()


class Process:
    def __init__(self, module, namespace, parameters):
        self.log_file = tempfile.TemporaryFile("a+")  # noqa: SIM115
        command = node_command(f"dq_kinematics.nodes.{module}", namespace, parameters)
        self.popen = subprocess.Popen(command, stdout=self.log_file, stderr=subprocess.STDOUT)
        self.killed = False

    @property
    def log(self):
        self.log_file.seek(0)
        return self.log_file.read()

    def kill(self):
        self.killed = True
        self.popen.kill()
        self.popen.wait()

    def wait_for_exit(self):
        self.killed = True
        return self.popen.wait(PATIENCE)


class Graph:
    """A namespace of its own. Relative topics are inside it. Closing checks for clean exits."""

    def __init__(self):
        self.namespace = f"/test_{next(_numbers)}"
        self.context = rclpy.Context()
        self.context.init()
        self.node = rclpy.create_node("probe", namespace=self.namespace, context=self.context)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)
        self.processes = []
        self.statuses = defaultdict(list)
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 200)

    def _on_diagnostics(self, message):
        for status in message.status:
            self.statuses[f"/{status.name}".removeprefix(f"{self.namespace}/")].append(status)

    def start(self, module, within="", **parameters):
        """Start a node, in the sub-namespace `within` if given."""
        self.processes.append(Process(module, f"{self.namespace}/{within}".rstrip("/"), parameters))
        return self.processes[-1]

    def record(self, kind, topic, qos=1000):
        """A list that grows with each message on `topic`."""
        messages = []
        self.node.create_subscription(kind, topic, messages.append, qos)
        return messages

    def publisher(self, kind, topic, subscribers=1, best_effort=False):
        """A publisher, once that many subscribers have found it."""
        policy = ReliabilityPolicy.BEST_EFFORT if best_effort else ReliabilityPolicy.RELIABLE
        publisher = self.node.create_publisher(
            kind, topic, QoSProfile(depth=100, reliability=policy)
        )
        self.until(lambda: publisher.get_subscription_count() >= subscribers, f"{topic} is heard")
        return publisher

    def spin(self, seconds):
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            self.executor.spin_once(timeout_sec=left)

    def until(self, condition, what="the condition holds", repeat=None, timeout=PATIENCE):
        """Spin until `condition()` is true, and return it. `repeat()` is called every 20 ms."""
        deadline = time.monotonic() + timeout
        while not (result := condition()):
            dead = [p for p in self.processes if p.popen.poll() is not None and not p.killed]
            if dead or time.monotonic() > deadline:
                logs = "".join(process.log for process in dead or self.processes)
                raise AssertionError(f"gave up waiting until {what}\n{logs}")
            if repeat:
                repeat()
            self.spin(0.02)
        return result

    def diagnostic(self, node, text, repeat=None):
        """The next status of `node` whose message holds `text`."""
        statuses, seen = self.statuses[node], len(self.statuses[node])

        def found():
            return next((status for status in statuses[seen:] if text in status.message), None)

        return self.until(found, f"{node} reports '{text}'", repeat)

    def stamp(self):
        return self.node.get_clock().now().to_msg()

    def close(self):
        running = [process for process in self.processes if not process.killed]
        for process in running:
            process.popen.send_signal(signal.SIGINT)
        try:
            for process in running:
                assert process.popen.wait(30) == 0, process.log
            for process in self.processes:
                assert "Traceback" not in process.log, process.log
        finally:
            for process in self.processes:
                process.kill()
                process.log_file.close()
            self.executor.shutdown()
            self.node.destroy_node()
            self.context.try_shutdown()
