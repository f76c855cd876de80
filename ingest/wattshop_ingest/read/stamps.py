"""The forms in which dates and times of day are written.

A cell's shape is its text with every digit as 1. A shape is matched once, and says where the digits of each
part stand. So the same code takes apart one cell, or a million cells of one shape as arrays.
"""

import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

MAX_CHARACTERS = 64  # No stamp or number is longer.
WIDE = 0xFEE0  # From an ASCII character to the full-width one of East Asian keyboards.

# The whole number that the digits at these positions spell: of one cell, or an array for many.
Digits = Callable[[range], Any]

_SHAPE = {
    code + wide: "1" if chr(code).isdigit() else chr(code) for code in range(33, 127) for wide in (0, WIDE)
} | dict.fromkeys((0xA0, 0x202F), " ")
_MONTHS = (
    "jan|ene", "feb|fev", "mar|mrz|maer", "apr|avr|abr", "may|mai", "jun|juin",
    "jul|juil", "aug|aou|ago", "sep|set", "oct|okt", "nov", "dec|dez|dic",
)  # fmt: skip
_ZONE_HOURS = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2,
    "eet": 2, "eest": 3, "jst": 9,
    "est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7,
}  # fmt: skip
_NAME, _DAY = r"(?P<name>[^\W\d_]{3,10})\.?", r"(?P<day>11?)(?:st|nd|rd|th)?"
_DATES = tuple(
    re.compile(rf"(?<![1:.]){pattern}")
    for pattern in (
        r"(?P<year>1111)(?:[-/.:_]|[年.] ?)(?P<month>11?)(?:[-/.:_]|[月.] ?)(?P<day>11?)(?!1)[日.]?",
        r"(?P<a>11?)(?P<mark>[-/.]) ?(?P<b>11?)(?P=mark) ?(?P<year>1111|11)(?!1)",
        rf"{_DAY}(?: de |[-/. ]*){_NAME}(?: de |[-/, ]*)(?P<year>1111|11)(?![1:])",
        rf"{_NAME}[-/ ]+{_DAY}[-/, ]+(?P<year>1111)(?!1)",
        rf"{_NAME} +(?P<day>11?)(?= 11:11:11 (?:[a-z]+ )?(?P<year>1111)$)",
        rf"(?P<year>1111)[-/ ]{_NAME}[-/ ](?P<day>11?)(?!1)",
        r"(?P<year>1111)(?P<month>11)(?P<day>11)(?=[t _-]?(?:1111|111111)(?!1)|[t ]11:|$)",
    )
)
_AROUND = r"[\s,;_@'#-]*"
_LABEL = r"(?:[^\W\d_]{2,}\.?[\s,=]+)?"  # A weekday, or the "time=" of name and value pairs.
_HALF = r"[ap]\.? ?m\.?|上午|下午"
_OFFSET = r"(?P<sign>[-+])(?P<zone_h>11?)(?::?(?P<zone_m>11))?"
_ZONE = rf"\s*\(?(?P<zone>[a-z]{{1,4}})?\s*(?:{_OFFSET}(?: ?[a-z]{{3,4}}|\[.*)?)?\)?"
_AFTER_DATE = re.compile(
    rf"{_AROUND}{_LABEL}{_AROUND}(?:[td]?(?P<early_half>{_HALF})? ?"
    rf"(?P<h>11?)(?P<mark>[:.h时_-]?)(?P<m>11)分?"
    rf"(?:(?P=mark)?(?P<s>11)秒?(?:[.,:](?P<fraction>1+))?)?\s*(?P<half>{_HALF})?{_ZONE})?{_AROUND}"
)
_UNPADDED = re.compile(rf"{_AROUND}(?P<h>11?):(?P<m>11?):(?P<s>11?)(?:[.,](?P<fraction>1+))?{_AROUND}")
_HOUR = re.compile(rf"{_AROUND}(?P<h>11?) ?(?P<half>{_HALF})\s*")
_ALONE = re.compile(
    rf"[\s']*{_LABEL}(?:(?P<days>1+)(?: days?,? | ?d ?|\.(?=11:11:)))?"
    rf"(?P<early_half>{_HALF})? ?(?P<h>1{{1,5}}):(?P<m>11)"
    rf"(?::(?P<s>11)(?:[.,:](?P<fraction>1+))?)?\s*(?P<half>{_HALF})?{_ZONE}\s*"
)
_MINUTES = re.compile(r"\s*(?P<m>11?):(?P<s>11)[.,](?P<fraction>1+)\s*")  # How Excel shows fractional stamps.
_PERIOD = re.compile(r"(.*?)(?: - |\s*[–~]| bis | to )\s*(1.*)")


