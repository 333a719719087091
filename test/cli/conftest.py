import pytest

from dq_kinematics.cli.progress import Progress


@pytest.fixture(autouse=True)
def no_progress_however_slow_the_machine(monkeypatch):
    monkeypatch.setattr(Progress.__init__, "__defaults__", (lambda: 0.0,))
