from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

import dq_kinematics as dq
from dq_kinematics.analysis.check import check_robot
from dq_kinematics.analysis.mistakes import likely_mistakes
from dq_kinematics.analysis.wrench_box import WrenchBox
from support.robots import changed, paper_length, scaled
from support.statics import Statics

CABLE8, STEWART = dq.load_robot("cable8"), dq.load_robot("stewart")
at = dq.DualQuaternion.from_xyz_xyzw


def moved(robot, change, *keys, count=None):
    """`change` applied to these anchors of the first `count` actuators."""
    actuators = list(robot.actuators)
    for k, each in enumerate(actuators[:count]):
        actuators[k] = replace(each, **{key: change(np.array(getattr(each, key))) for key in keys})
    return replace(robot, actuators=actuators)


def in_millimetres(*keys, count=None):
    return moved(CABLE8, lambda point: 1000 * point, *keys, count=count)


def with_platform(**fields):
    return replace(CABLE8, platform=replace(CABLE8.platform, **fields))


@pytest.mark.parametrize("name", dq.example_robots())
def test_the_examples_pass(name):
    robot = dq.load_robot(name)
    report = check_robot(robot, preload=50)
    assert report.ok and not report.warnings
    assert all(name in str(report) for name in robot.names)


def test_the_figures_agree_with_linprog():
    report, statics = check_robot(CABLE8), Statics(CABLE8, CABLE8.home)
    np.testing.assert_allclose(statics.matrix @ report.forces, statics.needed(), atol=1e-8)
    assert report.tension_margin == pytest.approx(statics.margin(WrenchBox()), rel=2e-6)
    matrix = np.c_[statics.matrix, statics.needed() - statics.needed(payload=1.0)]
    bounds = [*CABLE8.force_limits, (0, None)]
    heaviest = linprog(-np.eye(9)[8], A_eq=matrix, b_eq=statics.needed(), bounds=bounds).x[8]
    assert report.payload == pytest.approx(heaviest, rel=1e-6)
    row = next(line.split() for line in str(report).splitlines() if line.startswith("cable_3"))
    assert float(row[2]) == pytest.approx(-report.forces[2], abs=0.05)


@pytest.mark.parametrize(
    ("robot", "words"),
    [
        (in_millimetres("base_anchor", "platform_anchor"), "base anchors span 18600 m"),
        (in_millimetres("platform_anchor"), "same unit"),
        (in_millimetres("base_anchor", count=1), "base_anchor of 'cable_1' lies"),
        (in_millimetres("platform_anchor", count=2), "of 'cable_1' and 'cable_2' lies"),
        (moved(STEWART, lambda p: p / 1000, "base_anchor", "platform_anchor"), "twice"),
        (moved(CABLE8, lambda p: p + CABLE8.home.xyz, "platform_anchor"), "platform's frame"),
        (replace(CABLE8, home=at((0, 0, 2000))), "At home the platform is 2000 m"),
        (changed(CABLE8, pulley=dq.Pulley((0, 0, 1), 50)), "pulley.radius of every actuator"),
        (
            replace(CABLE8, home=dq.DualQuaternion.from_xyz_rpy((0, 0, 2), (0, -10, 90))),
            "[0, -10, 90] radians",
        ),
        (changed(CABLE8, drum_radius=-60), "drum_radius"),
        (changed(STEWART, length_limits=(420, 950)), "length_limits"),
        (changed(CABLE8, length_offset=-300), "length_offset"),
        (changed(CABLE8, dead_length=5000), "dead_length"),
        (changed(CABLE8, speed_limit=2000), "mm/s"),
        (changed(CABLE8, axial_stiffness=800), "not in kN"),
        (changed(CABLE8, axial_stiffness=2e11), "Young's modulus"),
        (replace(CABLE8, gravity=(0, 0, -9810)), "in mm/s^2"),
        (replace(CABLE8, gravity=(0, -32.2, 0)), "in ft/s^2"),
        (replace(CABLE8, gravity=(0, 0, -98.1)), "more than on Earth"),
        (with_platform(center_of_mass=(-34, -13, 264)), "center_of_mass"),
        (with_platform(inertia=np.eye(3) * 3e7), "radius of gyration"),
        (with_platform(mass=91058), "radius of gyration"),
        (with_platform(inertia=np.diag([10, 10, 40])), "principal moment"),
        (
            replace(
                STEWART, actuators=[*STEWART.actuators, replace(STEWART.actuators[0], name="b")]
            ),
            "a copy",
        ),
    ],
)
def test_likely_mistakes_are_named(robot, words):
    assert words in " ".join(likely_mistakes(robot))
    assert "warning:" in str(check_robot(robot))


