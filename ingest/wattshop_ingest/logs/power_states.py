"""States from the power alone, or from thresholds.

The lowest level above off is idle. Going up, each further level is either still idle (a chiller or heater
that cycles), or shows that the one below was only standby, or is where processing begins.
"""

import math
from typing import NamedTuple

import numpy as np

from wattshop.v1.log_pb2 import LogOptions, LogSummary
from wattshop_ingest.logs.coarseness import mixed_samples, too_coarse
from wattshop_ingest.logs.levels import Histogram, Level
from wattshop_ingest.logs.log import Floats, Mask, State, States
from wattshop_ingest.logs.runs import Runs, find_runs, typical, without_dips, without_spikes
from wattshop_ingest.logs.timeline import Timeline

_CLEAR_RATIO = 1.6  # A level this many times the one below is more than a pump or a chiller adds.
_LEAST_RATIO = 1.15
_SMALL_STEP = 0.08  # Of the way from idle to the mean of the levels above.
_REGULAR = 0.15  # The mean deviation of a thermostat's times from their median, as a share of it.
_SETTLE = "`processing_above_w` or named states settle it"


class Thresholds(NamedTuple):
    off_below_w: float
    standby_below_w: float
    processing_above_w: float

    def describe(self) -> str:
        parts = zip(("off below", "standby below", "processing from"), self, strict=True)
        return ", ".join(f"{text} {watts:.0f} W" for text, watts in parts if 0 < watts < math.inf)


class _UntoldError(Exception):
    """Why the power does not tell the states apart."""


def is_about_states(note: str) -> bool:
    """Whether a doubt or a warning only says that the power does not tell the states apart."""
    return note.endswith(_SETTLE)


def states_from_power(power_w: Floats, timeline: Timeline, options: LogOptions, notes: LogSummary) -> States:
    """A threshold that is given replaces the one found. If idle and work look alike, both are OTHER."""
    max_dip_s = options.max_dip_s if options.HasField("max_dip_s") else None
    limits = Thresholds(options.off_below_w, options.standby_below_w, options.processing_above_w)
    if options.HasField("processing_above_w"):
        notes.reading.state_source = f"thresholds: {limits.describe()}".removesuffix(": ")
        working = without_dips(power_w >= limits.processing_above_w, timeline, max_dip_s or 0.0)
        return _states(power_w, limits, working)
    finder = _Finder(power_w, timeline, max_dip_s)
    if not options.HasField("off_below_w"):
        limits = limits._replace(off_below_w=finder.off_below())
    try:
        found = finder.thresholds(limits, find_standby=not options.HasField("standby_below_w"))
        state = _states(power_w, found, finder.above(found.processing_above_w))
        if coarseness := too_coarse(power_w, state, timeline):
            raise _UntoldError(coarseness)
        state[mixed_samples(power_w, state)] = State.OTHER
        notes.doubts.extend(f"{doubt}; {_SETTLE}" for doubt in finder.doubts)
    except _UntoldError as error:
        notes.warnings.append(f"{error}, so it gives no idle or processing power; {_SETTLE}")
        found = limits
        state = _states(power_w, limits, np.zeros(len(power_w), bool))
        state[state == State.IDLE] = State.OTHER
    notes.reading.state_source = f"the power: {found.describe()}".removesuffix(": ")
    return state


def _states(power_w: Floats, limits: Thresholds, working: Mask) -> States:
    state = np.full(len(power_w), State.IDLE, np.uint8)
    for limit_w, below in ((limits.standby_below_w, State.STANDBY), (limits.off_below_w, State.OFF)):
        if limit_w:
            state[power_w < limit_w] = below
    state[working] = State.PROCESSING
    return state


