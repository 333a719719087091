import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import dq_kinematics as dq
from dq_kinematics.simulation.physics import PhysicsPlant
from dq_kinematics.simulation.tuning import Tuning
from support.moves import MASSIVE, PERIOD, fly, screw_move
from support.reference import pose_error
from support.robots import changed

CABLE8, STEWART = dq.load_robot("cable8"), dq.load_robot("stewart")


def scaled(robot, factor):
    actuators = [
        replace(
            each,
            base_anchor=np.multiply(each.base_anchor, factor),
            platform_anchor=np.multiply(each.platform_anchor, factor),
        )
        for each in robot.actuators
    ]
    home = dq.DualQuaternion.from_xyz_xyzw(robot.home.xyz * factor)
    return replace(robot, actuators=actuators, home=home, platform=dq.Platform(robot.platform.mass))


ROBOTS = {
    **{name: dq.load_robot(name) for name in MASSIVE},
    "coupled motors": replace(
        changed(STEWART, reflected_mass=0.0), actuator_mass_matrix=np.full((6, 6), 20.0) + np.eye(6)
    ),
    "no inertia": replace(STEWART, platform=dq.Platform(25.0)),
    "turned home": replace(
        STEWART, home=dq.DualQuaternion.from_xyz_rpy([0, 0, 0.6], [0.1, 0.2, 0.3])
    ),
    "point mass": replace(
        changed(dq.load_robot("cogiro"), platform_anchor=(0, 0, 0), tension_limits=(10, 5000)),
        platform=dq.Platform(90.0),
        motion="translation",
    ),
    "steel rods": changed(CABLE8, axial_stiffness=1e13, reflected_mass=0.0),
    "long dead lengths": changed(CABLE8, dead_length=20.0, length_offset=-3.0),
    "20 cm across": scaled(dq.load_robot("cogiro"), 0.01),
}


@pytest.mark.parametrize("name", ROBOTS)
def test_it_starts_in_equilibrium_and_tracks_with_readings_that_explain_its_pose(name):
    plant = PhysicsPlant(robot := ROBOTS[name])
    plant.advance(5.0)
    assert pose_error(plant.pose, robot.home) < 1e-9
    for pose, command in fly(screw_move(robot), plant):
        lengths, _, efforts = plant.reading
        fit = dq.forward_kinematics(robot, lengths, pose, forces=efforts)
        assert fit.residual < robot.tolerance / 5
        assert pose_error(plant.pose, pose) < 5e-4
        assert np.abs(efforts - command.motor_forces).max() < 0.05 * np.abs(efforts).max() + 0.5
        assert not plant.warnings()
    plant.advance(20.0)
    assert pose_error(plant.pose, pose) < 1e-6
    assert not plant.interrupted


def test_stretch_compensation_cuts_the_error_at_rest_tenfold():
    errors = []
    for compensate in False, True:
        plant = PhysicsPlant(CABLE8)
        *_, (goal, _) = fly(screw_move(CABLE8), plant, compensate_stretch=compensate)
        plant.advance(5.0)
        errors.append(plant.pose.distance(goal)[0])
    assert errors[0] > 5e-3
    assert errors[1] < errors[0] / 10


def hanging_mass(**fields):
    """10 kg on a vertical cable of 2 m, with two long, soft struts as sideways guides."""
    cable = dq.Actuator("cable", "cable", (0, 0, 2), (0, 0, 0), **fields)
    guides = [
        dq.Actuator(f"guide_{k}", "strut", 1e3 * np.eye(3)[k], (0, 0, 0), axial_stiffness=1.0)
        for k in range(2)
    ]
    home = dq.DualQuaternion.identity()
    return dq.Robot("hoist", [cable, *guides], home, "translation", platform=dq.Platform(10.0))


def test_a_mass_on_a_cable_is_a_damped_oscillator():
    tuning = Tuning(servo_bandwidth=200, damping_time=0.01, max_step=2e-5)
    plant = PhysicsPlant(hanging_mass(axial_stiffness=2e4), tuning=tuning)
    stiffness = 2e4 / (2 / (1 + 98.1 / 2e4))
    decay = 0.01 * stiffness / 10 / 2
    frequency = np.sqrt(stiffness / 10 - decay**2)
    plant.disturb(dq.Wrench([0, 0, 0], [0, 0, -20]))
    for time in np.arange(1, 50) * 0.01:
        plant.advance(0.01)
        swing = np.cos(frequency * time) + decay / frequency * np.sin(frequency * time)
        expected = -20 / stiffness * (1 - np.exp(-decay * time) * swing)
        assert plant.pose.xyz[2] == pytest.approx(expected, abs=0.003 * 20 / stiffness)