class Form(NamedTuple):
    """Where a shape has its parts. Each is a named group, and absent parts are left out."""

    text: dict[str, str]
    places: dict[str, range]
    month: int  # From its name, else 0.

    @property
    def has_date(self) -> bool:
        return "year" in self.text

    @property
    def has_clock(self) -> bool:
        return "m" in self.text or "h" in self.text

    @property
    def has_zone(self) -> bool:
        return "sign" in self.text or self.text.get("zone") in _ZONE_HOURS

    def date(self, digits: Digits) -> Any:
        """The date as one number: YYYYMMDD, or negative, -AABBCCCC, where the order of its parts is open."""
        year, month, day, a, b = self._parts(digits, "year", "month", "day", "a", "b")
        if "a" in self.text:
            return -(a * 1_000_000 + b * 10_000 + year)
        if len(self.text["year"]) == 2:
            year = with_century(year)
        return year * 10_000 + (self.month or month) * 100 + day

    def clock_s(self, digits: Digits) -> tuple[Any, Any]:
        """The seconds since midnight, and whether a clock can show them."""
        days, hours, minutes, seconds, fraction = self._parts(digits, "days", "h", "m", "s", "fraction")
        if half := self.text.get("half") or self.text.get("early_half"):
            hours = hours - 12 * (hours == 12) + 12 * (hours <= 12) * (half[0] in "p下")
        whole_s = days * 86400 + hours * 3600 + minutes * 60 + seconds
        is_valid = (minutes < 60) & (seconds <= 60) & ((whole_s <= 86400) | (not self.has_date))
        return whole_s + fraction / 10.0 ** len(self.text.get("fraction", "")), is_valid

    def offset_s(self, digits: Digits) -> Any:
        """East of UTC."""
        if "sign" not in self.text:
            return 3600 * _ZONE_HOURS[self.text["zone"]]
        hours, minutes = self._parts(digits, "zone_h", "zone_m")
        return (hours * 3600 + minutes * 60) * (1 if self.text["sign"] == "+" else -1)

    def _parts(self, digits: Digits, *names: str) -> list[Any]:
        return [digits(self.places[name]) if name in self.places else 0 for name in names]


def with_century(year: Any) -> Any:
    return year + 1900 + 100 * (year < 70)


def plain(text: str) -> str:
    """In lower case and without accents."""
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c)).casefold()


def shape_of(cell: str) -> str:
    return cell.translate(_SHAPE)


def form_of(cell: str) -> Form | None:
    """None if the cell is neither a date nor a time of day. Eight or more bare digits pass for a date."""
    return _form(shape_of(cell).lower()) if len(cell) < MAX_CHARACTERS else None


@lru_cache(maxsize=4096)
def _form(shape: str) -> Form | None:
    if (period := _PERIOD.fullmatch(shape)) and (":" in period[1] or ":" not in period[2]):
        shape = period[1]  # A period counts from its start.
    for date in filter(None, (pattern.search(shape) for pattern in _DATES)):
        name = date.groupdict().get("name")
        month = next((n for n, names in enumerate(_MONTHS, 1) if name and re.match(names, plain(name))), 0)
        rest = shape  # Blanking the date keeps the positions of the clock's digits.
        for start, end in (date.span(), date.span("year")):
            rest = rest[:start] + " " * (end - start) + rest[end:]
        clock = _AFTER_DATE.fullmatch(rest) or _UNPADDED.fullmatch(rest) or _HOUR.fullmatch(rest)
        if clock and (month or not name):
            return _joined(month, clock, date)
    clock = next(filter(None, (each.fullmatch(shape) for each in (_ALONE, _MINUTES, _UNPADDED, _HOUR))), None)
    return _joined(0, clock) if clock else None


def _joined(month: int, *matches: re.Match[str]) -> Form:
    parts = [(match, name) for match in matches for name, text in match.groupdict().items() if text]
    return Form({n: match[n] for match, n in parts}, {n: range(*match.span(n)) for match, n in parts}, month)
