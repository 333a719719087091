"""Kinematics, dynamics and control of parallel robots, with dual quaternions. Needs no ROS."""

import importlib
import pathlib
import re

from dq_kinematics import _startup

__version__ = "0.1.0"
# A name's module is imported on first use, so that a node need not wait for all the others.
_STUB = pathlib.Path(__file__).with_suffix(".pyi").read_text(encoding="utf-8")
_MODULES = {name: module for module, name in re.findall(r"from (\S+) import \W*(\w+)", _STUB)}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module 'dq_kinematics' has no attribute '{name}'")
    globals()[name] = value = getattr(importlib.import_module(_MODULES[name]), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__all__", "__doc__", "__version__"]
