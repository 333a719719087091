import numpy as np
import pytest

import dq_kinematics as dq
from dq_kinematics.formats.importers.importing import import_robot
from support.foreign import SAMPLES, anchor_table, needs_samples, saved, saved_table
from support.reference import Cases

ANCHORS = ["base_x", "base_y", "base_z", "platform_x", "platform_y", "platform_z"]


@pytest.mark.parametrize("name", ["cogiro", "ipanema2", "stewart", "hangprinter"])
def test_the_guessed_home_can_be_held(tmp_path, name):
    example = dq.load_robot(name)
    rows = [[*each.base_anchor, *each.platform_anchor] for each in example.actuators]
    path, kind = saved_table(tmp_path, ANCHORS, rows), example.actuators[0].type
    robot = import_robot(path, actuator_type=kind, mass=10).robot
    assert robot.motion == example.motion
    wrench = dq.holding_wrench(robot, robot.home)
    assert dq.distribute_forces(robot, robot.home, wrench).feasible


def test_wrong_combinations(tmp_path):
    table = saved(tmp_path, "a.csv", anchor_table())
    with pytest.raises(dq.FileError, match="expected one file, or CASPR's"):
        import_robot(table, table)
    with pytest.raises(dq.FileError, match="cable set option is not for this format"):
        import_robot(table, cable_set="a")
    with pytest.raises(dq.FileError, match="<robot>: is the root of neither"):
        import_robot(saved(tmp_path, "a.urdf", "<robot/>"))
    with pytest.raises(dq.InputError):
        import_robot()


@needs_samples
def test_every_sample_imports():
    paths = [p for p in SAMPLES.glob("*/*") if p.suffix in (".xml", ".wcrfx", ".yaml")]
    assert paths
    for path in paths:
        robot = import_robot(path).robot
        assert dq.forward_kinematics(robot, dq.inverse_kinematics(robot, robot.home)).converged


@needs_samples
def test_casprs_cogiro_gives_the_reference_lengths():
    robot, cases = import_robot(SAMPLES / "caspr" / "CoGiRo_bodies.xml").robot, Cases("cogiro")
    lengths = dq.inverse_kinematics(robot, cases.pose)
    np.testing.assert_allclose(lengths, cases["lengths"], rtol=0, atol=1e-12)
    assert (robot.actuators, robot.platform) == (cases.robot.actuators, cases.robot.platform)


@needs_samples
def test_carocas_platform_is_the_same_from_caspr_and_cdpr():
    caspr = import_robot(SAMPLES / "caspr" / "CAROCA_cables.xml", cable_set="gazebo_sim").robot
    cdpr = import_robot(SAMPLES / "cdpr" / "caroca.yaml").robot
    assert caspr.platform == cdpr.platform
