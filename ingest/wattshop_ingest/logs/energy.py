"""Energy counters, and energy for each interval, as power."""

import numpy as np

from wattshop_ingest.errors import InputError
from wattshop_ingest.logs.log import Floats, Mask
from wattshop_ingest.logs.timeline import Timeline
from wattshop_ingest.logs.wording import counted, quoted

ENERGY_KINDS = ("counter", "interval")

_LONGEST_DIP, _LONGEST_SPIKE = 2000, 10  # Readings.
_LEAP = 200  # Times the usual high power.


def find_energy_kind(values: Floats, title: str) -> str:
    """A counter hardly ever falls. The energy of an interval falls about as often as it rises."""
    rises, falls = np.count_nonzero(values[1:] > values[:-1]), np.count_nonzero(values[1:] < values[:-1])
    if (rises >= 2 and falls <= rises / 5) or not values.any():
        return "counter"
    if falls >= 2 and rises / 2 <= falls <= 2 * rises:
        # A coarse counter that drops to 0 now and then also does both, but otherwise stays in a narrow band.
        low, high = np.quantile(values[:: len(values) // 10_000 + 1], [0.2, 0.8])
        if high - low > 1e-3 * high or np.ptp(values[values > 0]) > 1e-2 * high:
            return "interval"
    raise InputError(
        f"{quoted(title)} may be a running total or the energy of each interval; "
        "pass `energy_kind = 'counter'` or `energy_kind = 'interval'`"
    )


def interval_power(energy_j: Floats, timeline: Timeline, has_cycles: bool) -> Floats:
    """In a regular log, a longer step means missing rows, so the timeline is cut to the usual step there."""
    duration_s = timeline.duration_s
    if not has_cycles and np.mean(np.abs(duration_s / timeline.step_s - 1) < 0.1) > 0.9:
        duration_s[duration_s > 1.5 * timeline.step_s] = timeline.step_s
    return energy_j / duration_s


def counter_power(readings_j: Floats, time_s: Floats, title: str, warnings: list[str]) -> Floats:
    """The mean power from each reading to the next: NaN over a reset or a leap, and for the last reading."""
    glitches = _glitches(readings_j)
    if glitches.any():
        readings_j[glitches] = np.interp(time_s[glitches], time_s[~glitches], readings_j[~glitches])
        warnings.append(
            f"the counter {quoted(title)} jumps and comes back: bridged {counted(glitches.sum(), 'reading')}"
        )
    energy_j, step_s = np.diff(readings_j), np.diff(time_s)
    unknown = (energy_j < 0) | _leaps(energy_j, time_s)
    if unknown.any():
        energy_j[unknown] = 0
        warnings.append(
            f"the counter {quoted(title)} is reset or leaps "
            f"{counted(unknown.sum(), 'time')}; those steps are left out"
        )
    if (spread_j := _spread_ticks(energy_j, readings_j, time_s)) is not None:
        energy_j = spread_j
        warnings.append(f"the counter {quoted(title)} is coarse, so the states' edges are blurred")
    energy_j /= step_s
    energy_j[unknown] = np.nan
    return np.append(energy_j, np.nan)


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


def _spread_ticks(energy_j: Floats, readings_j: Floats, time_s: Floats) -> Floats | None:
    """Even out a counter that stands still between ticks, or moves by so few digits that its steps jitter."""
    moves = energy_j > 0
    if np.count_nonzero(moves) < 10:
        return None
    digit_j = energy_j[moves].min()
    if np.count_nonzero(moves[1:] & ~moves[:-1]) > 0.5 * np.count_nonzero(moves):
        anchors = moves
    elif np.mean(np.abs(np.abs(np.diff(energy_j[:200_000])) / digit_j - 1) < 0.01) > 0.15:
        anchors = np.diff(np.floor(readings_j / (6 * digit_j))) != 0
    else:
        return None
    anchors = np.r_[True, anchors[:-1], True]
    total_j = np.r_[0, np.cumsum(energy_j)]
    even_j: Floats = np.interp(time_s, time_s[anchors], total_j[anchors])
    return np.diff(even_j)
