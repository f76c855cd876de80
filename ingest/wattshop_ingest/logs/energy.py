"""Energy counters, and energy for each interval, as power."""

import numpy as np

from wattshop.v1.log_pb2 import LogSummary
from wattshop_ingest.errors import InputError
from wattshop_ingest.logs.log import Floats, Mask
from wattshop_ingest.logs.timeline import Timeline
from wattshop_ingest.read.wording import counted, quoted

ENERGY_KINDS = ("counter", "interval")

_LONGEST_DIP, _LONGEST_SPIKE = 2000, 10  # Readings.
_LEAP = 200  # Times the usual high power.


def find_energy_kind(values: Floats, title: str) -> str:
    """A counter hardly ever falls, and then to next to nothing. The energy of an interval often does."""
    falling = values[1:] < values[:-1]
    rises, falls = np.count_nonzero(values[1:] > values[:-1]), np.count_nonzero(falling)
    slight = np.count_nonzero(falling & (values[1:] > values[:-1] / 2))
    if (rises >= 2 and falls <= rises / 5 and slight <= max(rises / 20, 1)) or not values.any():
        return "counter"
    # A coarse counter that drops to 0 now and then also falls often, but otherwise stays in a narrow band.
    filled = values[values > 0]
    if len(filled) and falls and (rises <= 2 * falls or slight > max(rises / 10, 1)):
        low, high = np.quantile(filled[:: len(filled) // 10_000 + 1], [0.05, 0.95])
        if high - low > 1e-2 * high:
            return "interval"
    raise InputError(
        f"{quoted(title)} may be a running total or the energy of each interval; "
        'give `energy_kind = "counter"` or `energy_kind = "interval"`'
    )


def interval_power(energy_j: Floats, timeline: Timeline, has_cycles: bool) -> Floats:
    """In a regular log, a longer step means missing rows, so the timeline is cut to the usual step there."""
    duration_s = timeline.duration_s
    if not has_cycles and np.mean(np.abs(duration_s / timeline.step_s - 1) < 0.1) > 0.9:
        duration_s[duration_s > 1.5 * timeline.step_s] = timeline.step_s
    return energy_j / duration_s


def counter_steps(readings_j: Floats, time_s: Floats, title: str, notes: LogSummary) -> Floats:
    """The energy from each reading to the next: NaN over a reset or a leap, and for the last reading."""
    if (glitches := _glitches(readings_j)).any():
        readings_j[glitches] = np.interp(time_s[glitches], time_s[~glitches], readings_j[~glitches])
        bridged = counted(glitches.sum(), "reading")
        notes.warnings.append(f"the counter {quoted(title)} jumps and comes back: bridged {bridged}")
    energy_j = np.diff(readings_j, append=np.nan)
    if (unknown := np.flatnonzero((energy_j[:-1] < 0) | _leaps(energy_j[:-1], time_s))).size:
        energy_j[unknown] = np.nan
        times = counted(unknown.size, "time")
        notes.warnings.append(
            f"the counter {quoted(title)} is reset or leaps {times}; those steps are left out"
        )
    return energy_j


def _glitches(readings: Floats) -> Mask:
    """Readings that leave the counter's course and return at a stroke. After a reset it climbs slowly."""
    bad = np.zeros(len(readings), bool)
    for fall in np.flatnonzero(readings[1:] < readings[:-1]).tolist():
        if bad[fall] or bad[fall + 1]:
            continue
        high, low = readings[fall], readings[fall + 1]
        start = max(fall - _LONGEST_SPIKE, 0)
        below = start + np.flatnonzero((readings[start:fall] <= low) & ~bad[start:fall])
        above = fall + 1 + np.flatnonzero(readings[fall + 1 : fall + _LONGEST_DIP] >= high)
        spike = slice(below[-1] + 1, fall + 1) if below.size else None
        if spike and readings[spike.start] - readings[spike.start - 1] < (high - low) * 0.9:
            spike = None
        dip = slice(fall + 1, above[0]) if above.size else None
        if dip and readings[dip.stop] - readings[dip.stop - 1] < (high - low) * 0.9:
            dip = None
        if found := [each for each in (dip, spike) if each]:
            bad[min(found, key=lambda each: each.stop - each.start)] = True
    return bad


def _leaps(energy_j: Floats, time_s: Floats) -> Mask:
    """Lone steps far beyond any power in the log, as when a meter is swapped or its first reading is 0."""
    leaps = np.zeros(len(energy_j), bool)
    ticks = np.flatnonzero(energy_j > 0)
    if len(ticks) > 3:
        # Counted from the tick before, as a counter that was stuck catches up with real energy.
        power_w = energy_j[ticks] / np.diff(time_s[ticks + 1], prepend=time_s[0])
        usual_w = np.quantile(power_w[:: len(ticks) // 100_000 + 1], 0.9, method="lower")
        high = np.flatnonzero(power_w > _LEAP * usual_w)
        beside = np.maximum(
            power_w[np.abs(high - 1)], power_w[len(ticks) - 1 - np.abs(len(ticks) - 2 - high)]
        )
        leaps[ticks[high[power_w[high] > 50 * beside]]] = True
    return leaps


def tick_starts(energy_j: Floats) -> Mask | None:
    """Where samples must begin if a counter stands still between ticks, or moves by so few digits that its
    steps jitter. None if each step can be a sample.
    """
    moves = energy_j > 0
    if not moves.any():
        return None
    digit_j = energy_j[moves].min()
    if np.count_nonzero(moves[1:] & ~moves[:-1]) > 0.5 * max(int(np.count_nonzero(moves)), 4):
        return np.concatenate([[True], moves[:-1]])
    if np.mean(np.abs(np.abs(np.diff(energy_j[:200_000])) / digit_j - 1) < 0.01) > 0.15:
        sixes = np.floor(np.nancumsum(energy_j) / (6 * digit_j) + 1e-3)
        return np.concatenate([[True], np.diff(sixes, prepend=0)[:-1] != 0])
    return None
