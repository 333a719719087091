import os
import stat

import pytest

from dq_kinematics import FileError
from dq_kinematics.formats.text import files
from support.foreign import saved

TEXT = "name: Süd\nmass: 2\n"


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_encoding_gives_the_same_text(tmp_path, encoding, end):
    content = TEXT.replace("\n", end).encode(encoding)
    assert files.decode("a", content) == (TEXT, encoding == "cp1252")
    with files.open_text(saved(tmp_path, "a", content)) as stream:
        assert stream.read() == TEXT


def test_a_given_encoding_is_used_unless_the_file_is_marked():
    assert files.decode("a", "трос".encode("cp1251"), "cp1251") == ("трос", False)
    assert files.decode("a", "трос".encode("utf-16"), "cp1251") == ("трос", False)
    with pytest.raises(FileError, match="unknown encoding 'klingon'"):
        files.decode("a", b"x", "klingon")


def test_a_stray_byte_does_not_garble_utf8():
    assert files.decode("a", "Süd Öst #".encode() + b"\xff")[0] == "Süd Öst #\ufffd"


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"PK\3\4rest", "save it as CSV"), (b"\x1f\x8b\x08", "unpack"), (b"\x7fELF\0\0\0\0", "text")],
)
def test_other_kinds_of_file_are_named(content, cause):
    with pytest.raises(FileError, match=cause):
        files.decode("a", content)


def test_size_limit(tmp_path):
    with pytest.raises(FileError, match="limit of 4 MB"):
        files.read_bytes(saved(tmp_path, "big", b"#" * (files.MAX_DOCUMENT_SIZE + 1)))


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_an_input_is_never_overwritten(tmp_path, link):
    source = saved(tmp_path, "in", "precious")
    link(source, tmp_path / "out")
    with pytest.raises(FileError, match="also an input"):
        files.write_atomically(tmp_path / "out", "new", [tmp_path / "absent", source])
    assert source.read_text() == "precious"


def test_an_interrupted_write_leaves_the_old_file_alone(tmp_path):
    path = saved(tmp_path, "out", "old")
    with pytest.raises(KeyboardInterrupt), files.open_atomically(path) as file:
        file.write("half")
        raise KeyboardInterrupt
    assert path.read_text() == "old"
    assert os.listdir(tmp_path) == ["out"]


def test_writing_keeps_links_and_permissions(tmp_path):
    path = saved(tmp_path, "real", "old")
    path.chmod(0o640)
    (tmp_path / "link").symlink_to(path)
    files.write_atomically(tmp_path / "link", b"\x00new")
    assert path.read_bytes() == b"\x00new"
    assert stat.S_IMODE(path.stat().st_mode) == 0o640


def test_a_pipe_stays_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    files.write_atomically(pipe, "text")
    assert os.read(reader, 10) == b"text"
    os.close(reader)


def test_a_place_that_cannot_be_written_is_named(tmp_path):
    with pytest.raises(FileError, match="does not exist"):
        files.write_atomically(tmp_path / "no" / "out", "")
    with pytest.raises(FileError, match="is a directory"):
        files.write_atomically(tmp_path, "")
