"""From a file's bytes to its text."""

import codecs
import functools
import inspect
import os
import re
from collections.abc import Callable, Iterable
from typing import Any, ParamSpec, TypeVar

from ..basics.notes import warn
from ..errors import DataError, KSubError

Arguments = ParamSpec("Arguments")
Read = TypeVar("Read")

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Read as Windows-1252, other code pages give runs of accented letters, or symbols inside words.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|[A-Za-z][\xa1-\xac\xae\xaf\xb1\xb6\xb8\xb9\xb3\xbc-\xbf\u2030\u0192][a-z]")


def note(source: str, message: str) -> None:
    warn(f"{source}: {message}")


def reader(read: Callable[Arguments, Read]) -> Callable[Arguments, Read]:
    """Whatever else goes wrong on a user's data comes out as a `DataError`, with the original as its cause."""

    @functools.wraps(read)
    def guarded(*arguments: Arguments.args, **options: Arguments.kwargs) -> Read:
        source = next(iter(inspect.signature(read).bind(*arguments, **options).arguments.values()))
        try:
            return read(*arguments, **options)
        except (KSubError, Warning):
            raise
        except Exception as error:
            name = source if isinstance(source, str | os.PathLike) else "the data"
            raise DataError(f"{name}: cannot be read with these arguments: {error!r}") from error

    return guarded


def listed(items: Iterable[Any], most: int = 8) -> str:
    texts = list(map(str, items))
    return ", ".join(texts[:most]) + f" and {len(texts) - most:,} more" * (len(texts) > most)


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[0:2000:2], content[1:2000:2]
    for zeros, rest, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and rest.count(0) < len(rest) / 10:
            return encoding
    return None


def _as_code_page(content: bytes, source: str, line: int) -> str:
    text = content.decode("cp1252", errors="replace")
    if doubt := _NOT_WESTERN.search(text) or re.search("[\ufffd\x00]|[\xc2\xc3][\xa0-\xbf]", text):
        line = text.count("\n", 0, doubt.start()) + 1
        raise DataError(
            f"{source}, line {line}: the text is neither UTF-8 nor Western European, and its code page cannot "
            "be told. Save it as UTF-8, or give the encoding, such as cp1251."
        )
    note(source, f"line {line} is not UTF-8, so the file was read as Windows-1252; give the encoding if it is not")
    return text


def decode(content: bytes, source: str, encoding: str | None) -> str:
    """The text, with LF line ends."""
    declared = re.match(rb"\s*<\?xml[^>]*encoding=.([\w-]+)", content)
    known = _marked_encoding(content) or encoding or (declared and declared[1].decode())
    try:
        text = content.decode(known or "utf-8")
    except LookupError:
        raise DataError(f"unknown encoding {encoding!r}") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        if known:
            raise DataError(f"{source}, line {line}: not valid {known}") from None
        text = "\x00" if b"\x00" in content else _as_code_page(content, source, line)
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if "\x00" in text:
        raise DataError(f"{source}: this is a binary file, and not text in a known format")
    return re.sub("\r*\n|\r", "\n", text) if "\r" in text else text
