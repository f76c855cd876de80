"""Dates and times of day in text, taken apart. Which part of 01/02/03 is the day is decided later."""

import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wattshop_ingest.logs.log import Floats
from wattshop_ingest.logs.names import plain
from wattshop_ingest.logs.shapes import Cells, Group, by_shape, shape_of

# A date is kept as one number. With the year known it is YYYYMMDD. Otherwise it is negative:
# -AABBYYYY where day and month may be swapped, and -AABB00CC where the year has two digits too.
NO_DATE = 0

# Spreadsheets count days from 1900.
SERIAL_OF_1970 = 25569
SERIALS = range(32_000, 80_000)

_MONTHS = (
    "jan|ene", "feb|fev", "mar|mrz|maer", "apr|avr|abr", "may|mai", "jun|juin",
    "jul|juil", "aug|aou|ago", "sep|set", "oct|okt", "nov", "dec|dez|dic",
)  # fmt: skip
_ZONE_HOURS = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2,
    "eet": 2, "eest": 3, "jst": 9,
    "est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7,
}  # fmt: skip
_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_DATES = tuple(
    re.compile(rf"(?<![1:.]){pattern}")
    for pattern in (
        r"(?P<year>1111)(?:[-/.:_]|[年.] ?)(?P<month>11?)(?:[-/.:_]|[月.] ?)(?P<day>11?)(?!1)[日.]?",
        r"(?P<a>11?)(?P<mark>[-/]|\. ?)(?P<b>11?)(?P=mark)(?P<year>1111|11)(?!1)",
        rf"(?P<day>11?)\.?(?:[-/ ]| de )?{_NAME}(?:[-/ ]|, | de )?(?P<year>1111|11)(?![1:])",
        rf"{_NAME}[-/ ] ?(?P<day>11?)(?:st|nd|rd|th)?(?:,? |[-/]| (?=1.*:.* ))(?P<year>1111)(?!1)",
        rf"{_NAME} +(?P<day>11?)(?= 11:11:11 (?:[a-z]+ )?(?P<year>1111)$)",
        rf"(?P<year>1111)[-/ ]{_NAME}[-/ ](?P<day>11?)(?!1)",
        r"(?P<year>1111)(?P<month>11)(?P<day>11)(?=[t _-]?(?:1111|111111)(?!1)|[t ]11:|$)",
    )
)
_AROUND = r"[\s,;_@'#-]*"
_LABEL = r"(?:[^\W\d_]{2,}\.?[\s,=]+)?"  # A weekday, or the "time=" of name and value pairs.
_HALF = r"[ap]\.? ?m\.?|上午|下午"
_OFFSET = r"(?P<sign>[-+])(?P<zone_h>11?)(?::?(?P<zone_m>11))?"
_ZONE = rf"\s*(?P<zone>[a-z]{{1,4}})?\s*(?:{_OFFSET}(?: ?[a-z]{{3,4}}|\[.*)?)?"
_AFTER_DATE = re.compile(
    rf"{_AROUND}{_LABEL}{_AROUND}(?:[td]?(?P<early_half>{_HALF})? ?"
    rf"(?P<h>11?)(?P<mark>[:.h时_-]?)(?P<m>11)分?"
    rf"(?:(?P=mark)?(?P<s>11)秒?(?:[.,:](?P<fraction>1+))?)?\s*(?P<half>{_HALF})?{_ZONE})?{_AROUND}"
)
_UNPADDED = re.compile(rf"{_AROUND}(?P<h>11?):(?P<m>11?):(?P<s>11?)(?:[.,](?P<fraction>1+))?{_AROUND}")
_ALONE = re.compile(
    rf"[\s']*{_LABEL}(?:(?P<days>1+)(?: days?,? | ?d ?|\.(?=11:11:)))?"
    rf"(?P<early_half>{_HALF})? ?(?P<h>1{{1,5}}):(?P<m>11)"
    rf"(?::(?P<s>11)(?:[.,:](?P<fraction>1+))?)?\s*(?P<half>{_HALF})?{_ZONE}\s*"
)
_MINUTES = re.compile(r"\s*(?P<m>11?):(?P<s>11)[.,](?P<fraction>1+)\s*")  # How Excel shows fractional stamps.


class Stamps(NamedTuple):
    date: NDArray[np.int32]  # (rows,) NO_DATE where there is none
    clock_s: Floats  # (rows,) since midnight; NaN where there is no time of day
    offset_s: NDArray[np.float32]  # (rows,) east of UTC; NaN where no zone is stated


