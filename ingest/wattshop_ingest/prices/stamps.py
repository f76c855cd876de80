"""The period of each row of an export, as the file's clock shows it."""

import re
from bisect import bisect_left
from collections import Counter
from datetime import date
from functools import cache
from itertools import groupby, pairwise

from wattshop_ingest.errors import errors_naming
from wattshop_ingest.prices.export import Export, sample
from wattshop_ingest.prices.layouts import EPOCH, NUMBERED
from wattshop_ingest.prices.periods import (
    DAY_S,
    END,
    START,
    Stamp,
    next_title,
    numbered,
    period_column,
    start_or_end,
    timed,
    whole_length_s,
)
from wattshop_ingest.read import times
from wattshop_ingest.read.cells import words
from wattshop_ingest.read.stamps import form_of

_EVEN_RUN = 3  # So many equal steps in a row are a resolution, not holes.
_ASIDE = re.compile(r"publi|issue|creat|updat|version")
_UTC = re.compile(r"utc|gmt|ces?t|mes?z", re.IGNORECASE)


def read_stamps(export: Export, values: int) -> tuple[list[Stamp], str]:
    """A stamp for each row, and the words in which the file may name its zone."""
    if (given := export.options.get("stamps")) not in (None, "start", "end"):
        raise export.error(f'`{export.kind}_stamps`: "{given}" is neither "start" nor "end"')
    position = _date_column(export)
    texts = [row.cells[position] for row in export.rows]
    zone_words = export.headers[position]
    if all(map(EPOCH.fullmatch, texts)):
        stamps = [Stamp(float(text[:10]), offset_s=0) for text in texts]
    else:
        periods = _periods(export, position, texts)
        has_clocks = any(re.search(r"[1-9]\d?:\d\d|:\d?[1-9]|\d{12}", start) for start, _ in periods)
        beside = None if has_clocks else period_column(export, values)
        stamps, labels = _dated(export, periods, is_hourly=has_clocks or beside is not None)
        if beside is not None:
            position, texts = beside, [row.cells[beside] for row in export.rows]
            zone_words += f" {export.headers[beside]}"
            if NUMBERED.fullmatch(texts[0]):
                return numbered(export, beside, stamps), zone_words
            stamps = timed(export, beside, stamps)
        zone_words += f" {labels}"
    return _from_ends(stamps) if _are_ends(export, position, texts, stamps) else stamps, zone_words


def _date_column(export: Export) -> int:
    """Times of day win over dates alone, then starts over ends, then a stated zone over none."""
    rows = sample(export.rows)

    def rank(at: int) -> tuple[bool, ...]:
        title, cells = words(export.headers[at]), [row.cells[at] for row in rows]
        form = form_of(cells[0])
        has_zone = _UTC.search(title) or (form and form.has_zone)
        has_times = any(":" in cell or EPOCH.fullmatch(cell) for cell in cells)
        return bool(_ASIDE.search(title)), not has_times, bool(END.search(title)), not has_zone

    return min(export.date_columns, key=rank)


def _periods(export: Export, position: int, texts: list[str]) -> list[tuple[str, str]]:
    """Each start, and its end from the same cell or the next, or nothing."""
    # A zone has two offsets at most. With more, "06:00-07:00" is a period.
    tight = (
        r"|(?<=:\d\d)-(?=\d\d?:\d\d$)" if len({text[-6:] for text in texts if text[-6:-5] == "-"}) > 2 else ""
    )
    split = re.compile(rf"(?<=[\d)a-zA-Z])(?:\s+(?:-|bis|to)\s+|\s*[–~]\s*)(?=\d){tight}").split
    has_ends = END.search(next_title(export, position))
    periods = []
    for text, row in zip(texts, export.rows, strict=True):
        start, *end = split(text, 1)
        if end and ":" not in start and ":" in end[0]:  # A dash between a date and its time.
            start, end = text, []
        periods.append((start, end[0] if end else row.cells[position + 1] if has_ends else ""))
    return periods


