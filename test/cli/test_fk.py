import io
import re
import subprocess
import sys

import numpy as np
import pytest

import dq_kinematics as dq
from dq_kinematics.formats.logs.conversions import forward_kinematics_table
from dq_kinematics.formats.text.tables import BLOCK_ROWS
from support.foreign import columns_of, command, numbers, saved_table
from support.machines import Machine
from support.reference import ROBOTS, Cases, pose_error
from support.robots import changed

COGIRO = dq.load_robot("cogiro")
AT_HOME = dq.inverse_kinematics(COGIRO, COGIRO.home)


def poses_in(columns):
    xyzw = numbers(columns, ["qx", "qy", "qz", "qw"])
    return dq.DualQuaternion.from_xyz_xyzw(numbers(columns, "xyz"), xyzw)


@pytest.mark.parametrize("name", ROBOTS)
def test_the_reference_poses(tmp_path, capsys, name):
    cases = Cases(name)
    path = saved_table(tmp_path, cases.robot.names[::-1], 1000 * cases["lengths"][:, ::-1])
    status, columns, _ = command(capsys, "fk", name, path, "--unit", "mm")
    assert status == 0 and set(columns["converged"]) == {"1"}
    assert pose_error(poses_in(columns), cases.pose).max() < 1e-9


def test_efforts_allow_for_stretch(tmp_path, capsys):
    cases, forces = Cases("cable8"), np.full((12, 8), -800.0)
    header = [*cases.robot.names, *(f"{name}_effort" for name in cases.robot.names)]
    path = saved_table(tmp_path, header, np.hstack([cases["lengths"] / 1.001, forces]))
    assert pose_error(poses_in(command(capsys, "fk", "cable8", path)[1]), cases.pose).max() < 1e-9


def test_a_row_with_no_pose_holds_nan_and_is_reported(tmp_path, capsys):
    off = AT_HOME + np.eye(8)[0] * 0.02
    path = saved_table(tmp_path, COGIRO.names, [AT_HOME, off, off, AT_HOME])
    status, columns, err = command(capsys, "fk", "cogiro", path)
    assert (status, columns["converged"], columns["x"][1:3]) == (1, list("1001"), ["nan"] * 2)
    assert "lines 3 to 4: no pose explains the lengths" in err and "2 of 4 rows" in err
    assert COGIRO.tolerance < float(columns["residual"][1]) < 0.02
    assert command(capsys, "fk", "cogiro", path, "--tolerance", 0.02)[0] == 0


def test_bad_rows_across_blocks(tmp_path, caplog):
    rows = [[i, *AT_HOME] for i in range(BLOCK_ROWS + 10)]
    for i in 5, BLOCK_ROWS - 1, BLOCK_ROWS, BLOCK_ROWS + 9:
        rows[i][3] = "lost"
    path = saved_table(tmp_path, ["time", *COGIRO.names], rows)
    counts = forward_kinematics_table(COGIRO, path, output := io.StringIO())
    assert (counts.rows, counts.bad, counts.failed) == (len(rows), 4, 0)
    places = ["line 7", f"lines {BLOCK_ROWS + 1} to {BLOCK_ROWS + 2}", f"line {BLOCK_ROWS + 11}"]
    assert caplog.messages == [f"{path}: {at}: cable_3: 'lost' is not a number" for at in places]
    assert numbers(columns_of(output.getvalue()), ["time"])[:, 0].tolist() == list(range(len(rows)))


def test_an_initial_pose(tmp_path, capsys):
    robot = dq.load_robot("stewart")
    path = saved_table(tmp_path, robot.names, [dq.inverse_kinematics(robot, robot.home)])
    columns = command(capsys, "fk", "stewart", path, "--initial-pose", 0, 0, -0.5)[1]
    assert float(columns["z"][0]) == pytest.approx(-0.6)
    assert "3, 6 or 7" in command(capsys, "fk", "stewart", path, "--initial-pose", 0)[2]


def test_standard_input():
    text = f"{';'.join(COGIRO.names)}\r\n{';'.join(map(str, AT_HOME)).replace('.', ',')}\r\n"
    words = [sys.executable, "-m", "dq_kinematics", "fk", "cogiro", "-"]
    done = subprocess.run(words, input=text.encode("utf-16"), capture_output=True, check=True)
    assert pose_error(poses_in(columns_of(done.stdout.decode())), COGIRO.home) < 1e-9


def uncalibrated_log(folder, seed):
    machine = Machine("hangprinter", "scale", seed=seed)
    poses = machine.path(np.arange(400) * 0.05)
    return saved_table(folder, machine.robot.names, machine.readings(poses, 0.0))


def test_the_advice_for_an_uncalibrated_robot_works(tmp_path, capsys):
    path = uncalibrated_log(tmp_path, 0)
    status, columns, err = command(capsys, "fk", "hangprinter", path)
    typical = float(re.search(r"typically ([\d.]+) mm", err)[1])
    assert typical == pytest.approx(1e3 * np.median(numbers(columns, ["residual"])), rel=0.15)
    assert status == 1 and "dq-kinematics calibrate" in err
    tolerance, stddev = re.search(r"--tolerance ([\d.]+) or length_stddev ([\d.]+)", err).groups()
    assert command(capsys, "fk", "hangprinter", path, "--tolerance", tolerance)[0] == 0
    robot = changed(dq.load_robot("hangprinter"), length_stddev=float(stddev))
    dq.save_robot(robot, tmp_path / "loose.yaml")
    assert command(capsys, "fk", tmp_path / "loose.yaml", path)[0] == 0
    assert "units, order and zero" in command(capsys, "fk", "hangprinter", path, "--unit", "mm")[2]


def test_rows_where_a_wrong_files_errors_cancel_give_no_pose(tmp_path, capsys):
    lucky = 0
    for seed in range(8):
        _, columns, err = command(capsys, "fk", "hangprinter", uncalibrated_log(tmp_path, seed))
        met = np.sum(numbers(columns, ["residual"]) < dq.load_robot("hangprinter").tolerance)
        assert set(columns["converged"]) == {"0"} and ("by chance" in err) == bool(met)
        lucky += met
    assert lucky > 10


def test_the_rows_before_a_cable_slipped_keep_their_poses(tmp_path, capsys):
    lengths = AT_HOME + np.random.default_rng(0).normal(0, 2e-4, (200, 8))
    lengths[30:, 2] += 0.1
    _, columns, _ = command(capsys, "fk", "cogiro", saved_table(tmp_path, COGIRO.names, lengths))
    assert list(columns["converged"]) == ["1"] * 30 + ["0"] * 170


def test_tensions_of_some_cables_will_do_but_not_a_misspelt_title(tmp_path, capsys):
    robot = dq.load_robot("cable8")
    lengths = dq.inverse_kinematics(robot, robot.home, [-900, -700] + [0] * 6)
    for title, status in ("cable_2_effort", 0), ("cable_2_efort", 2):
        header = [*robot.names, "cable_1_tension", title, "cable_3_velocity"]
        path = saved_table(tmp_path, header, [[*lengths, 900, -700, 0]])
        result = command(capsys, "fk", "cable8", path)
        assert result[0] == status and ("is it 'cable_2_efort'" in result[2]) == bool(status)
