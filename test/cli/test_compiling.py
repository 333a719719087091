import gc

import dq_kinematics as dq
from dq_kinematics.cli import compiling
from dq_kinematics.cli.main import execute
from dq_kinematics.jit.kernel import Kernel

SAMPLE = """
from dq_kinematics.jit.kernel import FLOAT, kernel
@kernel(FLOAT)
def double(x):
    return 2 * x
@kernel(FLOAT)
def half(x):
    return x / 2
"""


def test_it_finds_every_kernel():
    for name in dq.__all__:
        getattr(dq, name)
    found = sorted(compiling.kernels())
    made = (each.function for each in gc.get_objects() if type(each) is Kernel)
    names = {
        (each.__module__, each.__name__) for each in made if "dq_kinematics." in each.__module__
    }
    assert found == sorted(each for each in names if each[0].startswith("dq_kinematics."))


def test_its_processes_fill_the_cache(tmp_path, monkeypatch, capsys):
    (tmp_path / "ahead").mkdir()
    (tmp_path / "ahead/sample.py").write_text(SAMPLE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    wanted = [("ahead.sample", "double"), ("ahead.sample", "half")]
    monkeypatch.setattr(compiling, "kernels", lambda: wanted)
    assert execute(["compile", "--jobs", "0"]) == 2
    assert execute(["compile", "--jobs", "2"]) == 0
    assert capsys.readouterr().out == "2 kernels are ready.\n"
    entries = sorted(each.name.split("-")[0] for each in tmp_path.rglob("*.kernel"))
    assert entries == ["ahead.sample.double", "ahead.sample.half"]
