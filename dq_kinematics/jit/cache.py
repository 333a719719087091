"""Where compiled kernels are kept, so that stale or damaged code never runs.

Numba's own cache notices a change only in the file that defines a kernel, and checks nothing that
it loads. Here an entry is one file. Its name holds a digest of every source file that the kernel's
module imports, directly or not, and it starts with a checksum.
"""

import atexit
import contextlib
import fcntl
import functools
import hashlib
import logging
import os
import re
import shutil
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path

KEPT = 8  # entries of a kernel: room for several installs, Pythons or processors side by side

logger = logging.getLogger("dq_kinematics")
_IMPORT = re.compile(rb"^(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+))", re.MULTILINE)


@functools.cache
def _source(module: str) -> bytes:
    package, *parts = module.split(".")
    top = sys.modules[package]
    file = Path(top.__path__[0], *parts).with_suffix(".py") if parts else Path(top.__file__ or "")
    return file.read_bytes() if file.is_file() and file.stem != "__init__" else b""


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
def _locked(kernel: str) -> Iterator[None]:
    """Processes that start together wait here, and one compiles. With no lock, they all do."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):  # some network file systems have no locks
            _root().mkdir(parents=True, exist_ok=True)  # it may have been deleted since
            fcntl.flock(stack.enter_context(open(_root() / f"{kernel}.lock", "w")), fcntl.LOCK_EX)
        yield


def _checksum(entry: Path, code: bytes) -> bytes:
    return hashlib.sha256(entry.name.encode() + code).digest()


def _read(entry: Path) -> bytes | None:
    try:
        stored = entry.read_bytes()
    except OSError:
        return None
    with contextlib.suppress(OSError):
        os.utime(entry)  # the time of its last use
    return stored[32:] if stored[:32] == _checksum(entry, stored[32:]) else None


def _remove(path: Path) -> None:
    shutil.rmtree(path, ignore_errors=True)  # the entries of earlier releases are folders
    with contextlib.suppress(OSError):
        path.unlink()


def _make_room(kernel: str) -> None:
    """Drop the entries that were used longest ago. What a killed writer left counts as one."""
    with contextlib.suppress(OSError):
        entries = sorted(_root().glob(f"*.{kernel}-*"), key=lambda each: -each.lstat().st_mtime)
        for entry in entries[KEPT - 1 :]:
            _remove(entry)


def _write(entry: Path, code: bytes) -> None:
    draft = entry.with_suffix(f".{uuid.uuid4().hex}")
    try:
        draft.write_bytes(_checksum(entry, code) + code)
        draft.replace(entry)
    except OSError as error:
        _remove(draft)
        logger.warning("could not keep the kernel in %s: %s", entry.parent, error.strerror)


def cached(module: str, kernel: str, version: str, build: Callable[[], bytes]) -> bytes:
    """What `build` gives, or gave before for this `version`: all that the code depends on."""
    digest = hashlib.sha256(version.encode()).hexdigest()[:16]
    entry = _root() / f"{module}.{kernel}-{digest}.kernel"
    if code := _read(entry):
        return code
    with _locked(kernel):
        if not (code := _read(entry)):
            logger.info("compiling %s; later starts load it from the cache", kernel)
            code = build()
            _remove(entry)
            _make_room(kernel)
            _write(entry, code)
    return code