def test_a_cable_cannot_push():
    plant = PhysicsPlant(hanging_mass())
    plant.disturb(dq.Wrench([0, 0, 0], [0, 0, 98.1 + 10]))
    plant.advance(0.5)
    assert plant.forces[0] == 0
    assert plant.pose.xyz[2] == pytest.approx(0.5 * 1.0 * 0.5**2, rel=0.1)
    assert plant.reading.lengths[0] == pytest.approx(2.0, abs=1e-4)


def test_the_effort_includes_the_winch_s_inertia():
    plant = PhysicsPlant(hanging_mass(reflected_mass=30.0))
    for time in np.arange(100) * PERIOD:  # hoisting at 1 m/s², with no feed-forward
        plant.command([2 - time**2 / 2], [-time], names=["cable"])
        plant.advance(PERIOD)
    assert plant.forces[0] == pytest.approx(-10 * (9.81 + 1), rel=1e-3)
    assert plant.reading.forces[0] == pytest.approx(-10 * (9.81 + 1) - 30, rel=1e-3)


@pytest.mark.parametrize("in_base_axes", [False, True])
def test_the_efforts_balance_a_disturbance(in_base_axes):
    plant, push = (
        PhysicsPlant(robot := ROBOTS["turned home"]),
        dq.Wrench([5, 0, 2], [30, -20, -100]),
    )
    plant.disturb(dq.Wrench([9, 9, 9], [9, 9, 9]), not in_base_axes)
    plant.disturb(push.rotated(robot.home) if in_base_axes else push, in_base_axes)
    plant.advance(3.0)
    held = dq.actuator_wrench(robot, plant.pose, plant.reading.forces) + push
    np.testing.assert_allclose(held.array, dq.holding_wrench(robot, plant.pose).array, atol=0.01)
    assert pose_error(plant.pose, robot.home) < 1e-5


def test_a_jump_is_made_within_the_speed_limit_and_without_overshoot():
    plant = PhysicsPlant(changed(STEWART, speed_limit=0.1))
    plant.command([0.8] * 6)
    readings = np.array([plant.advance(0.002) or plant.reading for _ in range(1200)])
    assert readings[:, 1].max() == pytest.approx(0.1, rel=0.05)
    assert readings[:, 0].max() == pytest.approx(0.8, abs=1e-4)


def test_positions_alone_are_followed():
    plant = PhysicsPlant(CABLE8)
    for pose, command in fly(screw_move(CABLE8), PhysicsPlant(CABLE8)):
        assert pose_error(plant.pose, pose) < 3e-3
        plant.command(command.lengths)
        plant.advance(PERIOD)
    plant.advance(5.0)
    assert pose_error(plant.pose, pose) < 1e-5


def test_late_commands_are_placed_by_their_age():
    states, random = screw_move(CABLE8), np.random.default_rng(0)
    commands = [command for _, command in fly(states, PhysicsPlant(CABLE8))]
    plant = PhysicsPlant(CABLE8)
    for i, (pose, *_) in enumerate(states):
        assert pose_error(plant.pose, pose) < 5e-4
        if i % 3 == 0:
            late = min(i, random.integers(3))
            command = commands[i - late]
            plant.command(command.lengths, command.rates, command.motor_forces, age=late * PERIOD)
        plant.advance(PERIOD)


@pytest.mark.parametrize("name", ["cable8", "cogiro", "stewart"])
def test_when_commands_stop_in_mid_motion_it_holds_the_last_one_without_sagging(name):
    plant = PhysicsPlant(robot := ROBOTS[name])
    *_, (last, _) = fly(screw_move(robot)[:80], plant)
    for _ in range(100):
        plant.advance(PERIOD)
        assert plant.pose.distance(last)[0] < 0.1
        assert not (robot.is_cable & (plant.forces == 0)).any()
    plant.advance(60.0)
    assert plant.interrupted
    assert pose_error(plant.pose, last) < 2e-3  # the planned stretch included acceleration
    assert np.abs(plant.twist.array).max() < 1e-6


