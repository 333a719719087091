import numpy as np
import pytest

import dq_kinematics as dq
from dq_kinematics.calibration.calibrate import calibrate
from support.calibration import KINDS, NOISE, Survey


@pytest.mark.parametrize("kind", KINDS)
def test_outliers_are_named_and_leave_the_fit_of_the_other_rows(kind):
    survey, rows = Survey(rows=150), np.arange(3, 150, 10)
    survey.lengths[rows, rows % 8] += np.geomspace(0.01, 1e9, len(rows)) * (-1) ** (rows // 10)
    result = calibrate(survey.robot, survey.lengths, survey.known(kind))
    assert result.converged and result.outliers.tolist() == rows.tolist()

    good = np.setdiff1d(np.arange(150), rows)
    clean = calibrate(survey.robot, survey.lengths[good], known_at(survey, kind, good))
    assert np.all(np.abs(result.changes - clean.changes) < 1.5 * clean.stddev)
    assert result.rms_after == pytest.approx(clean.rms_after, rel=0.05)


def known_at(survey, kind, rows):
    return None if kind == "lengths" else survey.known(kind)[rows]


def test_with_poses_a_wrong_reading_costs_only_itself():
    survey, rows = Survey(), np.arange(60)
    survey.lengths[rows, rows % 8] += 0.02
    result = calibrate(survey.robot, survey.lengths, survey.poses)
    np.testing.assert_array_equal(result.rejected, np.eye(8, dtype=bool)[rows % 8])
    assert result.residuals_after[result.rejected] == pytest.approx(0.02, abs=1e-3)
    assert "row 0: cable_1 by " in str(result) and "row 59" in str(result)


def test_a_wrong_or_impossible_pose_costs_its_row():
    survey = Survey()
    xyz, cable = survey.poses.xyz, survey.robot.actuators[0]
    xyz[7, 0] += 0.05
    inside_pulley = np.add(cable.base_anchor, (0.06, 0, 0))
    xyz[9] = inside_pulley - survey.poses[9].transform_direction(cable.platform_anchor)
    poses = dq.DualQuaternion.from_xyz_xyzw(xyz, survey.poses.xyzw)
    result = calibrate(survey.robot, survey.lengths, poses)
    assert result.outliers.tolist() == [7, 9] and result.rejected[[7, 9]].all()
    assert "row 7: the whole row" in str(result)
    assert survey.length_error(result.robot) < 1e-4


def test_a_noisy_actuator_gets_its_own_figure_and_no_outliers():
    survey = Survey(rows=100)
    survey.lengths[:, 2] += survey.rng.normal(0, 0.003, 100)
    result = calibrate(survey.robot, survey.lengths, survey.poses)
    expected = np.where(np.arange(8) == 2, 0.003, NOISE)
    np.testing.assert_allclose(result.length_stddev, expected, rtol=0.2)
    assert not len(result.outliers) and "lengths of cable_3 scatter" in result.warnings[0]


def test_length_stddev_is_the_least_noise_assumed():
    survey = Survey()
    survey.lengths[4, 4] += 0.002
    for stated, used, outliers in (1e-6, NOISE, [4]), (1e-3, 1e-3, []):
        result = calibrate(survey.robot, survey.lengths, survey.poses, length_stddev=stated)
        assert result.length_stddev == pytest.approx(used, rel=0.1)
        assert result.outliers.tolist() == outliers
