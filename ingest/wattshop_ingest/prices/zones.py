"""From clock readings to instants: the zone that a file states, or else the shop's."""

import re
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import pairwise
from statistics import median

from wattshop_ingest.errors import InputError, errors_naming
from wattshop_ingest.prices.export import Export
from wattshop_ingest.prices.periods import DAY_S, Stamp
from wattshop_ingest.read.cells import words
from wattshop_ingest.read.times import zone_named

_EPOCH = datetime(1970, 1, 1)
# In Europe "CET" is the local time, summer included, unless the file's clock is seen not to change.
_ZONES = {
    r"wet|bst": ["Europe/London"],
    r"utc|gmt": ["UTC"],
    r"ces?t|mes?z": ["Europe/Berlin", "UTC+1"],
    r"ees?t|oes?z": ["Europe/Helsinki", "UTC+2"],
    r"e[dp]t|eastern time": ["America/New_York"],
    r"c[dp]t|central time": ["America/Chicago"],
    r"p[dp]t|pacific time": ["America/Los_Angeles"],
    r"jst": ["Asia/Tokyo"],
}
# These are as often the one as the other.
_OPEN_ZONES = {
    r"est": ["America/New_York", "UTC-5"],
    r"cst": ["America/Chicago", "UTC-6", "Asia/Shanghai"],
    r"pst": ["America/Los_Angeles", "UTC-8"],
}
# Each changes its clocks at another reading, so a file that spans a change tells them apart.
_TELLING_ZONES = ["Europe/Berlin", "Europe/London", "Europe/Helsinki", "UTC"]


def to_instants(export: Export, stamps: list[Stamp], zone_words: str, shop_zone: str) -> list[float]:
    """Epoch seconds for stamps in rising order."""
    field = f"`{export.kind}_time_zone`"
    given, has_offsets = export.options.get("time_zone"), all(each.offset_s is not None for each in stamps)
    titles = [
        title for title in export.titles if re.search(r"zone|\btimes? (are )?in\b|time \(", title.lower())
    ]
    stated, is_open = next(filter(None, map(_stated_zones, [zone_words, *titles])), ([], False))
    if export.options.get("local_start"):
        if has_offsets or given or stated:
            raise export.error(
                "its times have a zone, but the problem's start has none, so the two clocks may differ; "
                "name the shop's zone with `time_zone`"
            )
        return _instants(stamps, "UTC")[0]
    if has_offsets:
        return [each.clock_s - (each.offset_s or 0) for each in stamps]
    if given:
        with errors_naming(field):
            return _instants(stamps, given)[0]
    zones = stated or [shop_zone or "UTC", *_TELLING_ZONES]
    readings, skipped = {}, {}
    for zone in zones:
        readings[zone], skipped[zone] = _instants(stamps, zone)
    is_hourly = len(stamps) > 1 and median(b.clock_s - a.clock_s for a, b in pairwise(stamps)) <= 3600
    faults = {zone: (_unevenness(readings[zone]) + skipped[zone]) * is_hourly for zone in readings}
    best = [zone for zone in readings if faults[zone] == min(faults.values())]
    if stated and (not is_open or all(readings[zone] == readings[best[0]] for zone in best)):
        return readings[best[0]]
    if not is_open and shop_zone in best:
        return readings[shop_zone]
    # The clock changes as one zone's does, or never, in a shop whose winter time is UTC.
    if not is_open and len(best) == 1 and (best != ["UTC"] or (shop_zone and _is_utc_in_winter(shop_zone))):
        export.warnings.append(f"{export.name}: states no time zone, but its clock is that of {best[0]}")
        return readings[best[0]]
    if is_open:
        raise export.error(f"it is open which zone its times are in; give it with {field}")
    if shop_zone:
        raise export.error(
            f"states no time zone, and its clock does not change as that of {shop_zone} does; give {field}"
        )
    raise export.error(
        f"states no time zone, nor does the problem; give the shop's with `time_zone`, or {field}"
    )


def _is_utc_in_winter(zone: str) -> bool:
    return not datetime(2030, 1, 1, tzinfo=zone_named(zone)).utcoffset()


def _stated_zones(text: str) -> tuple[list[str], bool] | None:
    """The zones that the words may mean, and whether the file's clock changes must decide between them."""
    for name in re.findall(r"[A-Z][a-z]+/[A-Z][A-Za-z_]+|(?:UTC|GMT)\s*[+-]\s*\d[\d:]*", text):
        with suppress(InputError):  # Such as "Date/Time".
            zone_named(name)
            return [name], False
    for names, zones in (_ZONES | _OPEN_ZONES).items():
        if re.search(rf"\b({names})\b", words(text)):
            return zones, names in _OPEN_ZONES
    return ([], True) if re.search(r"[(\[][A-Z]{1,3}T[)\]]", text) else None


def _instants(stamps: list[Stamp], name: str) -> tuple[list[float], int]:
    """Also counts the readings that this clock skips. Of two that it repeats, the second is the later."""
    zone = zone_named(name)

    def offset_s(reading_s: float, fold: int = 0) -> float:
        moment = (_EPOCH + timedelta(seconds=reading_s)).replace(tzinfo=zone, fold=fold)
        return (moment.utcoffset() or timedelta()).total_seconds()

    steady = {
        day: offset_s(day * DAY_S)
        for day in {each.clock_s // DAY_S for each in stamps}
        if offset_s((day - 0.25) * DAY_S) == offset_s((day + 1.25) * DAY_S)
    }
    instants, seen, skipped = [], set(), 0
    for each in stamps:
        reading_s = each.clock_s - each.counted_s
        offset = steady.get(reading_s // DAY_S)
        if offset is None:
            offset = offset_s(reading_s, fold=int(each.clock_s in seen))
            seen.add(each.clock_s)
            skipped += offset_s(reading_s) < offset_s(reading_s, fold=1)
        instants.append(each.clock_s - offset)
    return instants, skipped


def _unevenness(instants: list[float]) -> int:
    """How often the step changes. The wrong zone turns a clock change into a hole or a repeat."""
    steps = [later - earlier for earlier, later in pairwise(sorted(instants))]
    return sum(earlier != later for earlier, later in pairwise(steps))
