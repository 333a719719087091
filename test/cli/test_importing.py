import re
import shlex
import subprocess
from pathlib import Path

import numpy as np

import dq_kinematics as dq
from dq_kinematics.cli.main import execute
from support import foreign
from support.foreign import command, saved


def test_warnings_go_to_standard_error_and_into_the_file(tmp_path, capsys):
    source, out = saved(tmp_path, "a.wcrfx", foreign.wirex()), tmp_path / "robot.yaml"
    status, printed, err = command(capsys, "import", source, "-o", out)
    assert (status, printed) == (0, {}) and "warning: an upright pulley" in err
    assert all(f"# {line}" in out.read_text() for line in err.splitlines())
    foreign.assert_anchors(dq.load_robot(out))


def test_options_fill_in_what_the_file_lacks(tmp_path, capsys):
    source = saved(tmp_path, "a.csv", foreign.anchor_table(scale=100))
    options = "--unit cm --type strut --name rig --mass 7 --motion planar --home 0 -1 2 0 0 0.5"
    assert execute(["import", str(source), *options.split()]) == 0
    out, err = capsys.readouterr()
    robot = dq.load_robot(saved(tmp_path, "robot.yaml", out))
    foreign.assert_anchors(robot)
    assert (err, robot.name, robot.platform.mass, robot.motion) == ("", "rig", 7, "planar")
    np.testing.assert_allclose([*robot.home.xyz, robot.home.rpy[2]], [0, -1, 2, 0.5], atol=1e-15)


def test_a_file_that_was_found_by_name_is_not_overwritten(tmp_path, capsys):
    bodies = saved(tmp_path, "a_bodies.xml", foreign.caspr_bodies())
    cables = saved(tmp_path, "a_cables.xml", foreign.caspr_cables())
    status, _, err = command(capsys, "import", bodies, "-o", cables)
    assert (status, err.count("\n"), cables.read_text()) == (2, 1, foreign.caspr_cables())


def test_the_manuals_commands_run(tmp_path, monkeypatch, capsys):
    docs = Path(__file__).parents[2] / "docs"
    (tmp_path / "docs").symlink_to(docs)
    monkeypatch.chdir(tmp_path)
    page = (docs / "reference" / "command-line.md").read_text()
    for line in "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL)).splitlines():
        if line.startswith("dq-kinematics "):
            assert command(capsys, *shlex.split(line)[1:]) == (0, {}, "")
        else:
            subprocess.run(line, shell=True, check=True)
    found = foreign.columns_of(Path("found.csv").read_text())
    expected = [0.5, 0, 2.2, np.sin(np.radians(5))]
    np.testing.assert_allclose(foreign.numbers(found, [*"xyz", "qz"])[1], expected, atol=1e-12)
