"""Dates, times of day and zones from single cells, and the order of day and month in a file."""

import re
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from itertools import groupby, pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

from wattshop_ingest.errors import InputError, errors_naming
from wattshop_ingest.read.stamps import form_of, with_century
from wattshop_ingest.read.wording import check_choice, did_you_mean, quoted

DATE_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
YEARS = range(1970, 3000)


class Stamp(NamedTuple):
    """A cell taken apart. Of a period, it is the start. "06:00-07:00" may also be a time with an offset."""

    date: int  # For `day_of`; 0 if there is none.
    clock_s: float | None  # Since midnight.
    offset_s: int | None  # East of UTC, from a number or an abbreviation.
    zone: str  # The letters after the time, in lower case, such as "cet".
    has_dots: bool  # No country writes the month first with dots.


def split_stamp(text: str) -> Stamp | None:
    """None if the text is neither a date nor a time of day. Raises InputError for 25:61."""
    if not (form := form_of(text)):
        return None

    def digits(place: range) -> int:
        return int(text[place.start : place.stop])

    clock_s, is_valid = form.clock_s(digits) if form.has_clock else (None, True)
    offset_s = form.offset_s(digits) if form.has_zone else None
    if not is_valid or abs(offset_s or 0) >= 86400:
        raise InputError(f"{quoted(text)} has no valid time of day, such as 14:30")
    code = form.date(digits) if form.has_date else 0
    return Stamp(code, clock_s, offset_s, form.text.get("zone", ""), form.text.get("mark") == ".")


def day_of(code: int, order: str) -> date | None:
    """The day that a stamp's date is in this order of its parts, if the calendar has it."""
    if code > 0:
        parts = {"y": code // 10_000, "m": code // 100 % 100, "d": code % 100}
    else:
        parts = dict(zip(order, (-code // 1_000_000, -code // 10_000 % 100, -code % 10_000), strict=True))
        parts["y"] = with_century(parts["y"]) if parts["y"] < 100 else parts["y"]
    try:
        return date(parts["y"], parts["m"], parts["d"]) if parts["y"] in YEARS else None
    except ValueError:
        return None


def likely_orders(codes: Sequence[int], orders: Iterable[str], *, consecutive: bool) -> list[str]:
    """The orders in which the most dates exist, less those that give the same days as an earlier one.

    For `consecutive` dates, those of a log or of prices, the days must also lie closest together.
    """
    ranked: dict[tuple[date | None, ...], tuple[int, int, str]] = {}
    for order in orders:
        by_code = {code: day_of(code, order) for code in set(codes)}
        days = tuple(by_code[code] for code in codes)
        travel = sum(abs((b - a).days) for a, b in pairwise(filter(None, days))) if consecutive else 0
        ranked.setdefault(days, (days.count(None), travel, order))
    return [rank[2] for rank in ranked.values() if rank[:2] == min(ranked.values())[:2]]


def find_date_order(texts: Iterable[str], *, consecutive: bool = False) -> str:
    """What a file's dates such as 25/01/2027 show: "dmy", "mdy", or nothing if they leave it open."""
    stamps = (split_stamp(text) for text in texts if (form := form_of(text)) and "a" in form.text)
    codes = [code for code, _ in groupby(each.date for each in stamps if each and not each.has_dots)]
    orders = likely_orders(codes, ("dmy", "mdy"), consecutive=consecutive)
    shows_both = len(orders) > 1 or any(not day_of(code, orders[0]) and _exists(code) for code in codes)
    return "" if shows_both or not codes else orders[0]


def _exists(code: int) -> bool:
    return bool(day_of(code, "dmy") or day_of(code, "mdy"))


def parse_time(text: str, order: str | None = None) -> date | None:
    """A date, a datetime if it has a time of day, or None if the text does not look like a date.

    A stated zone makes it aware. Raises InputError if it is not in the calendar, or needs an `order`.
    """
    check_date_order(order)
    if text.isdecimal() and not re.match(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d", text):
        return None
    if not (stamp := split_stamp(text)) or not stamp.date:
        return None
    orders = ["dmy"] if stamp.has_dots and order != "ymd" else [order] if order else ["dmy", "mdy"]
    days = set(filter(None, (day_of(stamp.date, each) for each in orders)))
    if len(days) > 1:
        raise InputError(
            f"{quoted(text)} may have the day or the month first; write YYYY-MM-DD, or give `date_order`"
        )
    if not days:
        raise InputError(
            f"{quoted(text)} is not a date of the calendar from {YEARS[0]} to {YEARS[-1]}, such as 2027-01-25"
        )
    if stamp.clock_s is None:
        return days.pop()
    if stamp.offset_s is None and stamp.zone not in ("", "h", "uhr", "hrs"):
        raise InputError(f"{quoted(text)} has an unknown zone; write its offset from UTC, as in 14:30+01:00")
    zone = None if stamp.offset_s is None else timezone(timedelta(seconds=stamp.offset_s))
    return datetime.combine(days.pop(), time(), zone) + timedelta(seconds=stamp.clock_s)


def parse_moment(place: str, text: str, order: str | None = None) -> datetime:
    """A typed date and time. A date alone is the start of that day. Errors begin with `place`."""
    with errors_naming(place):
        if (found := parse_time(text.strip(), order)) is None:
            raise InputError(f"{quoted(text)} should be a date, or a date and time such as 2027-01-25T06:00")
    return found if isinstance(found, datetime) else datetime.combine(found, time())


def time_of_day(text: str) -> timedelta | None:
    """Of "06:00", "6:00 PM", "24:00", or a bare hour. None for anything else."""
    try:
        stamp = split_stamp(f"{text}:00" if text.isdecimal() else text)
    except InputError:
        return None
    if (
        not stamp
        or stamp.date
        or stamp.offset_s is not None
        or stamp.clock_s is None
        or stamp.clock_s > 86400
    ):
        return None
    return None if re.search(r"[–~]| (-|bis|to) ", text) else timedelta(seconds=stamp.clock_s)


def check_date_order(order: str | None) -> None:
    check_choice("date_order", order or None, DATE_ORDERS)


def zone_named(name: str) -> tzinfo:
    """An IANA zone in any letter case, or a fixed offset such as "UTC+1"."""
    if found := re.fullmatch(r"(?:utc|gmt)(?:\s*([+-])\s*(1[0-4]|0?\d)(?::?([0-5]\d))?)?", name.lower()):
        offset = timedelta(hours=int(found[2] or 0), minutes=int(found[3] or 0))
        return timezone(-offset if found[1] == "-" else offset) if offset else UTC
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        known = {each.casefold(): each for each in available_timezones()}
    if name.casefold() not in known:
        hint = did_you_mean(name, known.values())
        raise InputError(f"{quoted(name)} is not a time zone{hint}; give an IANA name, such as Europe/Berlin")
    return ZoneInfo(known[name.casefold()])


def shop_zone_named(name: str) -> ZoneInfo:
    """A problem's zone has an IANA name. A fixed offset would miss the summer time."""
    if not isinstance(zone := zone_named(name), ZoneInfo) and zone is not UTC:
        raise InputError(f"{quoted(name)} is not an IANA time zone, such as Europe/Berlin")
    return ZoneInfo(str(zone))
