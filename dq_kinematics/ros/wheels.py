"""ROS from wheels, inside a program that has libraries of its own."""

import contextlib
import os
import sys
from collections.abc import Iterator


@contextlib.contextmanager
def bundled_libraries_first() -> Iterator[None]:
    """Extensions imported within this prefer their own libraries to the program's.

    The wheels bundle a tinyxml2 that is older than Gazebo's, and crash if their calls reach that.
    A ROS distribution shares its libraries with Gazebo, and is left alone.
    """
    flags = sys.getdlopenflags()
    if "_ROS_WHEELS_BOOTSTRAP_COMPLETE" in os.environ:
        sys.setdlopenflags(flags | os.RTLD_DEEPBIND)
    try:
        yield
    finally:
        sys.setdlopenflags(flags)
