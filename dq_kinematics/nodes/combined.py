"""Several nodes in one process: `combined forward_kinematics visualizer --ros-args ...`."""

import argparse
import importlib
import sys

from rclpy.utilities import remove_ros_args

from dq_kinematics.ros.runner import run

NODES = (
    "mock_hardware",
    "hardware_bridge",
    "forward_kinematics",
    "inverse_kinematics",
    "trajectory",
    "dynamics",
    "visualizer",
)


def _node_class(name: str) -> type:
    module = importlib.import_module(f"dq_kinematics.nodes.{name}")
    return getattr(module, f"{name.title().replace('_', '')}Node")


def main() -> None:
    parser = argparse.ArgumentParser(prog="combined", description="Run nodes in one process.")
    parser.add_argument("nodes", nargs="+", choices=NODES, metavar="NODE", help=", ".join(NODES))
    try:
        names = parser.parse_args(remove_ros_args(sys.argv)[1:]).nodes
    except RuntimeError as error:  # rcl reads the parameter files here already
        parser.error(str(error))
    if "visualizer" in names:  # it would do so for its first subscriber, and stall the others
        importlib.import_module("scipy.spatial")
    run(*map(_node_class, dict.fromkeys(names)))


if __name__ == "__main__":
    main()
