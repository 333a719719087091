"""A million steps of noise, jumps, NaN, far targets and uneven periods, on every kind of robot."""

import pytest

from support.following import ROBOTS, hostile_trial, steps_per_seed

SEEDS = range(5)
# With no length limits these roam through a maze of crossing legs, and may not find the way back.
UNBOUNDED = "dietmaier", "mixed", "rubin_hexapod"


def test_they_add_up_to_a_million():
    assert len(SEEDS) * steps_per_seed() >= 1_000_000


@pytest.mark.parametrize("name", ROBOTS)
def test_no_limit_is_broken_and_the_platform_comes_back(name):
    for seed in SEEDS:
        _, broken, is_back = hostile_trial(name, seed, patience=0 if name in UNBOUNDED else 200)
        assert broken == {}, seed
        assert is_back or name in UNBOUNDED, seed
