"""A robot with its hardware and all its nodes. See docs/launch.md, or use --show-args."""

import atexit
import dataclasses
import shutil
import signal
import tempfile
from pathlib import Path

from ament_index_python import PackageNotFoundError, get_package_share_directory
from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    EmitEvent,
    LogInfo,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
)
from launch.event_handlers import OnProcessExit, OnProcessIO
from launch.events import matches_action
from launch.events.process import SignalProcess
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


def on_exit(program, event, context):
    """A wrong parameter ends the launch. After most other exits, the rest hold the robot still."""
    if context.is_shutdown:
        return None
    is_refused = program.package == PACKAGE and event.returncode == REFUSED_CONFIGURATION
    if is_refused or (program.must_succeed and event.returncode):
        raise DQKinematicsError(f"{event.process_name} could not start; see its message above")
    if program.vital and program.package != PACKAGE:
        raise DQKinematicsError(f"{event.process_name} has ended; see its last messages above")
    return Shutdown(reason=f"{event.process_name} has ended") if program.vital else None


def on_output(program, event):
    if program.fatal_output.encode() in event.text:
        raise DQKinematicsError(f"{event.process_name} could not start; see its message above")


def end_after(action, other):
    """Once the launch is ending and `other` has gone. Launch itself would wait for five seconds."""
    event = SignalProcess(signal_number=signal.SIGTERM, process_matcher=matches_action(action))

    def end(_, context):
        return EmitEvent(event=event) if context.is_shutdown else None

    return RegisterEventHandler(OnProcessExit(target_action=other, on_exit=end))


def to_action(program, namespace):
    try:
        get_package_share_directory(program.package)
    except PackageNotFoundError:
        missing = f"the ROS package {program.package} is not installed"
        if program.required:
            apt_name = f"ros-$ROS_DISTRO-{program.package.replace('_', '-')}"
            raise DQKinematicsError(f"{missing}; try: sudo apt install {apt_name}") from None
        return LogInfo(msg=f"Going on without {program.executable}: {missing}.")
    return Node(
        package=program.package,
        executable=program.executable,
        exec_name=program.executable,
        namespace=namespace or None,
        parameters=list(program.parameters),
        arguments=list(program.arguments),
        remappings=list(program.remappings),
        output="screen",
        on_exit=lambda event, context: on_exit(program, event, context),
        # The terminal sends Ctrl-C to every process, and a blocked signal stays so across exec.
        prefix="env --block-signal=INT" if program.outlasts else None,
    )


def to_actions(programs, namespace):
    actions = [to_action(program, namespace) for program in programs]
    by_name = {each.executable: action for each, action in zip(programs, actions, strict=True)}
    handlers = []
    for program, action in zip(programs, actions, strict=True):
        if program.outlasts:
            handlers.append(end_after(action, by_name[program.outlasts]))
        if program.fatal_output:
            watch = OnProcessIO(
                target_action=action,
                on_stderr=lambda event, program=program: on_output(program, event),
            )
            handlers.append(RegisterEventHandler(watch))
    return [*handlers, *actions]


def start(context):
    folder = tempfile.mkdtemp(prefix=f"{PACKAGE}_")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    arguments = read_arguments(context)
    if pushed := context.launch_configurations.get("ros_namespace"):  # by an including file
        inside = "" if arguments.namespace.startswith("/") else f"{pushed.rstrip('/')}/"
        arguments = dataclasses.replace(arguments, namespace=inside + arguments.namespace)
    bringup = Bringup(arguments, Path(folder))
    actions = to_actions(bringup.programs(), bringup.namespace)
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
