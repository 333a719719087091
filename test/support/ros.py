"""Nodes in real processes, and a probe that talks to them over DDS."""

import contextlib
import itertools
import signal
import subprocess
import tempfile
import time
from collections import defaultdict

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import GetParameterTypes
from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock

from dq_kinematics.bringup.processes import node_command
from dq_kinematics.ros.messages import time_message

# Only a failing test waits this long; it allows for compiling on a busy machine.
PATIENCE = 120.0
TICK = 0.02
_numbers = itertools.count()


class Process:
    def __init__(self, module, namespace, parameters, arguments=()):
        self.name = f"{namespace}/{module}"
        self.log_file = tempfile.TemporaryFile("a+")  # noqa: SIM115
        command = node_command(f"dq_kinematics.nodes.{module}", namespace, parameters)
        self.popen = subprocess.Popen(
            [*command, *arguments], stdout=self.log_file, stderr=subprocess.STDOUT
        )
        self.killed, self.client = False, None

    def ping(self):
        """A future that is done once the node has worked through what reached it before."""
        return self.client.call_async(GetParameterTypes.Request())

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
        self.processes, self._arguments = [], []
        self.statuses = defaultdict(list)
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 200)

    def _on_diagnostics(self, message):
        for status in message.status:
            self.statuses[f"/{status.name}".removeprefix(f"{self.namespace}/")].append(status)

    def start(self, module, within="", **parameters):
        """Start a node, in the sub-namespace `within` if given."""
        namespace = f"{self.namespace}/{within}".rstrip("/")
        self.processes.append(Process(module, namespace, parameters, self._arguments))
        return self.processes[-1]

    @property
    def running(self):
        return [process for process in self.processes if not process.killed]

    def meet(self):
        """Wait until each node knows every publisher, subscription and client of the probe.

        Until then it drops what is sent best effort, and its answers to calls. DDS announces them
        in order, so a node that answers the newest client knows them all.
        """
        for process in self.running:
            if process.client:
                self.node.destroy_client(process.client)
            service = f"{process.name}/get_parameter_types"
            process.client = self.node.create_client(GetParameterTypes, service)
        for process in self.running:
            self._wait(process.client.service_is_ready, f"{process.name} is there")
            pings = []
            self._wait(
                lambda pings=pings: any(each.done() for each in pings),
                f"{process.name} answers",
                lambda pings=pings, ping=process.ping: pings.append(ping()) or self.spin(TICK),
            )

    def record(self, kind, topic, qos=1000):
        """A list that grows with each message on `topic`."""
        messages = []
        self.node.create_subscription(kind, topic, messages.append, qos)
        return messages

    def publisher(self, kind, topic, subscribers=1, best_effort=False):
        """A publisher, once that many subscribers and it have found each other."""
        policy = ReliabilityPolicy.BEST_EFFORT if best_effort else ReliabilityPolicy.RELIABLE
        publisher = self.node.create_publisher(
            kind, topic, QoSProfile(depth=100, reliability=policy)
        )
        self._wait(lambda: publisher.get_subscription_count() >= subscribers, f"{topic} is heard")
        self.meet()
        return publisher

    def spin(self, seconds):
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            self._spin_once()

    def _spin_once(self):
        """With a new timeout rclpy starts its round again, and a busy topic starves the rest."""
        self.executor.spin_once(timeout_sec=TICK / 4)

    def step(self, repeat=None):
        if repeat:
            repeat()
        self.spin(TICK)

    def until(self, condition, what="the condition holds", repeat=None):
        """Step until `condition()` is true, and return it. `repeat()` is called in each step."""
        return self._wait(condition, what, lambda: self.step(repeat))

    def _wait(self, condition, what, work=None):
        deadline = time.monotonic() + PATIENCE
        while not (result := condition()):
            dead = [process for process in self.running if process.popen.poll() is not None]
            if dead or time.monotonic() > deadline:
                logs = "".join(process.log for process in dead or self.processes)
                raise AssertionError(f"gave up waiting until {what}\n{logs}")
            work() if work else self._spin_once()
        return result

    def diagnostic(self, node, text, repeat=None):
        """The next status of `node` whose message holds `text`."""
        statuses, seen = self.statuses[node], len(self.statuses[node])

        def found():
            return next((status for status in statuses[seen:] if text in status.message), None)

        return self.until(found, f"{node} reports '{text}'", repeat)

    def stamp(self):
        return self.node.get_clock().now().to_msg()

    def _exit_status(self, process):
        return process.popen.wait(PATIENCE)

    def close(self):
        running = self.running
        for process in running:
            process.popen.send_signal(signal.SIGINT)
        try:
            for process in running:
                assert self._exit_status(process) == 0, process.log
            for process in self.processes:
                assert "Traceback" not in process.log, process.log
        finally:
            for process in self.processes:
                process.kill()
                process.log_file.close()
            self.executor.shutdown()
            self.node.destroy_node()
            self.context.try_shutdown()


class SteppedGraph(Graph):
    """Its nodes run on simulated time, which moves on only when all of them have caught up.

    A node that is starting or starved thus holds up the clock, and nobody sees it as silent.
    """

    def __init__(self):
        super().__init__()
        self.now, self._due = 1000 * 10**9, 0.0
        self._clocks = self.node.create_publisher(Clock, "clock", 1)
        self._arguments = ["-p", "use_sim_time:=true", "-r", f"/clock:={self.namespace}/clock"]

    def meet(self):
        super().meet()
        self._tell_time()

    def _tell_time(self):
        self._clocks.publish(Clock(clock=self.stamp()))
        self._catch_up()

    def _catch_up(self):
        pings = [process.ping() for process in self.running]
        self._wait(lambda: all(each.done() for each in pings), "the nodes have caught up")

    def step(self, repeat=None):
        if not all(process.client for process in self.running):
            self.meet()
        # Health is checked on the real clock, and would miss a state that passed too quickly.
        self.spin(self._due - time.monotonic())
        self._due = time.monotonic() + TICK
        self.now += round(TICK * 1e9)
        self._tell_time()
        if repeat:
            repeat()
        self._catch_up()  # also with the timers that the new time has set off
        with contextlib.suppress(TimeoutException):
            while True:
                handler, *_ = self.executor.wait_for_ready_callbacks(timeout_sec=0)
                handler()
                handler.result()

    def run(self, seconds, repeat=None):
        for _ in range(round(seconds / TICK)):
            self.step(repeat)

    def stamp(self):
        return time_message(self.now)

    def _exit_status(self, process):
        """Time goes on, as a node brakes before it exits."""
        deadline = time.monotonic() + PATIENCE
        while process.popen.poll() is None and time.monotonic() < deadline:
            self.now += round(TICK * 1e9)
            self._clocks.publish(Clock(clock=self.stamp()))
            time.sleep(TICK)
        return process.popen.poll()
