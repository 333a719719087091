import numpy as np
import pytest

from dq_kinematics.calibration.input import measurements
from dq_kinematics.calibration.model import Model, parameters_of
from support.calibration import KINDS, Survey
from support.robots import changed, random_cable_robot


@pytest.mark.parametrize("kind", KINDS)
def test_derivatives_match_differences_over_tilted_pulleys_and_under_load(kind):
    robot = changed(random_cable_robot(1), axial_stiffness=2e4, dead_length=2.0)
    survey = Survey(robot, 6, error=0, noise=0)
    forces = survey.rng.uniform(-1000, -10, survey.lengths.shape)
    offsets = parameters_of(robot)[:, 6]
    readings = (survey.lengths - offsets + 2) / (1 - forces / 2e4) - 2 + offsets
    data = measurements(robot, readings, survey.known(kind), forces, (0, 0, 0))
    model = Model(data, parameters_of(robot), survey.poses)
    assert np.abs(model.residuals).max() < 1e-12

    steps = 1e-5 * np.eye(70)
    columns = [(model.moved(-s).residuals - model.moved(s).residuals) / 2e-5 for s in steps]
    jacobian = np.stack(columns, axis=-1)
    weights = survey.rng.uniform(0.5, 2, model.squares.shape)
    expected = np.einsum("ika,ikb->ab", weights[..., None] * jacobian, jacobian)
    np.testing.assert_allclose(model.information(weights), expected, atol=1e-6)

    root = survey.rng.normal(size=(70, 70))
    spread = data.by_group(np.sum((jacobian @ root) ** 2, axis=2))
    np.testing.assert_allclose(model.variances(root @ root.T), spread, rtol=1e-5)
