"""The commands of docs/your-robot.md run, and print what the page shows.

The `ros2 launch` line is not run: it needs a built ROS 2 workspace and a display, which `make test`
does not have. Its launch file, its arguments' names and its robot are checked instead.
"""

import dataclasses
import re
import shlex
import shutil
from pathlib import Path

import dq_kinematics as dq
from dq_kinematics.bringup.bringup import HARDWARE, Arguments
from dq_kinematics.cli.main import execute

ROOT = Path(__file__).parents[2]
PAGE = ROOT / "docs" / "your-robot.md"


def lines_of(language):
    blocks = re.findall(rf"^```{language}\n(.*?)^```", PAGE.read_text(), re.MULTILINE | re.DOTALL)
    return "".join(blocks).splitlines()


def test_the_walk_from_anchors_to_a_calibrated_robot(tmp_path, monkeypatch, capsys):
    for sample in re.findall(r"\]\((examples/[^)]+)\)", PAGE.read_text()):
        shutil.copy(PAGE.parent / sample, tmp_path)
    monkeypatch.chdir(tmp_path)
    *commands, launch = map(shlex.split, lines_of("bash"))
    assert [each[1] for each in commands] == ["import", "check", "calibrate", "check"]
    for program, *words in commands:
        assert (program, execute(words)) == ("dq-kinematics", 0)
    out, err = capsys.readouterr()
    assert err == ""
    assert [line for line in lines_of("text") if line not in ["...", *out.splitlines()]] == []

    assert launch[:3] == ["ros2", "launch", "dq_kinematics"]
    assert (ROOT / "launch" / launch[3]).is_file()
    values = dict(each.split(":=") for each in launch[4:])
    assert set(values) <= {field.name for field in dataclasses.fields(Arguments)}
    assert values["hardware"] in HARDWARE
    assert dq.load_robot(values["robot"]) != dq.load_robot("workshop.yaml")
