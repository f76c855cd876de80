"""Numbers as people write them: 1116.5, 1.116,5, 1,116.5, 1 116,5, 1'116.5 and 1.1165E+03."""

import re
from collections import Counter
from collections.abc import Iterable

_PLAIN_SIGNS = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019", "--   '")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands} ']\d{{3}})+|[1-9]\d?(?:{thousands}\d\d)+{thousands}\d{{3}}"
    return re.compile(rf"[-+]?(?:(?:{grouped}|\d+)(?:{decimal}\d*)?|{decimal}\d+)(?:[eE][-+]?\d+)?")


_NUMBER = {".": _pattern(r"\.", ","), ",": _pattern(",", r"\.")}


def parse_number(text: str, decimal_mark: str = ".") -> float | None:
    """The value, or None if the text is no number. Thousands marks must stand where they belong."""
    text = text.translate(_PLAIN_SIGNS).strip().removeprefix("'")
    if not _NUMBER[decimal_mark].fullmatch(text):
        return None
    return float(re.sub("[, ']" if decimal_mark == "." else "[. ']", "", text).replace(",", "."))


def is_number(text: str) -> bool:
    """Whether the text is a number with either decimal mark."""
    return parse_number(text, ".") is not None or parse_number(text, ",") is not None


def is_ambiguous(text: str) -> bool:
    """Whether the value depends on the decimal mark, as that of 1.234 does."""
    point, comma = parse_number(text, "."), parse_number(text, ",")
    return point is not None and comma is not None and point != comma


def find_decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that most of the telling cells use, if any tell: 1,5 does, but 15 and 1,500 do not."""
    votes: Counter[str] = Counter()
    for cell in cells:
        if "." in cell or "," in cell:
            fitting = [mark for mark in ".," if parse_number(cell, mark) is not None]
            if len(fitting) == 1:
                votes[fitting[0]] += 1
    return votes.most_common(1)[0][0] if votes else None