def _dated(export: Export, periods: list[tuple[str, str]], *, is_hourly: bool) -> tuple[list[Stamp], str]:
    """Rows for every hour show the order of day and month: it is the one in which their days follow on."""
    with errors_naming(export.name):
        times.check_date_order(given := export.options.get("date_order"))
        starts = dict.fromkeys(re.sub(r"[ T]+\d\d?:.*", "", start) for start, _ in periods)
        order = times.find_date_order(starts) or given or times.find_date_order(starts, consecutive=is_hourly)
    days: dict[int, float] = {}

    @cache
    def read(text: str) -> tuple[float, times.Stamp] | None:
        if (stamp := times.split_stamp(text)) is None:
            return None
        if stamp.date and stamp.date not in days:
            day = times.parse_time(re.sub(r"[ T]+\d\d?:.*", "", text), order)
            days[stamp.date] = (day.toordinal() - date(1970, 1, 1).toordinal()) * DAY_S if day else 0
        return days.get(stamp.date, 0) + (stamp.clock_s or 0), stamp

    stamps, labels = [], set()
    for (start, end), row in zip(periods, export.rows, strict=True):
        with errors_naming(export.place(row)):
            first, last = read(start), read(end) if ":" in end else None
        if first is None or not first[1].date:
            raise export.error(f'"{start[:60]}" is not a date such as 2030-03-04 06:00', row)
        (clock_s, stamp), length_s = first, 0.0
        if last:
            length_s = whole_length_s(last[0] - clock_s if last[1].date else (last[0] - clock_s) % DAY_S)
        # People write "CET" for the local time, so such letters name a zone and not an offset.
        is_offset = stamp.zone in ("", "z", "utc", "gmt")
        labels.add("" if is_offset else stamp.zone.upper())
        stamps.append(Stamp(clock_s, length_s, stamp.offset_s if is_offset else None))
    missing = [row for stamp, row in zip(stamps, export.rows, strict=True) if stamp.offset_s is None]
    if 0 < len(missing) < len(stamps):
        raise export.error("this time has no offset from UTC, but others do", missing[0])
    return stamps, " ".join(f"({label})" for label in sorted(labels) if label)


def _are_ends(export: Export, position: int, texts: list[str], stamps: list[Stamp]) -> bool:
    title = words(export.headers[position])
    if given := export.options.get("stamps"):
        return given == "end"
    if START.search(title) or any(stamp.length_s for stamp in stamps):
        return False
    if END.search(title) or any(re.search(r"(^|[ T])24:00", text) for text in texts):
        if not any(":" in text or EPOCH.fullmatch(text) for text in texts):
            raise export.error(f"{export.label(position)} gives last days; add a column with the first")
        return True
    clocks_s = sorted({stamp.clock_s for stamp in stamps})
    is_local_series = len(clocks_s) >= 23 and stamps[0].offset_s is None
    if is_local_series and (clocks_s[0] % DAY_S, clocks_s[-1] % DAY_S) == (clocks_s[1] - clocks_s[0], 0):
        raise start_or_end(export, position)  # It runs from one step after midnight to midnight.
    return False


def _from_ends(stamps: list[Stamp]) -> list[Stamp]:
    ends_s = sorted({stamp.clock_s - (stamp.offset_s or 0) for stamp in stamps})
    lengths_s = usual_lengths(ends_s)
    before = dict(zip(ends_s, [lengths_s[0], *lengths_s], strict=False))
    return [
        each._replace(clock_s=each.clock_s - before[each.clock_s - (each.offset_s or 0)]) for each in stamps
    ]


def usual_lengths(starts_s: list[float]) -> list[float]:
    """How long each value holds. In a series of even steps, one far longer than those around it is a hole.

    A market may move from hours to quarter-hours within a file. A tariff's uneven steps have no holes.
    """
    if len(starts_s) < 2:
        return [0] * len(starts_s)
    steps = [later - earlier for earlier, later in pairwise(starts_s)]
    runs = [(step, len(list(equal))) for step, equal in groupby(steps)]
    even = [at for at, (_, count) in enumerate(runs) if count >= _EVEN_RUN]
    commonest, times = Counter(steps).most_common(1)[0]
    is_series = 2 * max(times, sum(runs[at][1] for at in even)) > len(steps)
    lengths = []
    for at, (step, count) in enumerate(runs):
        place = bisect_left(even, at)
        usual = max((runs[near][0] for near in even[max(place - 1, 0) : place + 1]), default=commonest)
        lengths += [usual if is_series and step > 1.5 * usual else step] * count
    return [*lengths, lengths[-1]]
