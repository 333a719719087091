import subprocess
import sys

SCRIPT = """
import os
from rclpy.node import Node
from dq_kinematics.ros.runner import run

def count_look_ups(node):
    paths, realpath = [], os.path.realpath
    os.path.realpath = lambda path: paths.append(path) or realpath(path)
    node.get_logger().error("a fault")
    print(len(paths), flush=True)
    os._exit(0)

def make():
    node = Node("first_log")
    node.create_timer(0.01, lambda: count_look_ups(node))
    return node

run(make)
"""


def test_the_first_log_message_does_not_go_through_every_module():
    assert int(subprocess.check_output([sys.executable, "-c", SCRIPT])) < 20
