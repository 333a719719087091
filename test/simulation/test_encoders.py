import numpy as np
import pytest

import dq_kinematics as dq
from dq_kinematics.simulation.encoders import Encoders

LENGTHS = np.array([1.23456, 2.34567])


def test_noise_has_the_stated_deviation_and_repeats_with_its_seed():
    encoders = Encoders(2, [1e-3, 0], seed=5)
    errors = np.array([encoders.read(LENGTHS) for _ in range(5000)]) - LENGTHS
    np.testing.assert_allclose(errors.std(axis=0), [1e-3, 0], rtol=0.03)
    assert Encoders(2, [1e-3, 0], seed=5).read(LENGTHS)[0] == LENGTHS[0] + errors[0, 0]
    assert Encoders(2, [1e-3, 0], seed=6).read(LENGTHS)[0] != LENGTHS[0] + errors[0, 0]


def test_lengths_are_rounded_to_counts():
    np.testing.assert_allclose(Encoders(2, resolution=[1e-3, 0]).read(LENGTHS), [1.235, 2.34567])


def test_negative_noise_is_refused():
    with pytest.raises(dq.InputError, match="negative"):
        Encoders(2, -1e-3)