class _Finder:
    def __init__(self, power_w: Floats, timeline: Timeline, max_dip_s: float | None) -> None:
        self._power_w, self._timeline, self._max_dip_s = power_w, timeline, max_dip_s
        self._histogram = Histogram(power_w, timeline.duration_s)
        self._above: dict[float, Mask] = {}
        self.doubts: list[str] = []

    def above(self, limit_w: float) -> Mask:
        """The samples of the operations that there would be if processing began at this power."""
        if limit_w not in self._above:
            high = without_spikes(self._power_w >= limit_w, self._timeline)
            self._above[limit_w] = without_dips(high, self._timeline, self._max_dip_s)
        return self._above[limit_w]

    def thresholds(self, given: Thresholds, find_standby: bool) -> Thresholds:
        off_w, standby_w, _ = given
        levels = self._histogram.levels(max(off_w, standby_w))
        while len(levels) > 1 and not self.above(levels[-1].from_w).any():
            levels.pop()  # Only spikes reach it.
        if not levels:
            raise _UntoldError("the machine is off or in standby throughout")
        idle = 0
        for at, level in enumerate(levels[1:], 1):
            if find_standby and not standby_w and self._is_standby(levels, at):
                standby_w, idle = level.from_w, at
            elif not self._is_still_idle(levels, idle, at):
                if level.mean_w < _CLEAR_RATIO * levels[at - 1].mean_w or self._may_be_idle(levels, at):
                    self.doubts.append(f"the level of {level.mean_w:.0f} W may be light work or idling")
                return Thresholds(off_w, standby_w, level.from_w)
        low_w, high_w = (self._histogram.quantile(share, max(off_w, standby_w)) for share in (0.05, 0.95))
        if high_w > 2.5 * low_w:
            raise _UntoldError("the power has no distinct levels")
        between = " and ".join(f"{level.mean_w:.0f} W" for level in levels[idle:])
        raise _UntoldError(f"the power stays near {between}, which may be idling or work")

    def off_below(self) -> float:
        """Off is a few watts, or next to nothing beside what the machine draws at work."""
        high_w = self._histogram.quantile(0.9, from_w=0)
        if self._histogram.time_s[self._histogram.edges_w >= 50].sum() >= 30:
            high_w = self._histogram.quantile(0.9, from_w=50)
        limit_w = max(min(50, 0.02 * high_w), 0.002 * high_w, 1) if high_w > 25 else 25
        # A level that lies across the limit stays whole.
        levels = self._histogram.levels(0)
        across = max((at for at, level in enumerate(levels) if level.from_w <= limit_w), default=0)
        if levels[across].mean_w >= limit_w:
            return min(limit_w, max(levels[across].mean_w / 2, 1))
        ceiling_w = levels[across + 1].from_w if across + 1 < len(levels) else math.inf
        return min(ceiling_w, max(limit_w, 2 * levels[across].mean_w))

    def _runs(self, limit_w: float) -> Runs:
        return find_runs(self.above(limit_w), self._timeline)

    def _next_step_w(self, levels: list[Level], at: int) -> float:
        """Where the first level begins that lies clearly above this one."""
        clear = (each for each in levels[at + 1 :] if each.mean_w >= _CLEAR_RATIO * levels[at].mean_w)
        return next((each.from_w for each in clear), math.inf)

    def _is_standby(self, levels: list[Level], at: int) -> bool:
        """Whether the machine waits at this level between operations, and is below it only in long rests."""
        step_w = self._next_step_w(levels, at)
        if levels[at].mean_w < _CLEAR_RATIO * levels[at - 1].mean_w or step_w == math.inf:
            return False
        work, awake = self._runs(step_w), self._runs(levels[at].from_w)
        waits = work.inner(False)
        lowest_w = np.minimum.reduceat(self._power_w, work.first)[waits]
        if len(waits) < 2 or np.mean(lowest_w >= levels[at].from_w) < 0.6:
            return False
        # A heater that cycles within each of several operations draws the same picture, but like clockwork.
        is_heater = np.count_nonzero(awake.is_set) >= 3 and _is_regular(work.length_s[work.inner(True)])
        rest_s, wait_s = typical(awake.length_s[~awake.is_set]), float(np.median(work.length_s[waits]))
        return rest_s > wait_s and not (is_heater and rest_s < typical(awake.length_s[awake.is_set]))

    def _is_still_idle(self, levels: list[Level], idle: int, at: int) -> bool:
        level, higher = levels[at], levels[at + 1 :]
        ratio = level.mean_w / levels[at - 1].mean_w
        if ratio < _LEAST_RATIO:
            return True
        if higher:
            work_w = np.average([each.mean_w for each in higher], weights=[each.time_s for each in higher])
            higher_s = sum(each.time_s for each in higher)
            step_w = level.mean_w - levels[idle].mean_w
            if step_w < _SMALL_STEP * (work_w - levels[idle].mean_w) and higher_s > level.time_s / 4:
                return True
        # The visits that go up to this level and come back without reaching the next.
        runs = self._runs(level.from_w)
        visits = runs.inner(True)
        if higher:
            visits = visits[~np.logical_or.reduceat(self.above(higher[0].from_w), runs.first)[visits]]
        is_regular = _is_regular(runs.length_s[visits])
        # A heater is on at some starts and ends of operations, and not at others. A light part never is.
        edges = self._share_of_edges(level, higher[0]) if higher else 0.0
        if ratio < _CLEAR_RATIO:
            return is_regular or len(visits) < 4 or edges >= 0.1
        return 0.05 <= edges <= 0.8 and is_regular

    def _may_be_idle(self, levels: list[Level], at: int) -> bool:
        higher = [each for each in levels[at + 1 :] if each.mean_w >= 2 * levels[at].mean_w]
        return bool(higher) and self._share_of_edges(levels[at], higher[0]) > 0.1

    def _share_of_edges(self, level: Level, higher: Level) -> float:
        """The share of the climbs to the higher level, and falls from it, that begin or end at this level."""
        edges = self._runs(higher.from_w)
        beside = edges.first[1:] - edges.is_set[1:]
        beside = np.clip(beside + np.where(edges.is_set[1:], -1, 1), 0, len(self._power_w) - 1)
        return float(np.mean(self._power_w[beside] >= level.from_w)) if len(beside) else 0.0


def _is_regular(length_s: Floats) -> bool:
    if len(length_s) < 2:
        return False
    deviation = np.abs(length_s / np.median(length_s) - 1)
    is_close = len(length_s) > 2 and np.mean(np.minimum(deviation, 0.5)) < _REGULAR
    return bool(is_close or np.mean(deviation < 0.03) > 0.5)  # Operations cut some cycles short.
