"""The levels at which a machine's power dwells: the hills of its histogram on a logarithmic scale."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wattshop_ingest.logs.log import Floats, chunks

_BINS_PER_E = 40  # A bin is 2.5% wide.
_LOWEST_W = 0.1
_KERNEL = np.array([1, 4, 8, 10, 8, 4, 1]) / 36
_VALLEY = 0.3  # Of the lower of the two hills beside it.
_MINOR_SHARE = 0.02


class Level(NamedTuple):
    from_w: float
    mean_w: float
    time_s: float


class Histogram:
    def __init__(self, power_w: Floats, duration_s: Floats) -> None:
        size = 50 * _BINS_PER_E
        self.time_s, self.energy_j = np.zeros(size), np.zeros(size)
        for at in chunks(len(power_w)):
            watts = np.maximum(power_w[at], _LOWEST_W)
            seconds = duration_s[at]
            bins = np.minimum(np.log(watts / _LOWEST_W) * _BINS_PER_E, size - 1).astype(np.intp)
            self.time_s += np.bincount(bins, seconds, size)
            self.energy_j += np.bincount(bins, seconds * watts, size)
        self.edges_w: Floats = _LOWEST_W * np.exp(np.arange(size) / _BINS_PER_E)

    def quantile(self, share: float, from_w: float) -> float:
        """The power below which this share of the time from `from_w` up is spent."""
        total_s = np.cumsum(self.time_s * (self.edges_w >= from_w))
        return float(self.edges_w[np.searchsorted(total_s, share * total_s[-1])])

    def levels(self, from_w: float) -> list[Level]:
        """The levels from `from_w` up, rising. Brief ones between others are edges, not levels."""
        first = int(np.searchsorted(self.edges_w, from_w))
        time_s = self.time_s * (np.arange(len(self.time_s)) >= first)
        if not time_s.any():
            return []
        height = np.convolve(time_s, _KERNEL, "same")
        peaks = _distinct_peaks(height)
        hills = self._between(first, peaks, height)
        major = [at for at, hill in enumerate(hills) if hill.time_s >= _MINOR_SHARE * time_s.sum()] or [0]
        below = [at for at in range(major[0]) if hills[at].time_s >= max(60, 0.003 * time_s.sum())]
        above = [at for at in range(major[-1] + 1, len(hills)) if hills[at].time_s >= 30]
        for minor in (below, above):
            major += [max(minor, key=lambda at: hills[at].time_s)] if minor else []
        return self._between(first, [peaks[at] for at in sorted(major)], height)

    def _between(self, first: int, peaks: list[int], height: Floats) -> list[Level]:
        cuts = [first]
        for left, right in pairwise(peaks):
            lowest = left + np.flatnonzero(height[left:right] == height[left:right].min())
            cuts.append(int(lowest[len(lowest) // 2]))
        levels = []
        for start, end in pairwise([*cuts, len(height)]):
            time_s = float(self.time_s[start:end].sum())
            mean_w = float(self.energy_j[start:end].sum()) / max(time_s, 1e-300)
            levels.append(Level(float(self.edges_w[start]), mean_w, time_s))
        return levels


def _distinct_peaks(height: Floats) -> list[int]:
    """Of two hills without a deep valley between them, only the higher counts."""
    padded = np.r_[0, height, 0]
    peaks: list[int] = []
    for peak in np.flatnonzero((height > padded[:-2]) & (height >= padded[2:])).tolist():
        while peaks and height[peaks[-1] : peak].min() > _VALLEY * min(height[peaks[-1]], height[peak]):
            if height[peaks[-1]] >= height[peak]:
                break
            peaks.pop()
        else:
            peaks.append(peak)
    return peaks
