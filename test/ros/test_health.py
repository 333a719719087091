import subprocess
import sys

FIRST_ERROR = """
import inspect, rclpy
from dq_kinematics.ros.base import RobotNode
from dq_kinematics.ros.health import ERROR

rclpy.init()
node, modules = RobotNode("any"), []
inspect.ismodule = lambda each, real=inspect.ismodule: modules.append(each) or real(each)
node.health.event("fault", ERROR, "the first")
print(len(modules))
"""


def test_the_first_error_does_not_go_through_every_module_while_the_robot_brakes():
    assert int(subprocess.check_output([sys.executable, "-c", FIRST_ERROR])) < 50
