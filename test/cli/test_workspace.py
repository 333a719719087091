import io
import sys

import numpy as np
import pytest

import dq_kinematics as dq
from dq_kinematics.analysis.wrench_box import WrenchBox
from dq_kinematics.cli.main import execute
from dq_kinematics.formats.robot_file import robot_path
from support.statics import Statics


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def workspace(command):
    return execute(["workspace", *command.split()])


def files(folder):
    return sorted(path.name for path in folder.iterdir())


def test_the_robot_alone_gives_a_summary_a_table_and_a_picture(folder, capsys):
    pytest.importorskip("matplotlib")
    assert workspace("kntu_planar") == 0
    assert files(folder) == ["kntu_planar_workspace.csv", "kntu_planar_workspace.png"]
    assert (folder / "kntu_planar_workspace.png").read_bytes().startswith(b"\x89PNG")
    line = next(line for line in capsys.readouterr().out.splitlines() if "closure" in line)
    # The anchors' rectangle, less the platform's width.
    assert float(line.split()[2]) == pytest.approx((2.24 - 0.3) * 2.1, rel=0.01)


def test_options_reach_the_table(folder, capsys):
    options = (
        "--force 20 --fz -100 0 --tz 5 --payload 30 --axes platform --tilt 4 --roll 0 --yaw 10"
    )
    assert (
        workspace(f"cogiro --x -1 1 --y 0.5 --z 2 --step 1 {options} --maps tension_margin -o -")
        == 0
    )
    out, err = capsys.readouterr()
    table = np.genfromtxt(io.StringIO(out), delimiter=",", names=True)
    assert table["x"].tolist() == [-1, 0, 1] and table.dtype.names[-2:] == (
        "usable",
        "tension_margin",
    )
    box = WrenchBox([(0, 0), (0, 0), (5, 5)], [(-20, 20), (-20, 20), (-100, 0)], 30, "platform")
    poses = dq.DualQuaternion.from_xyz_rpy(
        (1, 0.5, 2), np.radians([(0, p, 10) for p in (-4, 0, 4)])
    )
    expected = min(Statics(dq.load_robot("cogiro"), pose).margin(box) for pose in poses)
    assert table["tension_margin"][2] == pytest.approx(expected, rel=1e-5)
    assert "pitch -4 to 4, yaw 10 degrees" in err and not files(folder)


def test_a_robot_s_name_cannot_lead_out_of_the_folder(folder):
    text = robot_path("hangprinter").read_text().replace("name: hangprinter", "name: ../my robot")
    (folder / "r.yaml").write_text(text)
    assert workspace("r.yaml --points 100 --no-plot") == 0
    assert files(folder) == ["my_robot_workspace.csv", "r.yaml"]
    assert workspace("r.yaml --points 100 --no-plot -o r.yaml") == 2
    assert (folder / "r.yaml").read_text() == text


def test_without_matplotlib_only_a_picture_that_was_asked_for_fails(folder, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert workspace("hangprinter --points 100 --plot a.png") == 2
    assert "[plot]" in capsys.readouterr().err and not files(folder)
    assert workspace("hangprinter --points 100") == 0
    assert "[plot]" in capsys.readouterr().err and files(folder) == ["hangprinter_workspace.csv"]


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("cogiro --x 2 1", "--x must run from low to high"),
        ("cogiro --yaw 1 2 3", "--yaw must be one number or two"),
        ("cogiro --force -5", "--force"),
        ("cogiro --step 1e-9", "limit"),
        ("cogiro --points 0", "points"),
        ("cogiro --maps stiffness", "axial_stiffness"),
        ("cogiro --plot a.jpeg", ".png, .svg or .pdf"),
        ("cogiro --x 0 --y 0 --plot a.png", "at least two"),
        ("cogiro -o a.png --plot a.png", "both"),
        ("cogiro -o missing/a.csv", "does not exist"),
        ("kntu_planar --z 0 1", "planar"),
        ("hangprinter --tilt 5", "cannot roll"),
        ("rubin_hexapod --payload 5", "platform"),
    ],
)
def test_bad_input_gives_one_message_and_no_file(command, words, folder, capsys):
    assert workspace(command) == 2
    out, err = capsys.readouterr()
    assert not out and words in err and not files(folder)
