import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import dq_kinematics as dq
from support.foreign import columns_of, command, numbers, saved, saved_table
from support.motion import at
from support.reference import Cases, assert_close
from support.robots import TOOL, furnished, saved_robot

POSE = ["x", "y", "z", "qx", "qy", "qz", "qw"]


@pytest.mark.parametrize("angles", [False, True])
def test_the_reference_lengths(tmp_path, capsys, angles):
    cases = Cases("cable8")
    header, turns = POSE, cases["xyzw"]
    if angles:
        header = [*"XYZ", "Roll [deg]", "Pitch (°)", "yaw_deg"]
        turns = Rotation.from_quat(turns).as_euler("xyz", degrees=True)
    path = saved_table(tmp_path, header, np.hstack([cases["xyz"], turns]))
    status, columns, err = command(capsys, "ik", "cable8", path)
    assert (status, err, tuple(columns)) == (0, "", cases.robot.names)
    assert_close(numbers(columns, cases.robot.names), cases["lengths"])


@pytest.mark.parametrize(
    ("title", "time", "written"),
    [
        ("t [ms]", "1500", "1.5"),
        ("Time", "2025-01-02 10:00:00", "2025-01-02 10:00:00"),
        ("stamp", "1700000000123456789", "1700000000123456789"),
        ("time", "=now()", "'=now()"),
    ],
)
def test_the_time_is_passed_on(tmp_path, capsys, title, time, written):
    path = saved(tmp_path, "in.csv", f"{title},x,y,z\n{time},0,0,1\n")
    assert command(capsys, "ik", "hangprinter", path)[1]["time"] == [written]


def test_every_row_comes_out_and_each_problem_names_its_line(tmp_path, capsys):
    rows = "0,0,.6,0,0,0,1\n0,0,?,0,0,0,1\n0,0,.6,0,0,0,0\n0,0,2,0,0,0,1\n1e300,0,0,0,0,0,1\n"
    path = saved(tmp_path, "in.csv", f"{','.join(POSE)}\n{rows}")
    status, columns, err = command(capsys, "ik", "stewart", path)
    assert np.isnan(numbers(columns, ["leg_1"])[:, 0]).tolist() == [0, 1, 1, 0, 1]
    assert status == 2
    for text in "3: z: '?'", "4: the quaternion", "5: beyond the length limits", "6: holds":
        assert f"in.csv: line {text}" in err


def test_a_pose_inside_a_pulley_has_no_lengths(tmp_path, capsys):
    cable = dq.load_robot("cable8").actuators[0]
    inside = np.subtract(cable.base_anchor, cable.platform_anchor) + np.array([0.06, 0, 0])
    path = saved_table(tmp_path, list("xyz"), [inside, [0, 0, 2]])
    status, columns, err = command(capsys, "ik", "cable8", path)
    assert np.isnan(numbers(columns, ["cable_2"])[:, 0]).tolist() == [1, 0]
    assert status == 1 and "line 2: 'cable_1' cannot take" in err


def test_what_the_robot_cannot_change_is_optional_but_checked(tmp_path, capsys):
    robot = dq.load_robot("kntu_planar")
    path = saved(tmp_path, "in.csv", "x,y,yaw\n0.1,0.2,0.3\n")
    expected = dq.inverse_kinematics(
        robot, dq.DualQuaternion.from_xyz_rpy([0.1, 0.2, 0], [0, 0, 0.3])
    )
    assert_close(numbers(command(capsys, "ik", "kntu_planar", path)[1], robot.names)[0], expected)
    path = saved(tmp_path, "in.csv", "x,y,z\n0.1,0.2,0.3\n")
    assert "line 2: the robot's motion is planar" in command(capsys, "ik", "kntu_planar", path)[2]


@pytest.mark.parametrize(
    ("text", "status", "message"),
    [
        ("x,y,z\n0,0,2", 0, "gives no orientation"),
        ("x,y,z,rx,ry,rz\n0,0,2,0,0,1", 2, "no column for qx, qy, qz, qw"),
        ("x,y,z,yaw\n0,0,2,1", 2, "no column for roll, pitch"),
        ("x,y,z,roll,pitch,yaw\n0,0,2,10,0,0", 2, "'roll [deg]'"),
        ("x,y,z,roll,pitch,yaw\n0,0,2,0,0,45", 0, "line 2: yaw is beyond 2π"),
    ],
)
def test_an_orientation_is_never_guessed_silently(tmp_path, capsys, text, status, message):
    result = command(capsys, "ik", "cogiro", saved(tmp_path, "in.csv", text))
    assert result[0] == status and message in result[2]


def test_the_output_file(tmp_path, capsys):
    path, out = saved(tmp_path, "in.csv", "x,y,z\n0,0,1\n"), tmp_path / "out.csv"
    assert command(capsys, "ik", "hangprinter", path, "-o", out) == (0, {}, "")
    assert "also an input" in command(capsys, "ik", "hangprinter", path, "-o", path)[2]
    assert "no such file" in command(capsys, "ik", "hangprinter", tmp_path / "no", "-o", out)[2]
    assert columns_of(out.read_text())["line_4"] == ["2.0"]


@pytest.mark.parametrize("name", ["cable8", "kntu_planar"])
def test_poses_of_a_tool_go_in_and_come_out(tmp_path, capsys, name):
    robot = furnished(name)
    file, pose = saved_robot(tmp_path, robot), robot.home * at(0.05, 0.02, 0, yaw=0.1)
    matrix = pose.matrix @ TOOL.matrix
    row = [*matrix[:3, 3], *Rotation.from_matrix(matrix[:3, :3]).as_quat()]
    table = saved_table(tmp_path, POSE, [row])
    status, columns, _ = command(capsys, "ik", file, table, "--frame", "tool")
    lengths = numbers(columns, robot.names)
    assert status == 0
    assert_close(lengths[0], dq.inverse_kinematics(robot, pose))
    table = saved_table(tmp_path, robot.names, lengths)
    _, columns, _ = command(capsys, "fk", file, table, "--frame", "tool", "--initial-pose", *row)
    np.testing.assert_allclose(numbers(columns, POSE)[0], row, atol=1e-9)
    status, _, err = command(capsys, "fk", file, table, "--frame", "tol")
    assert status == 2 and "did you mean 'tool'" in err
