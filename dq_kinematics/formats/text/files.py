"""Reading text however it was saved, and writing files so that nothing is lost."""

import codecs
import contextlib
import io
import os
import shutil
import sys
import uuid
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any, TextIO

from dq_kinematics.errors import FileError

PathLike = str | os.PathLike[str]

MAX_DOCUMENT_SIZE = 4_000_000  # characters in a file that is read whole
GUESSED_ENCODING = "cp1252"  # for text that has no mark and is not UTF-8

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16's, with which it begins
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive, or a spreadsheet that is no .xlsx file; save it as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet; save it as CSV",
    b"#ROSBAG": "a ROS 1 bag; convert it with rosbags-convert",
    b"\x1f\x8b": "compressed; unpack it first",
}


@contextlib.contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Turn the system's errors into a FileError that names `path`."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        cause = error.strerror or str(error)
        raise FileError(f"{os.fspath(path)}: {cause[:1].lower()}{cause[1:]}") from None


def _detect_encoding(path: PathLike, start: bytes, given: str | None) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    for mark, what in _NOT_TEXT.items():
        if start.startswith(mark):
            raise FileError(f"{path}: is not text but {what}")
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 + min(even, odd):  # ASCII's empty halves in UTF-16
        return "utf-16-le" if odd > even else "utf-16-be"
    if 0 in start[:256]:
        raise FileError(f"{path}: is not a text file")
    if given:
        try:
            b"a".decode(given, "replace")
        except (LookupError, UnicodeError):
            raise FileError(f"{path}: unknown encoding '{given}'") from None
        return given
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(start)
    stray = text.count("\ufffd")
    sound = len(text) - len(text.encode("ascii", "ignore")) - stray
    return GUESSED_ENCODING if stray > sound else "utf-8"


def _decoder(path: PathLike, binary: Any, start: bytes, encoding: str | None) -> TextIO:
    # A stray byte becomes U+FFFD: harmless in a comment, and never part of a number.
    return io.TextIOWrapper(binary, _detect_encoding(path, start, encoding), errors="replace")


@contextlib.contextmanager
def open_text(path: PathLike, encoding: str | None = None) -> Iterator[TextIO]:
    """A file, or standard input for "-", as text whose lines end in a plain newline.

    A byte-order mark or UTF-16 decides; then `encoding`; then UTF-8 if the start is mostly that;
    then GUESSED_ENCODING.
    """
    piped = os.fspath(path) == "-"
    with contextlib.ExitStack() as stack:
        with naming(path):
            source = sys.stdin.fileno() if piped else path
            binary: Any = stack.enter_context(open(source, "rb", 1 << 16, closefd=not piped))
            start = binary.peek()
        yield stack.enter_context(_decoder(path, binary, start, encoding))


def read_bytes(path: PathLike) -> bytes:
    """A whole file of at most MAX_DOCUMENT_SIZE bytes."""
    with naming(path), open(path, "rb") as file:
        content = file.read(MAX_DOCUMENT_SIZE + 1)
    if len(content) > MAX_DOCUMENT_SIZE:
        raise FileError(f"{path}: is larger than the limit of {MAX_DOCUMENT_SIZE / 1e6:g} MB")
    return content


def decode(path: PathLike, content: bytes, encoding: str | None = None) -> tuple[str, bool]:
    """The text of the file `path` by `open_text`'s rules, and whether its encoding is a guess."""
    text = _decoder(path, io.BytesIO(content), content, encoding)
    return text.read().rstrip("\x1a"), not encoding and text.encoding == GUESSED_ENCODING


def refuse_overwriting(path: PathLike, inputs: Iterable[PathLike]) -> None:
    """Raise if `path` is one of `inputs`, under any name."""
    for source in inputs:
        with contextlib.suppress(OSError):
            if os.path.samefile(path, source):
                raise FileError(f"{path}: is also an input; choose another name for the output")


@contextlib.contextmanager
def open_atomically(
    path: PathLike, inputs: Iterable[PathLike] = (), binary: bool = False
) -> Iterator[IO[Any]]:
    """A file that takes the place of `path` only if the block ends without an error."""
    refuse_overwriting(path, inputs)
    options: dict[str, Any] = {} if binary else {"encoding": "utf-8", "newline": ""}
    kind = "b" if binary else "t"
    with naming(path):
        if os.path.exists(path) and not os.path.isfile(path):  # a pipe or a device stays what it is
            with open(path, "w" + kind, **options) as file:
                yield file
            return
        target = Path(os.path.realpath(path))
        if not target.parent.is_dir():
            raise FileError(f"{path}: the folder {target.parent} does not exist")
        if target.exists() and not os.access(target, os.W_OK):
            raise FileError(f"{path}: is read-only")
        draft = target.parent / f".{uuid.uuid4().hex}.tmp"
        try:
            with open(draft, "x" + kind, **options) as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)


def write_atomically(path: PathLike, content: str | bytes, inputs: Iterable[PathLike] = ()) -> None:
    """Write all of `content` or nothing, and never over one of `inputs`. Text is UTF-8."""
    with open_atomically(path, inputs, binary=isinstance(content, bytes)) as file:
        file.write(content)


def write_folder(folder: Path, files: Mapping[str, str | bytes]) -> None:
    """Write files by their paths in `folder`, or none if one is there with another content."""
    with naming(folder):
        for name, content in files.items():
            data = content.encode() if isinstance(content, str) else content
            if (path := folder / name).exists() and path.read_bytes() != data:
                raise FileError(
                    f"{path}: would be overwritten; remove it, or choose another folder"
                )
        for name, content in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            write_atomically(folder / name, content)
