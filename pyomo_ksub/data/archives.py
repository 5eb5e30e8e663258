"""From a path to the bytes that it holds, unpacked."""

import bz2
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ..basics.memory import allowance
from ..errors import DataError

_OPENERS: dict[bytes, Any] = {rb"\x1f\x8b": gzip.open, rb"BZh\d1AY": bz2.open, rb"\xfd7zXZ": lzma.open}
_PIECE = 2**24


def most_bytes() -> int:
    """A sixteenth of the memory, since a table takes several times the size of its text."""
    return allowance() // 4


def require_size(size: float, source: Any) -> None:
    if size > most_bytes():
        raise DataError(
            f"{source}: too large: it holds more than {most_bytes() / 2**20:,.0f} MB, a sixteenth of the memory here. "
            "Cut it down to the rows and columns that you need."
        )


def _drained(stream: IO[bytes], source: Any) -> bytes:
    content = io.BytesIO()
    with stream:
        while piece := stream.read(_PIECE):
            require_size(content.tell() + len(piece), source)
            content.write(piece)
    return content.getvalue()


def _only_member(content: bytes, source: Any) -> bytes:
    """A workbook is a zip file too, and stays one."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    require_size(sum(member.file_size for member in archive.infolist()), source)
    if "[Content_Types].xml" in archive.namelist():
        return content
    names = [n for n in archive.namelist() if not n.endswith("/") and not PurePosixPath(n).name.startswith(".")]
    tables = [name for name in names if not re.search(r"(^|/)(readme|licen[cs]e)[^/]*$", name, re.IGNORECASE)]
    if len(tables) != 1:
        raise DataError(f"{source}: the zip file must hold one table, and holds {', '.join(names[:8]) or 'none'}")
    return _unpacked(_drained(archive.open(tables[0]), source), source, may_be_zipped=False)


def _unpacked(content: bytes, source: Any, may_be_zipped: bool = True) -> bytes:
    for mark, opener in _OPENERS.items():
        if re.match(mark, content):
            content = _drained(opener(io.BytesIO(content)), source)
    is_zip = content.startswith(b"PK\x03\x04") and (may_be_zipped or b"[Content_Types].xml" in content)
    return _only_member(content, source) if is_zip else content


def read_bytes(path: Any) -> bytes:
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"expected a file's path or a DataFrame, not {type(path).__name__}")
    try:
        content = _drained(Path(path).open("rb"), path)  # noqa: SIM115
    except OSError as error:
        raise DataError(f"{path}: cannot be read: {error.strerror}") from None
    try:
        return _unpacked(content, path)
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise DataError(f"{path}: the compressed file is damaged or cut short ({error})") from None
