"""A ROS package that holds MoveIt's configuration, laid out as MoveItConfigsBuilder expects."""

import re

import yaml

from dq_kinematics.formats.exporters import moveit
from dq_kinematics.formats.exporters.rviz import rviz_config
from dq_kinematics.formats.shared_files import share_folder
from dq_kinematics.model.robot import Robot
from dq_kinematics.motion.limits import MotionLimits

_MANIFEST = """\
<?xml version="1.0"?>
<package format="3">
  <name>{package}</name>
  <version>0.0.0</version>
  <description>MoveIt's configuration for a robot that dq_kinematics runs</description>
  <maintainer email="todo@example.com">TODO</maintainer>
  <license>TODO</license>
  <buildtool_depend>ament_cmake</buildtool_depend>
  <exec_depend>dq_kinematics</exec_depend>
  <exec_depend>moveit_kinematics</exec_depend>
  <exec_depend>moveit_planners_ompl</exec_depend>
  <exec_depend>moveit_ros_move_group</exec_depend>
  <exec_depend>moveit_ros_visualization</exec_depend>
  <exec_depend>moveit_simple_controller_manager</exec_depend>
  <export><build_type>ament_cmake</build_type></export>
</package>
"""
_BUILD = """\
cmake_minimum_required(VERSION 3.22)
project({package} NONE)
find_package(ament_cmake REQUIRED)
install(DIRECTORY config launch DESTINATION share/{package})
install(FILES .setup_assistant DESTINATION share/{package})
ament_package()
"""


def _package_name(text: str) -> str:
    name = "_".join(re.findall("[a-z0-9]+", text.lower()))
    return name if name[:1].isalpha() else f"robot_{name or 'moveit_config'}"


def package_files(
    robot: Robot, limits: MotionLimits, folder_name: str, namespace: str, frames: tuple[str, str]
) -> dict[str, str | bytes]:
    """The content of each file, by its path in the package."""
    package = _package_name(folder_name)
    documents = moveit.configuration(
        robot, limits, frames, f"package://{package}/config/"
    )._asdict()
    places = {
        "urdf": {"package": package, "relative_path": "config/robot.urdf"},
        "srdf": {"relative_path": "config/robot.srdf"},
    }
    launch = (share_folder() / "config" / "moveit" / "move_group.launch.py").read_text("utf-8")
    filled = f'PACKAGE, NAMESPACE = "{package}", "{namespace.lstrip("/")}"'
    return {
        "package.xml": _MANIFEST.format(package=package),
        "CMakeLists.txt": _BUILD.format(package=package),
        ".setup_assistant": yaml.safe_dump({"moveit_setup_assistant_config": places}),
        "launch/move_group.launch.py": launch.replace('PACKAGE, NAMESPACE = "", ""', filled),
        "config/robot.urdf": documents.pop("urdf"),
        "config/robot.srdf": documents.pop("srdf"),
        **{f"config/{name}": mesh for name, mesh in documents.pop("meshes").items()},
        "config/moveit.rviz": rviz_config(robot, *frames, moveit_namespace=namespace),
        **{
            f"config/{name}.yaml": yaml.safe_dump(document, sort_keys=False)
            for name, document in documents.items()
        },
    }
