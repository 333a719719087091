import dataclasses

import numpy as np
import pytest
from scipy.spatial import ConvexHull

import dq_kinematics as dq
from dq_kinematics.model.actuators.cable_path import cable_paths
from support.motion import at
from support.robots import furnished, paper_length, random_cable_robot


def among(robot, *obstacles):
    return dataclasses.replace(robot, obstacles=obstacles)


def random_obstacle(rng, shape, name="it"):
    sizes = 10 ** rng.uniform(-2, 0.5, 3)
    solid = {"box": sizes, "sphere": sizes[0] / 2, "cylinder": dq.Cylinder(sizes[0] / 2, sizes[1])}
    turn = rng.uniform(-3, 3, 3) * rng.integers(2)
    return dq.Obstacle(name, rng.uniform(-1.5, 1.5, 3), rpy=turn, **{shape: solid[shape]})


def fcl_distances(robot, pose):
    """For the only obstacle. A cable is a capsule of no radius."""
    fcl = pytest.importorskip("fcl")
    (it,) = robot.obstacles
    kinds = {"box": fcl.Box, "sphere": fcl.Sphere, "cylinder": fcl.Cylinder}
    solid = kinds[it.shape](*np.hstack([*it.dimensions.values()]))
    solid = fcl.CollisionObject(solid, fcl.Transform(it.pose.rotation_matrix, it.position))
    parts = []
    for path in cable_paths(robot, pose):
        start, end = path.points[-2:]
        axes = np.linalg.svd((end - start)[None])[2][::-1].T
        place = fcl.Transform(axes * np.linalg.det(axes), (start + end) / 2)
        parts.append(fcl.CollisionObject(fcl.Capsule(0, np.linalg.norm(end - start)), place))
    points = pose.transform_point([each.platform_anchor for each in robot.actuators])
    faces = np.insert(ConvexHull(points).simplices, 0, 3, axis=1)
    parts.append(fcl.CollisionObject(fcl.Convex(points, len(faces), faces.ravel())))
    return np.array([fcl.distance(each, solid) for each in parts])


@pytest.mark.parametrize("shape", ["box", "sphere", "cylinder"])
def test_distances_agree_with_fcl(shape):
    rng, touching = np.random.default_rng(5), 0
    for seed in range(100):
        robot = among(random_cable_robot(seed), random_obstacle(rng, shape))
        pose = at(*rng.uniform(-1, 1, 6))
        ours, theirs = dq.obstacle_clearance(robot, pose).distances, fcl_distances(robot, pose)
        # FCL stops short of the nearest points, and we never overstate a gap.
        np.testing.assert_allclose(ours.clip(0), theirs.clip(0), atol=1e-3, rtol=0)
        assert (ours <= theirs.clip(0) + 1e-9).all()
        assert np.median(np.abs(ours.clip(0) - theirs.clip(0))) < 1e-5
        touching += (ours < 0).sum()
    assert touching > 5


def test_among_many_each_part_has_its_nearest():
    rng, robot = np.random.default_rng(1), random_cable_robot(1)
    many = [random_obstacle(rng, ("box", "sphere", "cylinder")[i % 3], f"o{i}") for i in range(12)]
    poses = dq.DualQuaternion.from_xyz_rpy(*rng.uniform(-1, 1, (2, 50, 3)))
    each = np.array([dq.obstacle_clearance(among(robot, it), poses).distances for it in many])
    found = dq.obstacle_clearance(among(robot, *many), poses)
    np.testing.assert_allclose(found.distances, each.min(axis=0), atol=1e-8)
    assert (found.obstacles == each.argmin(axis=0)).all()


@pytest.mark.parametrize("height", [0.3, 0.0, -0.02])
@pytest.mark.parametrize("solid", [{"box": (9, 9, 1)}, {"cylinder": dq.Cylinder(5, 1)}])
@pytest.mark.parametrize("name", ["cable8", "hangprinter", "kntu_planar"])
def test_flat_faces_give_the_height_and_the_depth(name, solid, height):
    robot = dq.load_robot(name)
    lowest = robot.home.transform_point([each.platform_anchor for each in robot.actuators])[:, 2]
    floor = dq.Obstacle("floor", (0, 0, lowest.min() - height - 0.5), **solid)
    found = dq.obstacle_clearance(among(robot, floor), robot.home).distances[-1]
    assert found == pytest.approx(height, abs=1e-8)


def test_what_the_robot_is_mounted_on_is_no_collision():
    stewart, crane = dq.load_robot("stewart"), dq.load_robot("cable8")
    stewart = among(stewart, dq.Obstacle("floor", (0, 0, -0.5), box=(9, 9, 1)))
    x, y, z = crane.actuators[0].base_anchor
    crane = among(crane, dq.Obstacle("post", (x, y, z / 2), box=(0.3, 0.3, z + 0.2)))
    for robot in stewart, crane:
        assert dq.obstacle_clearance(robot, robot.home).distances.min() > 0.02
        assert dq.check_robot(robot).ok


def test_an_actuator_of_unknown_shape_is_left_out():
    robot = furnished()
    custom = dq.Actuator("custom", length_function=paper_length(robot.actuators[0]))
    mixed = dataclasses.replace(robot, actuators=(custom, *robot.actuators))
    ours, plain = (dq.obstacle_clearance(each, robot.home).distances for each in (mixed, robot))
    assert ours[0] == np.inf and (ours[1:] == plain).all()


def test_check_names_what_is_in_the_way():
    robot = furnished()
    assert dq.check_robot(robot).ok and "Nearest obstacle" in str(dq.check_robot(robot))
    errors = " ".join(dq.check_robot(robot, at(4, 0, 0.5)).errors)
    assert "x > 1 m" in errors and "z < 1 m" in errors
    assert "'crate' collides with the platform" in errors


def test_the_workspace_keeps_to_them():
    robot = furnished(obstacles=[dq.Obstacle("lamp", (-2, 0, 2), sphere=0.1)])
    points = [(0, 0, 2), (1.1, 0, 2), (-2, 0, 2)]
    assert dq.Workspace(dq.load_robot("cable8")).at(points)["usable"].all()
    assert dq.Workspace(robot).at(points)["usable"].tolist() == [True, False, False]
    survey = dq.survey_workspace(dq.Workspace(robot), dq.Grid.with_points([(-4, 4)] * 3, 3000))
    assert survey.extent[0, 1] <= 1 and "out of bounds or at an obstacle" in str(survey)
