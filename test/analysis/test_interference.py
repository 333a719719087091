import dataclasses
import itertools

import numpy as np
import pytest
from scipy.optimize import lsq_linear

import dq_kinematics as dq
from dq_kinematics.analysis.interference import cable_clearance
from dq_kinematics.kinematics.sampling import random_poses
from support.robots import random_cable_robot
from support.statics import cable_way

ORIGIN = dq.DualQuaternion.identity()
# Far from the spans under test, to make up the three actuators that a robot needs.
FAR = ((90, 90, 0), (80, 90, 0))


def cables(*ends, motion="translation", **options):
    actuators = [
        dq.Actuator(f"c{k}", "cable", base, platform, **options)
        for k, (base, platform) in enumerate(ends)
    ]
    return dq.Robot("test", actuators, ORIGIN, motion)


def distances(robot, pose):
    ends = [pose.transform_point(each.platform_anchor) for each in robot.actuators]
    spans = [cable_way(each, end)[0] - end for each, end in zip(robot.actuators, ends, strict=True)]
    for j, k in itertools.combinations(range(len(ends)), 2):
        matrix = np.column_stack([spans[j], -spans[k]])
        fit = lsq_linear(matrix, ends[k] - ends[j], bounds=(0, 1), method="bvls")
        yield np.linalg.norm(fit.fun), [j, k]


@pytest.mark.parametrize("name", ["cogiro", "cable8", "ipanema2", "stewart", "dietmaier", 19])
def test_agrees_with_bounded_least_squares(name):
    robot = dq.load_robot(name) if isinstance(name, str) else random_cable_robot(0, name)
    poses = random_poses(robot, 15, np.random.default_rng(1), tilt=90)
    result = cable_clearance(robot, poses)
    for pose, distance, pair in zip(poses, result.distance, result.pair, strict=True):
        found = {tuple(pair): value for value, pair in distances(robot, pose)}
        assert distance == pytest.approx(min(found.values()), abs=1e-10)
        assert distance == pytest.approx(found[tuple(pair)], abs=1e-10)


@pytest.mark.parametrize(
    ("other", "expected"),
    [
        (((2, -1, 0.5), (2, 1, 0.5)), 0.5),  # skew
        (((1, 2, 0), (3, 2, 0)), 2.0),  # parallel
        (((9, 0, 0), (7, 0, 0)), 3.0),  # in line
        (((1, 0, 0), (3, 0, 0)), 0.0),  # overlapping
        (((2, 0, 1.5), (2, 0, 1.5)), 1.5),  # of no length
        (((3, 1, 0), (0, 0, 0)), 1.0),  # the same platform anchor
        (((4, 0, 0), (1, 0, 2)), 2.0),  # the same base anchor
        (((2, 0, 0), (0, 0, 0)), 0.0),  # folded together
    ],
)
def test_two_spans(other, expected):
    for ends in itertools.permutations([((4, 0, 0), (0, 0, 0)), other]):
        result = cable_clearance(cables(*ends, FAR), ORIGIN)
        assert result.distance == pytest.approx(expected, abs=1e-12)
        assert result.names == ("c0", "c1")


@pytest.mark.parametrize("name", ["hangprinter", "kntu_planar"])
def test_shared_anchors_do_not_collide_even_after_calibration(name):
    robot, rng = dq.load_robot(name), np.random.default_rng(2)
    moved = [
        dataclasses.replace(each, platform_anchor=each.platform_anchor + rng.normal(0, 3e-4, 3))
        for each in robot.actuators
    ]
    calibrated = dataclasses.replace(robot, actuators=moved)
    assert cable_clearance(robot, robot.home).distance > 0.29
    assert cable_clearance(calibrated, robot.home).distance > 0.29


def test_a_common_pulley_does_not_collide():
    pulley = dq.Pulley((0, 0, 1), 0.05)
    robot = cables(((4, 0, 3), (0, -1, 0)), ((4, 0, 3), (0, 1, 0)), FAR, pulley=pulley)
    assert cable_clearance(robot, ORIGIN).distance > 1.9


def test_planar_cables_that_cross_at_home_are_in_layers_and_others_collide():
    crossed = ((-2, -1, 0), (-0.2, 0.2, 0)), ((-2, 1, 0), (-0.2, -0.2, 0))
    robot = cables(*crossed, ((2, 0, 0), (0.2, 0, 0)), motion="planar")
    assert cable_clearance(robot, ORIGIN).distance > 0.4
    assert cable_clearance(dataclasses.replace(robot, motion="translation"), ORIGIN).distance < 1e-9
    turned = dq.DualQuaternion.from_xyz_rpy((0, 0, 0), (0, 0, 3.0))
    assert cable_clearance(dq.load_robot("kntu_planar"), turned).distance < 1e-9


def test_twins_and_custom_actuators_are_left_out():
    twins = cables(*[((4, 0, 0), (0, 0, 0))] * 3).actuators[:2]
    custom = dq.Actuator("slide", length_function=lambda pose: pose.xyz[..., 2])
    result = cable_clearance(dq.Robot("test", [*twins, custom], ORIGIN, "translation"), ORIGIN)
    assert (result.distance, result.names, result.pair.tolist()) == (np.inf, (), [-1, -1])


def test_an_anchor_inside_its_pulley_has_no_clearance():
    robot = cables(((0.05, 0, 0), (0, 0, 0)), ((0, 4, 3), (0, 1, 0)), FAR)
    first = dataclasses.replace(robot.actuators[0], pulley=dq.Pulley((0, 0, 1), 0.05))
    robot = dataclasses.replace(robot, actuators=[first, *robot.actuators[1:]])
    assert cable_clearance(robot, ORIGIN).distance == 0


def test_batches_keep_their_shape():
    robot = dq.load_robot("cogiro")
    poses = random_poses(robot, 6, np.random.default_rng(3))
    result = cable_clearance(robot, dq.DualQuaternion(poses.array.reshape(2, 3, 8)))
    assert (result.distance.shape, result.pair.shape) == ((2, 3), (2, 3, 2))
    assert result.names == cable_clearance(robot, poses[result.distance.argmin()]).names
    with pytest.raises(dq.InputError, match="anchor_tolerance"):
        cable_clearance(robot, poses, -1.0)
