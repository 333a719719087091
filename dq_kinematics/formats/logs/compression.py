"""Unpacking as much of a recording's compressed data as is sound, within limits."""

import io
import shutil
import sys
from pathlib import Path
from typing import IO, Any

from dq_kinematics.errors import FileError

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
MAX_PIECE = 1 << 29  # bytes in a chunk or a message
_STEP = 1 << 16


def _reader(packed: IO[bytes], method: str) -> Any:
    if method == "lz4":
        import lz4.frame

        return lz4.frame.open(packed)
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    return zstd.open(packed)


def _unpack(packed: IO[bytes], method: str, target: IO[bytes], limit: int) -> bool:
    """Whether the data were whole. Stops once beyond `limit` bytes."""
    reader = _reader(packed, method)
    while target.tell() <= limit:
        try:
            piece = reader.read1(_STEP)
        except Exception:  # each library has its own
            return False
        if not piece:
            return True
        target.write(piece)
    return False


def unpacked(data: bytes, method: str) -> bytes:
    """`method` is "zstd", "lz4", or empty for none."""
    if not method:
        return data
    _unpack(io.BytesIO(data), method, target := io.BytesIO(), MAX_PIECE)
    return target.getvalue()


def unpack_file(source: Path, target: Path) -> bool:
    """Whether the zstd file `source` was whole."""
    room = shutil.disk_usage(target.parent).free // 2
    with open(source, "rb") as packed, open(target, "wb") as file:
        whole = _unpack(packed, "zstd", file, room)
        if file.tell() > room:
            raise FileError(
                f"{source}: would fill half of the free space when unpacked; set TMPDIR"
            )
    return whole
