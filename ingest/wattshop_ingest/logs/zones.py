"""The offsets of a log's stamps from UTC, and the hour that the clocks repeat in autumn."""

import datetime as dt
import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from wattshop_ingest.logs.log import Floats, Ints, chunks
from wattshop_ingest.logs.timeline import usual_step

HOUR_S, DAY_S = 3600.0, 86400.0
EPOCH = dt.datetime(1970, 1, 1)


def mend_offsets(offset_s: NDArray[np.float32], titles: Iterable[str]) -> None:
    """An offset that keeps changing is a period's end, as in 06:00-06:15. A title may state the zone."""
    if len(np.unique(offset_s[:1000])) > 3:
        offset_s[:] = np.nan
    for title in titles:
        if found := re.search(r"(?i)(?<![a-z])(?:UTC|GMT) ?(?:([-+])(\d\d?):?(\d\d)?)?(?![a-z])", title):
            size_s = 3600 * int(found[2] or 0) + 60 * int(found[3] or 0)
            offset_s[np.isnan(offset_s)] = -size_s if found[1] == "-" else size_s


def clock_changes(time_s: Floats) -> list[int]:
    """The rows at which a night's hour begins again, in a month in which some country ends summer time."""
    back: Ints = np.flatnonzero(time_s[1:] <= time_s[:-1]) + 1
    if not back.size:
        return []
    usual_s = usual_step(time_s)
    before, after = time_s[back - 1], time_s[back]
    month = after.astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12 + 1
    fits = (
        (before - after >= HOUR_S - min(10 * usual_s, max(usual_s, HOUR_S / 4)))
        & (before - after < HOUR_S)
        & (usual_s <= HOUR_S)
        & (after % HOUR_S <= 10 * usual_s)
        & np.isin(after % DAY_S // HOUR_S, (23, 0, 1, 2, 3))
        & np.isin(month, (3, 4, 9, 10, 11))
    )
    rows = back[fits]
    # Clocks go back once a year. Anything more is rows of several machines, or exports that overlap.
    return [] if np.any(np.abs(np.diff(time_s[rows])) < 300 * DAY_S) else [int(row) for row in rows]


def zone_offsets(time_s: Floats, zone: dt.tzinfo) -> NDArray[np.float32]:
    """Zones change on a quarter-hour. In a repeated hour, the second pass begins at the step back."""
    quarter = np.empty(len(time_s), np.int32)
    for at in chunks(len(time_s)):
        quarter[at] = np.nan_to_num(time_s[at] / 900)
    starts = np.flatnonzero(np.r_[True, quarter[1:] != quarter[:-1]])
    quarters, which = np.unique(quarter[starts], return_inverse=True)
    del quarter
    walls = [EPOCH + dt.timedelta(seconds=900 * int(each)) for each in quarters]
    offsets = [[zone.utcoffset(wall.replace(fold=fold)) for wall in walls] for fold in (0, 1)]
    first, second = (
        np.array(offsets, "timedelta64[s]")
        .astype(np.float32)[:, which]
        .repeat(np.diff(starts, append=len(time_s)), 1)
    )
    twice = np.flatnonzero(first > second)
    for rows in np.split(twice, np.flatnonzero(np.diff(twice) > 1) + 1) if twice.size else ():
        steps = np.diff(time_s[rows])
        if len(rows) == 2 or (steps < 0).any():
            later = rows[np.argmin(steps) + 1 :] if steps.min() <= 0 else rows[:0]
        else:
            # One pass only. It is the second if the log begins in it and runs straight on into the next hour.
            later = rows if rows[0] == 0 and rows[-1] + 1 < len(time_s) else rows[:0]
        first[later] = second[later]
    return np.asarray(first)
