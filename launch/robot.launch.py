"""A robot with its hardware and all its nodes. See docs/launch.md, or use --show-args."""

import atexit
import dataclasses
import shutil
import tempfile
from pathlib import Path

from ament_index_python import PackageNotFoundError, get_package_share_directory
from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    LogInfo,
    OpaqueFunction,
    Shutdown,
)
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from dq_kinematics.bringup.bringup import PACKAGE, Arguments, Bringup
from dq_kinematics.errors import DQKinematicsError, InputError

REFUSED_CONFIGURATION = 2  # a node's exit status
FLAGS = {"true": True, "1": True, "false": False, "0": False}


def read_arguments(context):
    values = {}
    for field in dataclasses.fields(Arguments):
        text = values[field.name] = LaunchConfiguration(field.name).perform(context)
        if field.type is bool:
            if text.lower() not in FLAGS:
                raise InputError(f"{field.name} is '{text}'; expected true or false")
            values[field.name] = FLAGS[text.lower()]
    return Arguments(**values)


def stop_if_refused(event, context):
    """A wrong parameter ends the launch. After any other exit, the rest hold the robot still."""
    if event.returncode == REFUSED_CONFIGURATION and not context.is_shutdown:
        raise DQKinematicsError(f"{event.process_name} could not start; see its message above")


def stop_anyway(event, context):
    stop_if_refused(event, context)
    return None if context.is_shutdown else Shutdown(reason=f"{event.process_name} has ended")


def to_action(program, namespace):
    try:
        get_package_share_directory(program.package)
    except PackageNotFoundError:
        missing = f"the ROS package {program.package} is not installed"
        if program.required:
            apt_name = f"ros-$ROS_DISTRO-{program.package.replace('_', '-')}"
            raise DQKinematicsError(f"{missing}; try: sudo apt install {apt_name}") from None
        return LogInfo(msg=f"Going on without {program.executable}: {missing}.")
    on_exit = stop_anyway if program.vital else stop_if_refused
    return Node(
        package=program.package,
        executable=program.executable,
        namespace=namespace or None,
        parameters=list(program.parameters),
        arguments=list(program.arguments),
        remappings=list(program.remappings),
        output="screen",
        on_exit=on_exit if program.package == PACKAGE else None,
    )


def start(context):
    folder = tempfile.mkdtemp(prefix=f"{PACKAGE}_")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    arguments = read_arguments(context)
    if pushed := context.launch_configurations.get("ros_namespace"):  # by an including file
        inside = "" if arguments.namespace.startswith("/") else f"{pushed.rstrip('/')}/"
        arguments = dataclasses.replace(arguments, namespace=inside + arguments.namespace)
    bringup = Bringup(arguments, Path(folder))
    actions = [to_action(program, bringup.namespace) for program in bringup.programs()]
    return [*(LogInfo(msg=note) for note in bringup.notes), *actions]


def generate_launch_description():
    declarations = [
        DeclareLaunchArgument(
            field.name,
            default_value=str(field.default).lower() if field.type is bool else field.default,
            description=field.metadata["description"],
        )
        for field in dataclasses.fields(Arguments)
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=start)])
