"""Episodes of benchmarks/campaign.py, on the real nodes."""

import pytest

from benchmarks.campaign import Episode, Setup
from support.campaign import Nodes


@pytest.mark.parametrize(
    ("setup", "seed"),
    [(Setup("cable8", "effort", False, 0.5), 1), (Setup("ipanema2", "position", True, 0.5), 2)],
    ids=["effort", "bridge"],
)
def test_random_faults_do_the_robot_no_harm(make, tmp_path, setup, seed):
    machine = Nodes(make, setup, tmp_path)
    Episode(setup, machine, seed).play(events=5)
    assert machine.ending == "reached"
