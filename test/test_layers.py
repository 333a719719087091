"""The package's folders import only from those above them."""

import ast
import subprocess
import sys
from pathlib import Path

import dq_kinematics

LAYERS = ["errors", "arrays", "jit", "algebra", "model", "kinematics", "dynamics", "statics"]
LAYERS += ["estimation", "calibration", "analysis", "motion", "control", "formats", "simulation"]
LAYERS += ["viewer", "ros", "nodes", "bringup", "cli"]
ROOT = Path(dq_kinematics.__file__).parent


def imports(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_follow_the_order_of_the_layers():
    for file in set(ROOT.rglob("*.py")) - set(ROOT.glob("_*.py")):
        layer = file.relative_to(ROOT).parts[0].removesuffix(".py")
        allowed = [*LAYERS[: LAYERS.index(layer) + 1], "__version__"]
        for name in imports(file):
            package, _, rest = name.partition(".")
            if package == "dq_kinematics":
                assert rest.split(".")[0] in allowed, f"{file} imports {name}"
            if package == "rclpy" or package.endswith(("_msgs", "_srvs")):
                assert layer in ("ros", "nodes", "bringup"), f"{file} imports {name}"


def test_importing_the_library_loads_nothing_optional_or_slow():
    heavy = ["rclpy", "mujoco", "matplotlib", "rosbags", "viser", "scipy.optimize", "scipy.spatial"]
    code = f"import sys, dq_kinematics; print([name for name in {heavy} if name in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"
