"""Weekly shifts as periods of time, on the clock of a time zone."""

import math
import re
from bisect import bisect_left
from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from wattshop.v1.problem_pb2 import Problem, Shift

DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
DAY_S = 86_400
_EPOCH = datetime(1970, 1, 1)  # A Thursday.


@lru_cache(maxsize=4096)
def time_of_day_s(text: str) -> int | None:
    """Seconds after midnight for "6:00", "06:00:30" or "24:00", and None for anything else."""
    match = re.fullmatch(r"([0-9]{1,2}):([0-5][0-9])(?::([0-5][0-9]))?", text)
    if match is None:
        return None
    total_s = int(match[1]) * 3600 + int(match[2]) * 60 + int(match[3] or 0)
    return total_s if total_s <= DAY_S else None


def weekdays(shift: Shift) -> set[str]:
    """The days on which a shift begins."""
    return {day.lower() for day in shift.days} or set(DAYS)


class WallClock:
    """The shop's clock from 0 until a reach. A wall time is seconds from 1970 as that clock shows them."""

    def __init__(self, problem: Problem, reach_s: float) -> None:
        self._zone = ZoneInfo(problem.time_zone or "UTC")
        self._zero_s = problem.start_time.seconds + problem.start_time.nanos / 1e9
        today = datetime.fromtimestamp(self._zero_s, self._zone).toordinal() - _EPOCH.toordinal()
        self._days = today + np.arange(-1, math.ceil(reach_s / DAY_S) + 2)
        changes_s, offsets_s = [], [self._offset_s((today - 1) * DAY_S)]
        for day in range(today - 1, today + len(self._days) + 1):
            if (offset_s := self._offset_s((day + 1) * DAY_S)) != offsets_s[-1]:
                seconds = range(day * DAY_S, (day + 1) * DAY_S + 1)
                first = bisect_left(seconds, True, key=lambda each: self._offset_s(each) != offsets_s[-1])
                changes_s.append(seconds[first])
                offsets_s.append(offset_s)
        self._changes_s, self._offsets_s = np.array(changes_s, np.int64), np.array(offsets_s)

    def turns(self, shifts: Sequence[Shift]) -> NDArray[np.float64]:
        """The start and end of each turn that may touch the reach. A night shift is shorter in spring."""
        hours_s = np.array([(time_of_day_s(each.start), time_of_day_s(each.end)) for each in shifts])
        hours_s[hours_s[:, 1] <= hours_s[:, 0], 1] += DAY_S
        begins = np.array([[day in days for day in DAYS] for days in map(weekdays, shifts)])
        day, shift = np.nonzero(begins.T[(self._days + 3) % 7])
        wall_s = self._days[day, None] * DAY_S + hours_s[shift]
        utc_s = wall_s - self._offsets_s[np.searchsorted(self._changes_s, wall_s, "right")]
        return np.asarray(utc_s - self._zero_s)

    def _offset_s(self, wall_s: int) -> float:
        """A time that a change of the clock skips or repeats has the offset from before the change."""
        return (self._zone.utcoffset(_EPOCH + timedelta(seconds=wall_s)) or timedelta()).total_seconds()
