"""Other kinds of actuator, through the nodes."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from geometry_msgs.msg import Twist

import dq_kinematics as dq
from dq_kinematics.formats.robot_text import robot_text
from dq_kinematics.model.actuators import kind
from dq_kinematics.ros.messages import read_pose
from support.motion import at, gap
from support.robots import mixed_robot, saved_robot
from support.system import System

EXAMPLE = Path(__file__).parents[2] / "docs" / "examples" / "lead_screw.py"
STEPS = {
    "rotary_stewart": at(0.01, -0.01, 0.008, 0.05, 0, 0.05),
    "rotary_delta": at(0.2, 0.1, -0.1),
    "linear_delta": at(0.05, -0.04, 0.1),
    "polargraph": at(0.2, 0, 0.1),
    "mixed": at(0.03, 0, 0.03, 0, 0.05, 0),
}


@pytest.mark.parametrize("bridge", [None, {"require_homing": False}])
@pytest.mark.parametrize("name", STEPS)
def test_a_goal_is_reached_and_one_out_of_reach_refused(make, tmp_path, name, bridge):
    cell = make(saved_robot(tmp_path, mixed_robot()) if name == "mixed" else name, bridge=bridge)
    goal = cell.robot.home * STEPS[name]
    assert cell.ending(cell.go(goal)).message == "reached"
    assert gap(cell.truth, goal) < 1e-4 and not cell.complaints()
    assert cell.ending(cell.go(at(5, 0, 0) * goal)).message.startswith("refused")


def test_a_crank_is_jogged_to_the_end_of_its_reach_and_its_faults_are_in_radians(make):
    cell, up = make("rotary_stewart", trajectory={"jog": "unstamped"}), Twist()
    up.linear.z = 0.1
    cell.run(3, lambda: cell.publish("cmd_vel", up))
    assert max(read_pose(each.pose).xyz[2] for each in cell.truths) > 0.185
    assert "crank" in cell.statuses[-1].message and cell.statuses[-1].message.startswith("refused")
    cell.inject("jump crank_2 1.0")
    cell.run(0.1)
    assert "jumped by 1 rad" in cell.complaints()


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """As pip would leave a package that registers the docs' kind."""
    assert len(EXAMPLE.read_text().splitlines()) < 60
    shutil.copy(EXAMPLE, tmp_path)
    (info := tmp_path / "lead_screw-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: lead-screw\nVersion: 1.0\n")
    entries = "lead_screw = lead_screw:LeadScrew\nbroken = lead_screw:np\n"
    (info / "entry_points.txt").write_text(f"[dq_kinematics.actuators]\n{entries}")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")
    kind._installed.cache_clear()

    def write(keys):
        text = robot_text(dq.load_robot("stewart")).replace("type: strut", keys)
        (tmp_path / "robot.yaml").write_text(text)
        return str(tmp_path / "robot.yaml")

    yield write
    kind._installed.cache_clear()


def test_a_kind_from_another_package_drives_the_nodes(installed, stepped):
    file = installed("type: lead_screw\n  lead_screw: {lead: 0.02}")
    screws, struts = dq.load_robot(file), dq.load_robot("stewart")
    assert "lead_screw: {lead: 0.02}" in robot_text(screws)
    # A turn about a strut's own line twists it by just that angle.
    leg = struts.actuators[0]
    end = struts.home.transform_point(leg.platform_anchor)
    along = (end - leg.base_anchor) / np.linalg.norm(end - leg.base_anchor)
    turn = dq.DualQuaternion.from_xyz_xyzw([0, 0, 0], np.r_[np.sin(0.1) * along, np.cos(0.1)])
    pose = at(*end) * turn * at(*-end) * struts.home
    extra = dq.inverse_kinematics(struts, pose)[0] - dq.inverse_kinematics(screws, pose)[0]
    assert extra == pytest.approx(0.02 * 0.2 / (2 * np.pi), rel=1e-9)

    system, goal = System(stepped, robot=file, model="physics"), at(0.05, 0.02, 0.65)
    system.connect()
    system.reach(system.go(goal))
    assert system.truth().distance(goal)[0] < 1e-4


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("type: lead_screw\n  lead_screw: {lead: 5}", "lead_screw.lead: expected metres a turn"),
        ("type: lead_screw\n  lead_screw: {lead: 0.01, axis: up}", "cannot be compiled"),
        ("type: broken", "the kind 'broken' .* is broken"),
    ],
)
def test_its_mistakes_are_named(installed, keys, cause):
    with pytest.raises(dq.FileError, match=cause):
        dq.load_robot(installed(keys))
