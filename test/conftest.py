import pytest
from hypothesis import settings

from dq_kinematics.bringup.processes import isolate

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

isolate()


@pytest.fixture
def graph():
    from support.ros import Graph

    graph = Graph()
    yield graph
    graph.close()


@pytest.fixture
def stepped():
    from support.ros import SteppedGraph

    graph = SteppedGraph()
    yield graph
    graph.close()


@pytest.fixture
def make():
    """Starts robots in lock step."""
    from support.lockstep import Cell

    cells = []
    yield lambda *arguments, **options: cells.append(Cell(*arguments, **options)) or cells[-1]
    for cell in cells:
        cell.close()
