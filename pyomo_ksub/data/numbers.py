"""Reading numbers from the distinct texts of one column."""

import re
from collections.abc import Callable

import numpy as np

from ..basics.arrays import Floats

MISSING = frozenset({"", "na", "n/a", "nan", "nat", "null", "none", "?", "-", "--", ".", "#n/a", "<na>"})

_TO_ASCII = str.maketrans("\u2212０１２３４５６７８９．", "-0123456789.")
_GROUPING = re.compile(r"(?<=\d)[ '\u2019\xa0\u202f](?=\d{3}(?!\d))")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # a decimal mark or a thousands separator
_NUMBER = {
    ".": re.compile(r"[-+]?(?=\.?\d)(?:[1-9]\d{0,2}(?:,\d{3})+|\d*)(?:\.\d*)?(?:[eE][-+]?\d+)?"),
    ",": re.compile(r"[-+]?(?=,?\d)(?:[1-9]\d{0,2}(?:\.\d{3})+|\d*)(?:,\d*)?(?:[eE][-+]?\d+)?"),
}
_CURRENCY = r"(?:[A-Z]{0,2}[$€£¥₹]|USD|EUR|GBP|CHF)"
_WITH_UNIT = re.compile(
    rf"([-+\u2212]?)\s*({_CURRENCY}?)\s*([-+\u2212]?[.,]?\d[\d.,' \xa0]*?)(\s*(?:[^\W\d]|[°$€£¥₹])\S{{0,7}})?"
)
_MOST_UNITS = 4  # more endings than these are no units, but part of the text


class Ambiguous(Exception):
    def __init__(self, text: str, why: str) -> None:
        self.text, self.why = text, why


def _plain(text: str) -> str:
    return _GROUPING.sub("", text.translate(_TO_ASCII)).removesuffix("%").strip()


def decimal_marks(texts: list[str]) -> set[str]:
    """The marks that some text can only be read with."""
    marks = set()
    for text in texts:
        if (
            ("," not in text or "," in marks)
            and ("." not in text or "." in marks)
            and text.count(".") + text.count(",") < 2
        ):
            continue
        text = _plain(text)
        fitting = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)]
        if len(fitting) == 1 and text not in MISSING:
            marks.add(fitting[0])
    return marks


def _number(text: str, mark: str) -> float:
    if text.isascii() and text.replace(mark, "", 1).isdigit():
        return float(text.replace(",", "."))
    plain = _plain(text)
    if not _NUMBER[mark].fullmatch(plain):
        return np.nan
    number = float(plain.replace("," if mark == "." else ".", "").replace(",", "."))
    return number / 100 if text.endswith("%") else number


def plain_numbers(cells: np.ndarray) -> Floats | None:
    """The quick way, for a column of nothing but empty cells and numbers with a decimal point."""
    try:
        if "_" in "".join(cells):  # Python would read the label 1_2 as 12
            return None
        numbers = np.where(cells == "", "nan", cells).astype(float)
    except (TypeError, ValueError):
        return None
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _without_units(texts: list[str]) -> list[str]:
    """One unit or currency is taken off, where it is a sign or most texts have it. "5more" and "3B" stay."""
    found = [None if text[-1:].isdigit() and text[0] in "-0123456789" else _WITH_UNIT.fullmatch(text) for text in texts]
    units = {(cell[2] + (cell[4] or "")).strip(): cell for cell in found if cell and (cell[2] or cell[4])}
    is_common = 2 * sum(map(bool, found)) > sum(text.casefold() not in MISSING for text in texts)
    if not units or len(units) > _MOST_UNITS or not (is_common or not any(unit.isalnum() for unit in units)):
        return texts
    if len({unit.casefold().replace(" ", "") for unit in units}) > 1:
        if any(unit.isalnum() and cell[4] == unit for unit, cell in units.items()):
            return texts
        one, other = list(units)[:2]
        raise Ambiguous(units[other][0], f"is in {other}, but other numbers in its column are in {one}")
    return [cell[1] + cell[3] if cell else text for text, cell in zip(texts, found, strict=True)]


def parse_numbers(texts: list[str], decimal: str | None, marks_elsewhere: Callable[[], set[str]]) -> Floats:
    """NaN where a text is no number."""
    texts = _without_units(texts)
    if decimal is None:
        marks = decimal_marks(texts)
        if len(marks) > 1:
            odd = next(text for text in texts if decimal_marks([text]) == {","})
            raise Ambiguous(odd, "has a decimal comma, but other numbers in its column have a decimal point")
        doubtful = [text for text in texts if _EITHER.fullmatch(_plain(text))] if not marks else []
        marks = marks or (marks_elsewhere() if doubtful else set())
        if len(marks) != 1 and (odd := next((text for text in doubtful if "," in text), "")):
            raise Ambiguous(odd, "may have a decimal comma or a thousands separator; give the decimal mark as decimal=")
        decimal = marks.pop() if len(marks) == 1 else "."
    numbers = np.array([_number(text, decimal) for text in texts], dtype=float)
    return np.where(np.isfinite(numbers), numbers, np.nan)
