import multiprocessing
import os
import subprocess
import sys

import numpy as np
import pytest

import dq_kinematics as dq

ENTRY = """
from dq_kinematics.jit.kernel import FLOAT, kernel
from sample import middle
@kernel(FLOAT)
def entry(x):
    return middle.between(x)
"""
MIDDLE = """
from dq_kinematics.jit.kernel import formula
from sample.constants import FACTOR
@formula
def between(x):
    return FACTOR * x
"""
RUN = """
import logging, sample.entry
logging.basicConfig(level=logging.INFO)
print(sample.entry.entry.compiled(1.0))
"""


def start(folder, **environment):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(folder / "cache"), **environment}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-B", "-c", RUN], cwd=folder, env=environment, **pipes)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "sample").mkdir()
    files = {"__init__": "", "entry": ENTRY, "middle": MIDDLE, "constants": "FACTOR = 2.0"}
    for name, text in files.items():
        (tmp_path / "sample" / f"{name}.py").write_text(text)
    return tmp_path


def test_one_of_many_processes_compiles_and_a_change_two_imports_away_recompiles(folder):
    results = [process.communicate() for process in [start(folder) for _ in range(3)]]
    assert [out for out, _ in results] == ["2.0\n"] * 3
    assert sum("compiling entry" in log for _, log in results) == 1
    (folder / "sample" / "constants.py").write_text("FACTOR = 3.0")
    assert start(folder).communicate()[0] == "3.0\n"


def test_it_runs_with_nowhere_to_cache(folder):
    blocked = str(folder / "sample" / "entry.py" / "not_a_folder")
    assert (
        start(folder, NUMBA_CACHE_DIR=blocked, XDG_CACHE_HOME=blocked).communicate()[0] == "2.0\n"
    )


def square_a_large_batch():
    many = dq.DualQuaternion(np.tile(np.eye(8)[1], (70_000, 1)))
    assert ((many * many).array[:, 0] == -1).all()


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_batches_work_after_a_fork():
    square_a_large_batch()
    child = multiprocessing.get_context("fork").Process(target=square_a_large_batch, daemon=True)
    child.start()
    child.join(120)
    assert child.exitcode == 0
