"""Stretches of samples that are alike, and the smoothing of spikes and dips."""

from typing import NamedTuple

import numpy as np

from wattshop_ingest.logs.log import Floats, Ints, Mask
from wattshop_ingest.logs.timeline import Timeline

_SPIKE_S = 3.0
_LONGEST_DIP_S = 20.0


class Runs(NamedTuple):
    first: Ints  # (runs,) the first sample of each
    is_set: Mask  # (runs,) alternating
    length_s: Floats  # (runs,) to the start of the next, so with any gap

    def inner(self, is_set: bool) -> Ints:
        """The runs of one kind that the log holds whole."""
        return np.flatnonzero(self.is_set[1:-1] == is_set) + 1


def find_runs(mask: Mask, timeline: Timeline) -> Runs:
    first = np.flatnonzero(np.r_[True, mask[1:] != mask[:-1]])
    end_s = timeline.start_s[-1] + timeline.duration_s[-1]
    return Runs(first, mask[first], np.diff(timeline.start_s[first], append=end_s))


def typical(length_s: Floats) -> float:
    """The length of the run that the median second lies in; 0 without runs."""
    ordered = np.sort(length_s)
    return float(ordered[np.searchsorted(np.cumsum(ordered), ordered.sum() / 2)]) if len(ordered) else 0.0


def without_spikes(high: Mask, timeline: Timeline) -> Mask:
    """Bursts of a few seconds are no operations, unless they fill much of the log, as with a press."""
    runs = find_runs(high, timeline)
    spikes = runs.is_set & (runs.length_s <= _SPIKE_S)
    if runs.length_s[spikes].sum() > 0.1 * runs.length_s.sum():
        return high
    return np.repeat(runs.is_set & ~spikes, np.diff(runs.first, append=len(high)))


def without_dips(high: Mask, timeline: Timeline, max_dip_s: float | None) -> Mask:
    """By default, a dip is much shorter than the usual wait between operations, or than an operation."""
    runs = find_runs(high, timeline)
    if max_dip_s is None:
        wait_s, work_s = typical(runs.length_s[~runs.is_set]), typical(runs.length_s[runs.is_set])
        max_dip_s = min(_LONGEST_DIP_S, max(min(wait_s / 4, work_s / 2), min(8.0, work_s / 10)))
    low = runs.inner(False)
    runs.is_set[low[runs.length_s[low] <= max_dip_s]] = True
    return np.repeat(runs.is_set, np.diff(runs.first, append=len(high)))
