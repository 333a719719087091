"""Where compiled kernels are kept, so that stale code never runs.

Numba notices a change only in the file that defines a kernel. Here the folder's name holds a
digest of every source file that the kernel's module imports, directly or not.
"""

import atexit
import contextlib
import fcntl
import functools
import hashlib
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

_IMPORT = re.compile(rb"^(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+))", re.MULTILINE)


@functools.cache
def _source(module: str) -> bytes:
    package, *parts = module.split(".")
    root = Path(sys.modules[package].__path__[0])
    file = root.joinpath(*parts).with_suffix(".py")
    return file.read_bytes() if parts and file.is_file() else b""


@functools.cache
def _imports(module: str) -> list[str]:
    found = []
    for parent, names, whole in _IMPORT.findall(_source(module)):
        imported = (parent or whole).decode()
        if imported.split(".")[0] == module.split(".")[0]:
            found.append(imported)
            if not _source(imported):  # a package, so the names may be modules
                found += [f"{imported}.{name}" for name in re.findall(r"\w+", names.decode())]
    return found


@functools.cache
def source_digest(module: str) -> str:
    """A digest of `module` and of all that it imports from its own package."""
    seen, waiting = set(), [module]
    while waiting:
        if (name := waiting.pop()) not in seen:
            seen.add(name)
            waiting.extend(_imports(name))
    return hashlib.sha256(b"".join(map(_source, sorted(seen)))).hexdigest()[:16]


@functools.cache
def _root() -> Path:
    """The first writable of NUMBA_CACHE_DIR, the user's cache and a folder for this run alone."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for parent in filter(None, [os.environ.get("NUMBA_CACHE_DIR"), user_cache]):
        root = Path(parent, "dq_kinematics")
        with contextlib.suppress(OSError):
            root.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root).close()
            return root
    root = Path(tempfile.mkdtemp(prefix="dq_kinematics-"))
    atexit.register(shutil.rmtree, root, ignore_errors=True)
    return root


@contextlib.contextmanager
def locked_folder(module: str, kernel: str, digest: str) -> Iterator[Path]:
    """A kernel's cache folder. Processes that start together wait here, and one compiles."""
    folder = _root() / f"{module}.{kernel}-{digest}"
    folder.mkdir(parents=True, exist_ok=True)
    with open(folder / "lock", "w") as lock:
        with contextlib.suppress(OSError):  # some network file systems have no locks
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield folder
