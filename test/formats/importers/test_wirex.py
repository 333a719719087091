import math

import pytest

import dq_kinematics as dq
from dq_kinematics.formats.importers.importing import import_robot
from support.foreign import assert_anchors, saved, wirex

PLACEHOLDER = """<platform mass="25.0">
<inertiatensor Ixx="14"/><centerofgravity x="0" y="1" z="0.2"/></platform>"""


def load(folder, text, **options):
    robot, warnings, _ = import_robot(saved(folder, "a.wcrfx", text), **options)
    return robot, "\n".join(warnings)


def test_the_writers_defaults_are_left_out(tmp_path):
    robot, warnings = load(tmp_path, wirex(platform=PLACEHOLDER))
    assert_anchors(robot)
    assert robot.platform is None and not any(each.pulley for each in robot.actuators)
    assert "placeholders" in warnings and warnings.count("--pulleys") == 1
    assert robot.home.xyz.tolist() == [0, 0, 1.5] and "--home" in warnings


def test_a_real_mass_stays_without_the_placeholders_beside_it(tmp_path):
    robot, warnings = load(tmp_path, wirex(platform=PLACEHOLDER.replace("25.0", "130")))
    assert robot.platform == dq.Platform(130)
    assert "centre of gravity is a placeholder" in warnings


def test_a_described_platform_and_winch(tmp_path):
    platform = (
        '<platform mass="5"><inertiatensor Ixx="2" Iyy="3" Izz="4" Ixy="0.5"/>'
        '<centerofgravity x="0" y="0" z="0.3"/></platform>'
    )
    rest = '<cable minimum_load="10"/><winch name="w"><cable f_max="500" max_velocity="2"/></winch>'
    robot, _ = load(tmp_path, wirex(platform=platform, rest=rest))
    assert robot.platform == dq.Platform(5, (0, 0, 0.3), [[2, 0.5, 0], [0.5, 3, 0], [0, 0, 4]])
    assert (robot.actuators[7].tension_limits, robot.actuators[7].speed_limit) == ((10, 500), 2)


def test_the_swivel_axis_is_the_third_column(tmp_path):
    frame = 'a22="0" a32="1" a23="-1" a33="0" radius="0.1"'
    actuator = load(tmp_path, wirex(frame))[0].actuators[0]
    assert actuator.pulley == dq.Pulley((0, -1, 0), 0.1)
    assert actuator.length_offset == pytest.approx(math.pi * 0.05)


def test_the_user_may_decide_on_pulleys(tmp_path):
    assert load(tmp_path, wirex(), pulleys=True)[0].actuators[0].pulley.radius == 0.1
    assert load(tmp_path, wirex('radius="0.02"'))[0].actuators[0].pulley.radius == 0.02
    assert load(tmp_path, wirex('radius="0.02"'), pulleys=False)[0].actuators[0].pulley is None


def test_motion_patterns(tmp_path):
    assert load(tmp_path, wirex(pattern="1R2T"))[0].motion == "planar"
    with pytest.raises(dq.FileError, match="'2R3T' cannot be represented"):
        load(tmp_path, wirex(pattern="2R3T"))
