import errno
import multiprocessing
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import dq_kinematics as dq
from dq_kinematics.jit import cache
from dq_kinematics.jit.batch import item
from dq_kinematics.jit.kernel import INT, MATRIX, Kernel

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


@pytest.fixture
def root(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_root", lambda: tmp_path)
    return tmp_path


def flip(entry, place):
    stored = bytearray(entry.read_bytes())
    stored[place] ^= 1
    entry.write_bytes(stored)


DAMAGE = {
    "cut short": lambda entry: os.truncate(entry, entry.stat().st_size // 2),
    "empty": lambda entry: os.truncate(entry, 0),
    "zeroed": lambda entry: entry.write_bytes(bytes(entry.stat().st_size)),
    "a bit of the code": lambda entry: flip(entry, entry.read_bytes().index(b"ELF") + 100),
    "a bit of the checksum": lambda entry: flip(entry, 0),
    "missing": Path.unlink,
    "a folder": lambda entry: (entry.unlink(), entry.mkdir()),
    "the cache deleted": lambda entry: shutil.rmtree(entry.parent),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_entry_is_compiled_again_once(root, caplog, damage):
    def compilations():
        assert Kernel(item, (MATRIX, INT), brief=True)(np.eye(3), 2) == 2
        return caplog.text.count("compiling item")

    caplog.set_level("INFO")
    assert compilations() == 1
    DAMAGE[damage](*root.glob("*.kernel"))
    assert [compilations(), compilations()] == [2, 2]


def test_a_full_disk_leaves_no_part_of_an_entry(root, monkeypatch, caplog):
    def write_half(path, data):
        path.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", write_half)
    assert cache.cached("module", "name", "1", lambda: b"code") == b"code"
    assert [each.name for each in root.iterdir()] == ["name.lock"]
    assert "No space left" in caplog.text


def test_old_entries_go_and_those_in_use_stay(root):
    (root / "module.name-of_an_earlier_release" / "files").mkdir(parents=True)
    cache.cached("module", "other", "0", lambda: b"other")
    cache.cached("module", "name", "installed", lambda: b"installed")
    for version in range(3 * cache.KEPT):
        for each in root.iterdir():  # time passes
            os.utime(each, (0, each.stat().st_mtime - 1))
        assert cache.cached("module", "name", "installed", pytest.fail) == b"installed"
        cache.cached("module", "name", str(version), lambda: b"new")
    assert [each.suffix for each in root.glob("*.name-*")] == [".kernel"] * cache.KEPT
    assert cache.cached("module", "other", "0", pytest.fail) == b"other"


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
