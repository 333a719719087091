"""move_group for a robot that runs already. It works whether or not this package is built."""

from pathlib import Path

import yaml
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

PACKAGE, NAMESPACE = "", ""
CONFIG = Path(__file__).absolute().parents[1] / "config"


def read(name):
    text = (CONFIG / name).read_text(encoding="utf-8")
    return yaml.safe_load(text) if name.endswith(".yaml") else text


def generate_launch_description():
    urdf = read("robot.urdf").replace(f"package://{PACKAGE}/config", CONFIG.as_uri())
    limits = read("joint_limits.yaml") | read("pilz_cartesian_limits.yaml")
    parameters = {
        "robot_description": urdf,
        "robot_description_semantic": read("robot.srdf"),
        "robot_description_kinematics": read("kinematics.yaml"),
        "robot_description_planning": limits,
        "planning_pipelines": ["ompl"],
        "default_planning_pipeline": "ompl",
        "ompl": read("ompl_planning.yaml"),
        **read("moveit_controllers.yaml"),
        "use_sim_time": LaunchConfiguration("use_sim_time"),
    }
    common = {
        "namespace": f"/{NAMESPACE}",
        "parameters": [parameters],
        # The robot's own joint_states are those of its actuators.
        "remappings": [("joint_states", "platform_joint_states")],
        "output": "screen",
    }
    fixed = "The frames' names depend on it, so export the package again for another"
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "namespace",
                default_value=NAMESPACE,
                choices=[NAMESPACE, f"/{NAMESPACE}"],
                description=fixed,
            ),
            DeclareLaunchArgument("use_sim_time", default_value="false"),
            DeclareLaunchArgument("rviz", default_value="false"),
            Node(package="moveit_ros_move_group", executable="move_group", **common),
            Node(
                package="rviz2",
                executable="rviz2",
                arguments=["-d", str(CONFIG / "moveit.rviz")],
                condition=IfCondition(LaunchConfiguration("rviz")),
                **common,
            ),
        ]
    )
