"""How long each sample holds."""

from typing import NamedTuple

import numpy as np

from wattshop_ingest.errors import InputError
from wattshop_ingest.logs.log import Floats, Ints

GAP_STEPS = 10


class Timeline(NamedTuple):
    start_s: Floats  # (samples,) rising
    duration_s: Floats  # (samples,)
    step_s: float  # The usual step from one stamp to the next.
    gap_starts_s: Floats  # (gaps,)
    gap_lengths_s: Floats  # (gaps,)
    repeat_count: int  # Samples that had the stamp of the one before.


def usual_step(time_s: Floats) -> float:
    """The median step forward, from evenly spread stretches of a long log; 0 if time never moves."""
    starts = range(0, max(len(time_s), 1), max(len(time_s) // 100, 1000))
    steps = np.concatenate([np.diff(time_s[start : start + 1001]) for start in starts])
    steps = steps if (steps > 0).any() else np.diff(time_s)
    steps = np.sort(steps[steps > 0])
    return float(steps[(len(steps) - 1) // 2]) if len(steps) else 0.0


def build_timeline(time_s: Floats, max_gap_s: float | None) -> Timeline:
    """A sample holds until the next. The last one, and one before a gap, hold for one usual step.

    Samples with the same stamp share its time equally. `time_s` must be sorted.
    """
    step_s = usual_step(time_s)
    if not step_s:
        raise InputError(
            "all samples have the same time; name a finer `time_columns`, or give `sample_period_s`"
        )
    is_new = np.r_[True, time_s[1:] > time_s[:-1]]
    repeat_count = len(time_s) - int(np.count_nonzero(is_new))
    start_s = time_s[is_new] if repeat_count else time_s
    duration_s = np.empty(len(start_s))
    np.subtract(start_s[1:], start_s[:-1], out=duration_s[:-1])
    duration_s[-1] = 0
    # Stamps since 1970 are exact to under a microsecond, which must not turn ten steps into a gap.
    limit_s = (GAP_STEPS * step_s if max_gap_s is None else max_gap_s) * (1 + 1e-4)
    gaps = np.flatnonzero(duration_s > max(limit_s, step_s))
    gap_starts_s, gap_lengths_s = start_s[gaps] + step_s, duration_s[gaps] - step_s
    duration_s[gaps] = duration_s[-1] = step_s
    if repeat_count:
        firsts: Ints = np.flatnonzero(is_new)
        counts = np.diff(firsts, append=len(time_s))
        duration_s = np.repeat(duration_s / counts, counts)
        start_s = np.arange(len(time_s), dtype=np.float64)
        start_s -= np.repeat(firsts, counts)
        start_s *= duration_s
        start_s += time_s
    return Timeline(start_s, duration_s, step_s, gap_starts_s, gap_lengths_s, repeat_count)


def apply_cycle_lengths(timeline: Timeline, cycle_s: Floats, is_certain: bool) -> bool:
    """Let samples hold for their stated lengths, though never past the next one. False if they do not fit."""
    stated = np.isfinite(cycle_s) & (cycle_s > 0) & (cycle_s < 1e9)
    if not stated.any():
        return False
    usual_s = float(np.median(cycle_s[stated][:100_000]))
    if not (is_certain or 0.9 < usual_s / timeline.step_s < 1.1):
        return False
    np.copyto(timeline.duration_s, cycle_s, where=stated)
    np.minimum(timeline.duration_s[:-1], np.diff(timeline.start_s), out=timeline.duration_s[:-1])
    return True


def without_filled_gaps(timeline: Timeline) -> Timeline:
    """A long step is no gap if the sample before it states that it lasts so long."""
    before = np.searchsorted(timeline.start_s, timeline.gap_starts_s - timeline.step_s / 2) - 1
    starts_s = timeline.start_s[before] + timeline.duration_s[before]
    lengths_s = timeline.gap_starts_s + timeline.gap_lengths_s - starts_s
    left = lengths_s > timeline.step_s
    return timeline._replace(gap_starts_s=starts_s[left], gap_lengths_s=lengths_s[left])
