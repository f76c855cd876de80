"""From clock readings to instants: the zone that a file states, or that its clock changes show."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from itertools import pairwise
from statistics import median
from zoneinfo import ZoneInfo

from wattshop_ingest.errors import InputError
from wattshop_ingest.prices.export import Export

_EPOCH = datetime(1970, 1, 1)
_DAY_S = 86400
# People write "CET" for the local time, summer included, and now and then for winter time all year.
_ABBREVIATIONS = {
    r"utc|gmt(?!\W*bst)": ["UTC"],
    r"ces?t|mes?z": ["Europe/Berlin", "UTC+1"],
    r"ees?t|oes?z": ["Europe/Helsinki", "UTC+2"],
    r"wet|bst": ["Europe/London"],
}
# Each changes its clocks at another reading, so a file that spans a change tells them apart.
_TELLING_ZONES = ["UTC", "Europe/Berlin", "Europe/London", "Europe/Helsinki"]


def zone_named(name: str) -> tzinfo:
    """An IANA zone, or a fixed offset such as "UTC+1"."""
    if found := re.fullmatch(r"(?:utc|gmt)(?:\s*([+-])\s*(1[0-4]|0?\d)(?::?([0-5]\d))?)?", name.lower()):
        offset = timedelta(hours=int(found[2] or 0), minutes=int(found[3] or 0))
        return timezone(-offset if found[1] == "-" else offset) if offset else UTC
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f'"{name}" is not a time zone; give an IANA name, such as Europe/Berlin') from None


def to_instants(
    export: Export, clock_s: list[float], zone_words: str, given: str | None, shop_zone: str
) -> list[float]:
    """Epoch seconds for readings in rising order. A zone that nobody states is reported in a warning."""
    if given:
        return _instants(clock_s, zone_named(given))
    titles = [title for title in export.titles if re.search(r"zone|\btimes? (are )?in\b", title.lower())]
    stated = next(filter(None, map(_stated_zones, [zone_words, *titles])), [])
    zones = stated or list(dict.fromkeys([shop_zone or "UTC", *_TELLING_ZONES]))
    if len(clock_s) < 2 or median(later - earlier for earlier, later in pairwise(clock_s)) > 3600:
        zones = zones[:1]
    readings = {zone: _instants(clock_s, zone_named(zone)) for zone in zones}
    zone = min(readings, key=lambda each: _unevenness(readings[each]))
    if not stated:
        if zone == zones[0]:
            reason = "the problem's zone"
        else:
            reason = "as its clock never changes" if zone == "UTC" else "whose clock changes it shows"
        export.warn(
            f"states no time zone; took {zone}, {reason}. Confirm or change that with "
            f"{export.quantity.option}-time-zone"
        )
    return readings[zone]


def _stated_zones(words: str) -> list[str]:
    for name in re.findall(r"[A-Z][a-z]+/[A-Z][A-Za-z_]+|(?:UTC|GMT)\s*[+-]\s*\d[\d:]*", words):
        try:
            zone_named(name)
        except InputError:
            continue  # Such as "Date/Time".
        return [name]
    words = re.sub(r"(?<=[a-z])(?=[A-Z]{3})", " ", words).lower()
    return next(
        (
            zones
            for names, zones in _ABBREVIATIONS.items()
            if re.search(rf"(?<![a-z])({names})(?![a-z])", words)
        ),
        [],
    )


def _instants(clock_s: list[float], zone: tzinfo) -> list[float]:
    """In the hour that the clocks repeat, a reading that has been seen before is the later one."""

    def offset_s(reading_s: float, fold: int = 0) -> float:
        moment = (_EPOCH + timedelta(seconds=reading_s)).replace(tzinfo=zone, fold=fold)
        return (moment.utcoffset() or timedelta()).total_seconds()

    steady = {
        day: offset_s(day * _DAY_S)
        for day in {reading_s // _DAY_S for reading_s in clock_s}
        if offset_s((day - 0.25) * _DAY_S) == offset_s((day + 1.25) * _DAY_S)
    }
    instants, seen = [], set()
    for reading_s in clock_s:
        offset = steady.get(reading_s // _DAY_S)
        if offset is None:
            offset = offset_s(reading_s, fold=int(reading_s in seen))
            seen.add(reading_s)
        instants.append(reading_s - offset)
    return instants


def _unevenness(instants: list[float]) -> int:
    """How often the step changes. The wrong zone turns a clock change into a hole or a repeat."""
    steps = [later - earlier for earlier, later in pairwise(sorted(instants))]
    return sum(earlier != later for earlier, later in pairwise(steps))
