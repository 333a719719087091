import dataclasses
import io
import tracemalloc

import numpy as np
import pytest

import dq_kinematics as dq
from dq_kinematics.analysis import workspace as workspace_module
from dq_kinematics.analysis.grid import Grid, orientation_range
from dq_kinematics.analysis.interference import cable_clearance
from dq_kinematics.analysis.stiffness import platform_stiffness, resting_forces
from dq_kinematics.analysis.survey import survey_workspace
from dq_kinematics.analysis.workspace import MAPS, Workspace
from dq_kinematics.analysis.wrench_box import WrenchBox
from support.statics import Statics

HANGPRINTER = dq.load_robot("hangprinter")
FRAME = [(-2, 2), (-2, 1), (-0.1, 3)]


def test_a_range_of_orientations_gives_the_worst_of_each():
    robot, box = dq.load_robot("cable8"), WrenchBox(force=(30, 0, 0))
    turns = orientation_range(robot, pitch=(-0.2, 0.2))
    points = np.random.default_rng(0).uniform((-7, -4, 0), (7, 4, 5), (20, 3))
    result = Workspace(robot, turns, box, list(MAPS), preload=500).at(points)
    assert 0 < result["usable"].sum() < 20
    for i, point in enumerate(points):
        poses = dq.DualQuaternion.from_xyz_xyzw(point, turns.xyzw)
        margin = np.min([Statics(robot, pose).margin(box) for pose in poses])
        assert result["wrench_feasible"][i] == (margin >= 0)
        if np.isnan(margin):
            assert all(np.isnan(result[name][i]) for name in MAPS)
            continue
        total = platform_stiffness(robot, poses, resting_forces(robot, poses, 500).forces)
        elastic = dataclasses.replace(total, geometric=0 * total.geometric)
        expected = {
            "tension_margin": margin,
            "condition_number": dq.condition_number(robot, poses).max(),
            "clearance": cable_clearance(robot, poses).distance.min(),
            "stiffness": total.least_translational.min(),
            "rotational_stiffness": total.least_rotational.min(),
            "elastic_stiffness": elastic.least_translational.min(),
            "elastic_rotational_stiffness": elastic.least_rotational.min(),
        }
        assert {name: result[name][i] for name in MAPS} == pytest.approx(expected, rel=2e-6)


def test_each_cause_makes_a_position_unusable():
    robot = dq.load_robot("stewart")
    result = Workspace(robot).at([(0, 0, 0.6), (0, 0, 2), (0.7, 0, 0.01), (0, 0, -0.6)])
    assert result["reachable"].tolist() == [True, False, True, True]
    assert result["wrench_feasible"].tolist() == [True, False, False, True]
    assert result["home_side"].tolist() == [True, False, True, False]
    assert result["usable"].tolist() == [True, False, False, False]
    crowded = Workspace(robot, min_clearance=0.2).at(robot.home.xyz)
    assert crowded["wrench_feasible"] and not crowded["clear"] and not crowded["usable"]


def test_with_no_mass_closure_decides():
    result = Workspace(dataclasses.replace(HANGPRINTER, platform=None)).at([(0, 0, 1), (0, 0, -1)])
    assert result["usable"].tolist() == [True, False]
    assert not {"wrench_feasible", "tension_margin"} & set(result)


def test_the_closure_workspace_of_a_hangprinter_has_the_volume_of_its_tetrahedron():
    survey = survey_workspace(Workspace(HANGPRINTER, maps=()))
    corners = np.array([each.base_anchor for each in HANGPRINTER.actuators])
    volume = abs(np.linalg.det(corners[1:] - corners[0])) / 6
    # The floor is a face of both the grid and the tetrahedron, and its half layer has no closure.
    assert survey.volumes["wrench_closure"] == pytest.approx(
        volume * (1 - survey.grid.steps[2] / 2 / 3.1) ** 3, rel=0.01
    )


def test_the_table_and_the_totals_are_those_of_the_whole_grid():
    workspace, grid = Workspace(HANGPRINTER), Grid.with_points(FRAME, 20_000)
    file, calls = io.StringIO(), []
    survey = survey_workspace(workspace, grid, file, lambda *call: calls.append(call))
    assert len(calls) > 1 and calls[-1] == (grid.size, grid.size)
    header, *rows = file.getvalue().splitlines()
    points = grid.positions()
    columns = workspace.at(points)
    assert header.split(",") == [*"xyz", *columns]
    expected = np.column_stack([points, *columns.values()])
    np.testing.assert_allclose(np.loadtxt(rows, delimiter=","), expected, rtol=1e-5, atol=1e-12)
    usable = points[columns["usable"]]
    np.testing.assert_array_equal(survey.extent.T, [usable.min(axis=0), usable.max(axis=0)])
    assert np.linalg.norm(survey.nearest - HANGPRINTER.home.xyz) < np.linalg.norm(grid.steps) / 2
    values = columns["condition_number"][columns["usable"]]
    assert survey.ranges["condition_number"] == (values.min(), values.max())
    assert "meets the edge of the search at z = -0.1." in str(survey)


def test_memory_does_not_grow_with_the_grid(monkeypatch):
    monkeypatch.setattr(workspace_module, "CORES", 1)
    workspace, peaks = Workspace(HANGPRINTER, maps=()), []
    workspace.at(HANGPRINTER.home.xyz)
    for points in 40_000, 400_000:
        tracemalloc.start()
        survey_workspace(workspace, Grid.with_points(FRAME, points))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


def test_an_empty_workspace_and_a_single_position_are_summarized():
    above = survey_workspace(Workspace(HANGPRINTER), Grid.with_points([(0, 1), (0, 1), (5, 6)], 27))
    assert above.extent is None and "No position of the grid is usable." in str(above)
    single = survey_workspace(Workspace(HANGPRINTER), Grid.with_points([(0, 0), (0, 0), (1, 1)]))
    assert ["Usable", "yes"] in [line.split() for line in str(single).splitlines()]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"maps": ["clearence"]}, "did you mean 'clearance'"),
        ({"maps": ["stiffness"]}, "axial_stiffness"),
        ({"wrenches": 5}, "WrenchBox"),
        ({"orientations": (0, 0, 0, 1)}, "DualQuaternion"),
        ({"min_clearance": -1}, "min_clearance"),
        ({"preload": (1, 2)}, "preload"),
    ],
)
def test_wrong_input_is_refused_at_once(options, message):
    with pytest.raises(dq.DQKinematicsError, match=message):
        Workspace(HANGPRINTER, **options)