@pytest.mark.parametrize(
    ("robot", "words"),
    [
        (with_platform(mass=5000), "limits are too low for 5000 kg"),
        (with_platform(mass=5), "too light"),
        (replace(CABLE8, gravity=(0, 0, 9.81)), "gravity were reversed"),
        (replace(CABLE8, home=at((20, 0, 2))), "would have to push. Check"),
        (replace(STEWART, home=at((0, 0, 1))), "outside its length_limits of 0.42 to 0.95 m"),
        (replace(STEWART, home=at((0, 0, 0))), "singular"),
        (changed(CABLE8, platform_anchor=(0, 0, 0)), "set motion: translation"),
        (replace(dq.load_robot("hangprinter"), home=at((0, 0, 3))), "its length is zero"),
    ],
)
def test_errors_name_their_cause(robot, words):
    report = check_robot(robot)
    assert not report.ok and words in " ".join(report.errors)
    assert "cannot work at this pose" in str(report)


@pytest.mark.parametrize("name", ["cogiro", "stewart", "hangprinter", "kntu_planar"])
def test_a_real_giant_or_dwarf_is_no_mistake_but_millimetres_are(name):
    robot = dq.load_robot(name)
    for size in 0.02, 20:
        assert not list(likely_mistakes(scaled(robot, size)))
    on_a_desk = scaled(robot, 0.15 / robot.span)
    in_mm = replace(scaled(on_a_desk, 1000), platform=dq.Platform(0.3))
    assert "millimetres" in " ".join(likely_mistakes(in_mm))


@pytest.mark.parametrize(
    ("rpy", "doubted"),
    [
        ((0, 0, 37.5), True),
        ((2, -3, 0), True),
        ((0, 4.5, -171.25), True),
        ((0.1, -0.2, 1), False),
        ((3.1416, 0, 4.712), False),
        ((0, 0, 2.5), False),
        (np.radians([180, 0, 33]), False),
    ],
)
def test_degrees_are_told_from_radians(rpy, doubted):
    turned = dq.DualQuaternion.from_xyz_rpy(STEWART.home.xyz, rpy)
    for robot in replace(STEWART, home=turned), replace(STEWART, frames={"tool": turned}):
        assert ("in degrees?" in " ".join(likely_mistakes(robot))) == doubted


def test_risks_are_warned_of():
    def warnings(*arguments):
        return " ".join(check_robot(*arguments).warnings)

    assert "'line_1', 'line_2' and 'line_3' would hang slack" in warnings(
        dq.load_robot("hangprinter")
    )
    assert "passes a singularity" in warnings(STEWART, at((0, 0, -0.6)))
    assert "near a singularity" in warnings(STEWART, at((0, 0, 0.002)))
    turned = dq.DualQuaternion.from_xyz_rpy((0, 0, 0), (0, 0, 3))
    assert "within 0.0 mm" in warnings(dq.load_robot("kntu_planar"), turned)
    assert "no stiffness" in warnings(changed(STEWART, axial_stiffness=100))


def test_custom_actuators_are_checked_too():
    robot = dq.load_robot("hangprinter")
    actuators = [
        dq.Actuator(a.name, "cable", length_function=paper_length(a), tension_limits=(0, 70))
        for a in robot.actuators
    ]
    report = check_robot(replace(robot, actuators=actuators), preload=5)
    assert report.ok and not report.warnings and "Clearance" not in str(report)
    assert report.payload == pytest.approx(70 / 9.81 - 1.5, rel=1e-5)


def test_a_pose_that_is_not_one_of_the_robot_is_refused():
    with pytest.raises(dq.InputError, match="planar"):
        check_robot(dq.load_robot("kntu_planar"), at((0, 0, 1)))
    with pytest.raises(dq.InputError, match="one pose"):
        check_robot(CABLE8, at([(0, 0, 1), (0, 0, 2)]))