@pytest.mark.parametrize("name", MASSIVE)
def test_it_recovers_from_wild_commands(name):
    plant, random = PhysicsPlant(robot := ROBOTS[name]), np.random.default_rng(1)
    start = plant.reading
    for size in 10.0 ** np.arange(12):
        lengths = start.lengths * random.uniform(0.99, 1.01, len(robot.names))
        plant.command(lengths, *random.uniform(-size, size, (2, len(robot.names))))
        plant.advance(0.01)
    plant.command(*start)
    plant.advance(60.0)
    assert not plant.fault
    assert pose_error(plant.pose, robot.home) < 1e-3


def test_slack_and_overloaded_cables_are_named():
    plant = PhysicsPlant(CABLE8)
    plant.command([plant.reading.lengths[2] + 0.3], names=["cable_3"])
    plant.advance(5.0)
    assert plant.warnings()[0].startswith("cable_3")
    assert "slack" in plant.warnings()[0]
    plant.disturb(dq.Wrench([0, 0, 0], [0, 0, -2e4]))
    plant.advance(5.0)
    assert "overloaded" in plant.warnings()[-1]


def test_a_load_beyond_the_limits_starts_in_equilibrium_too():
    plant = PhysicsPlant(changed(CABLE8, tension_limits=(10, 100)))
    plant.advance(1.0)
    assert pose_error(plant.pose, CABLE8.home) < 1e-9
    assert "overloaded" in plant.warnings()[0]


def test_it_halts_in_a_finite_state_if_the_platform_enters_a_pulley():
    plant = PhysicsPlant(CABLE8)
    inside = np.subtract(CABLE8.actuators[0].base_anchor, CABLE8.actuators[0].platform_anchor)
    plant.place([*inside + np.array([0.06, 0, 0]), 1, *[0] * 9])
    plant.advance(0.1)
    assert "pulley" in plant.fault
    assert np.isfinite([*np.ravel(plant.reading), *plant.pose.array]).all()


@pytest.mark.parametrize(("robot", "length"), [(STEWART, 0.99), (STEWART, 0.4), (CABLE8, -1.0)])
def test_a_length_beyond_the_travel_is_refused(robot, length):
    with pytest.raises(dq.InputError, match="beyond its travel"):
        PhysicsPlant(robot).command([length], names=robot.names[:1])


def test_custom_actuators_are_simulated():
    example = runpy.run_path(Path(__file__).parents[2] / "docs/examples/rotary_stewart.py")
    robot = replace(example["rotary_stewart"](), platform=dq.Platform(0.5, inertia=np.eye(3) / 1e3))
    plant = PhysicsPlant(robot, tuning=Tuning(max_step=0.005))
    goal = dq.DualQuaternion.from_xyz_xyzw([0, 0, 2e-4]) * robot.home
    plant.command(dq.inverse_kinematics(robot, goal))
    plant.advance(0.3)
    assert pose_error(plant.pose, goal) < 1e-5


def test_it_needs_a_mass_and_a_valid_tuning():
    with pytest.raises(dq.RobotError, match="'dietmaier' has none; simulation needs its mass"):
        PhysicsPlant(dq.load_robot("dietmaier"))
    with pytest.raises(dq.InputError, match="max_step"):
        Tuning(max_step=0)


def test_under_efforts_it_falls_as_newton_says_and_holds_when_they_stop():
    robot = dq.load_robot("polargraph")
    plant = dq.PhysicsPlant(robot)
    forces = 0.9 * plant.forces
    for _ in range(10):
        plant.command_forces(forces)
        plant.advance(0.01)
    assert plant.twist.linear[2] == pytest.approx(-0.1 * 9.81 * 0.1, rel=0.02)
    plant.advance(1.0)
    held = plant.pose
    plant.advance(1.0)
    assert plant.interrupted and plant.pose.distance(held)[0] < 1e-4
    assert robot.home.xyz[2] - held.xyz[2] == pytest.approx(0.026, abs=0.005)


@pytest.mark.parametrize(("share", "speed"), [(0.96, 0.0), (0.85, (0.15 - 0.05 * 0.9) * 9.81)])
def test_friction_holds_a_drive_until_it_is_overcome(share, speed):
    plant = dq.PhysicsPlant(dq.load_robot("polargraph"), 1.0, Tuning(friction=0.05))
    plant.command_forces(share * plant.forces)
    plant.advance(0.05)
    before = plant.twist.linear[2]
    plant.advance(0.05)
    assert (before - plant.twist.linear[2]) / 0.05 == pytest.approx(speed, abs=0.08)
