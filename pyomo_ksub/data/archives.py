"""From a path to the files that it holds, unpacked."""

import bz2
import gzip
import io
import lzma
import os
import re
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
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


@dataclass(frozen=True)
class File:
    name: str
    content: bytes

    def __str__(self) -> str:
        return self.name


def _members(content: bytes, source: str) -> list[File] | None:
    """None if this is no archive. A workbook is a zip file too, and stays one."""
    if content[257:262] == b"ustar":
        tar: Any = tarfile.open(fileobj=io.BytesIO(content))  # noqa: SIM115
        sizes, opened = {one.name: one.size for one in tar if one.isfile()}, tar.extractfile
    elif content.startswith(b"PK\x03\x04"):
        archive = zipfile.ZipFile(io.BytesIO(content))
        sizes, opened = {one.filename: one.file_size for one in archive.infolist() if not one.is_dir()}, archive.open
    else:
        return None
    require_size(sum(sizes.values()), source)
    if "[Content_Types].xml" in sizes:
        return None
    return [File(f"{source}/{name}", _drained(opened(name), source)) for name in sorted(sizes) if _may_be_data(name)]


def _may_be_data(name: str) -> bool:
    return not re.match(r"\.|readme|licen[cs]e", PurePosixPath(name).name, re.IGNORECASE)


def _unpacked(file: File, may_be_archive: bool) -> Iterator[File]:
    content = file.content
    try:
        for mark, opener in _OPENERS.items():
            if re.match(mark, content):
                content = _drained(opener(io.BytesIO(content)), file)
        members = _members(content, file.name)
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError) as error:
        raise DataError(f"{file}: the compressed file is damaged or cut short ({error})") from None
    if members is not None and not may_be_archive:
        raise DataError(f"{file}: an archive inside an archive is not read; unpack it")
    for member in members or ():
        yield from _unpacked(member, may_be_archive=False)
    if members is None:
        yield File(file.name, content)


def files_in(path: Any) -> list[File]:
    """Those of a folder or an archive, without their read-me, or else the file itself."""
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"expected a file's path or a DataFrame, not {type(path).__name__}")
    found = [one for one in sorted(Path(path).rglob("[!.]*")) if one.is_file() and _may_be_data(one.name)]
    files, size = [], 0
    for one in [one for one in found if "/." not in f"/{one.relative_to(path).as_posix()}"] or [Path(path)]:
        try:
            content = _drained(one.open("rb"), one)  # noqa: SIM115
        except OSError as error:
            raise DataError(f"{one}: cannot be read: {error.strerror}") from None
        for file in _unpacked(File(str(one), content), may_be_archive=True):
            require_size(size := size + len(file.content), path)
            files.append(file)
    return files


def read_bytes(source: Any) -> bytes:
    if len(files := [source] if isinstance(source, File) else files_in(source)) != 1:
        names = ", ".join(PurePosixPath(file.name).name for file in files[:8]) or "none"
        raise DataError(f"{source}: a folder or an archive must hold one table, and holds {names}")
    return files[0].content