class Format(NamedTuple):
    date: re.Match[str] | None
    month: int  # From its name, else 0.
    clock: re.Match[str] | None

    @property
    def has_zone(self) -> bool:
        parts = self.clock.groupdict() if self.clock else {}
        return bool(parts.get("sign") or parts.get("zone") in _ZONE_HOURS)


def format_of(cell: str) -> Format | None:
    """None if the cell is neither a date nor a time of day. Eight or more bare digits pass for a date."""
    return _format(shape_of(cell)) if len(cell) < 64 else None


@lru_cache(maxsize=4096)
def _format(shape: str) -> Format | None:
    shape = re.sub(r"(?<=:11)(?: - |\s*[–~]| bis | to )\s*1.*", "", shape.lower())  # A period's start.
    for pattern in _DATES:
        if not (date := pattern.search(shape)):
            continue
        name = date.groupdict().get("name")
        month = next((n for n, names in enumerate(_MONTHS, 1) if name and re.match(names, plain(name))), 0)
        rest = list(shape)  # Blanking the date keeps the positions of the clock's digits.
        for start, end in (date.span(), date.span("year")):
            rest[start:end] = " " * (end - start)
        clock = _AFTER_DATE.fullmatch("".join(rest)) or _UNPADDED.fullmatch("".join(rest))
        if clock and (month or not name):
            return Format(date, month, clock if clock["h"] else None)
    clock = _ALONE.fullmatch(shape) or _MINUTES.fullmatch(shape) or _UNPADDED.fullmatch(shape)
    return Format(None, 0, clock) if clock else None


def parse_stamps(cells: Cells) -> Stamps:
    count = len(cells)
    stamps = Stamps(np.zeros(count, np.int32), np.full(count, np.nan), np.full(count, np.nan, np.float32))
    for group in by_shape(cells):
        if not (found := _format(group.shape)):
            continue
        if found.date:
            stamps.date[group.rows] = _date(group, found.date, found.month)
        if found.clock:
            clock_s = _clock_s(group, found.clock, dated=bool(found.date))
            stamps.clock_s[group.rows] = clock_s
            stamps.date[group.rows] *= ~np.isnan(clock_s)
        if found.clock and found.has_zone:
            stamps.offset_s[group.rows] = _offset_s(group, found.clock)
    return stamps


def serial_dates(serials: Floats) -> NDArray[np.int32]:
    """A spreadsheet's whole days as YYYYMMDD."""
    valid = (serials >= SERIALS.start) & (serials < SERIALS.stop)
    days = np.where(valid, serials - SERIAL_OF_1970, 0).astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    year, month = np.divmod(months.astype(int), 12)
    dates = (1970 + year) * 10_000 + (month + 1) * 100 + (days - months).astype(int) + 1
    return np.where(valid, dates, NO_DATE).astype(np.int32)


def _part(group: Group, match: re.Match[str], name: str) -> Floats:
    return group.number(range(*match.span(name)) if name in match.re.groupindex else ())


def _date(group: Group, match: re.Match[str], month: int) -> Floats:
    year = _part(group, match, "year")
    if "a" in match.re.groupindex:
        return -(_part(group, match, "a") * 1e6 + _part(group, match, "b") * 1e4 + year)
    if len(match["year"]) == 2:
        year += np.where(year < 70, 2000, 1900)
    return year * 1e4 + (month or _part(group, match, "month")) * 100 + _part(group, match, "day")


def _clock_s(group: Group, match: re.Match[str], dated: bool) -> Floats:
    hours, minutes, seconds = (_part(group, match, name) for name in "hms")
    if half := match.groupdict().get("half") or match.groupdict().get("early_half"):
        hours = hours % 12 + (12 if half[0] in "p下" else 0)
    clock_s = _part(group, match, "days") * 86400 + hours * 3600 + minutes * 60 + seconds
    clock_s += _part(group, match, "fraction") / 10.0 ** len(match["fraction"] or "")
    clock_s[(minutes > 59) | (seconds > 60) | (dated & (hours > 24))] = np.nan
    return clock_s


def _offset_s(group: Group, match: re.Match[str]) -> Floats | float:
    if not match["sign"]:
        return 3600.0 * _ZONE_HOURS[match["zone"]]
    size_s = _part(group, match, "zone_h") * 3600 + _part(group, match, "zone_m") * 60
    return size_s if match["sign"] == "+" else -size_s
