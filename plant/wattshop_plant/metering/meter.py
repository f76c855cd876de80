"""What a meter read, reduced to stretches of about a minute, so that any span's energy can be looked up."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wattshop_ingest.logs.log import Floats, Log

_MINUTE_S = 60.0


class Sums(NamedTuple):
    """For each of some spans."""

    covered_s: Floats
    energy_j: Floats  # Over the covered time.
    bridged_j: Floats  # What a counter shows across time without samples.


@dataclass(frozen=True, eq=False)
class Meter:
    """Within a stretch, samples and energy are taken to be spread evenly."""

    times_s: Floats  # (stretches + 1,) seconds since 1970, never falling
    covered_s: Floats  # (stretches,)
    energy_j: Floats  # (stretches,) that of a stretch without samples is a counter's, across a gap

    @property
    def start_s(self) -> float:
        return float(self.times_s[0])

    @property
    def end_s(self) -> float:
        return float(self.times_s[-1])

    def between(self, start_s: Floats, end_s: Floats) -> Sums:
        return Sums(*map(np.subtract, self._until(end_s), self._until(start_s)))

    def _until(self, times_s: Floats) -> Iterator[Floats]:
        """The sums from the start until each time. Unlike `np.interp`, it looks each time up only once."""
        times_s = np.clip(times_s, self.start_s, self.end_s)
        at = np.searchsorted(self.times_s, times_s, side="right") - 1
        after = np.minimum(at + 1, len(self.times_s) - 1)
        from_s = self.times_s[at]
        share = (times_s - from_s) / np.maximum(self.times_s[after] - from_s, 1e-9)
        for running in self._running:
            before = running[at]
            yield before + share * (running[after] - before)

    def squares(self, edges_s: Floats) -> Floats:
        """The integral of the squared power from each edge to the next."""
        power_w = self.energy_j / np.where(self.covered_s > 0, self.covered_s, np.inf)
        return np.diff(np.interp(edges_s, self.times_s, _running(power_w * self.energy_j)))

    def within(self, spans_s: Floats) -> "Meter":
        """What lies in these spans, which have the shape (spans, 2), are in order and do not touch."""
        edges_s = spans_s.ravel().clip(self.start_s, self.end_s)
        inside = np.searchsorted(edges_s, self.times_s, side="right") % 2 == 1
        cut = self.at(np.union1d(self.times_s[inside], edges_s))
        kept = np.searchsorted(edges_s, cut.times_s[:-1], side="right") % 2 == 1
        return Meter(cut.times_s, cut.covered_s * kept, cut.energy_j * kept)

    def at(self, times_s: Floats) -> "Meter":
        """The same readings in other stretches."""
        sums = self.between(times_s[:-1], times_s[1:])
        return Meter(times_s, sums.covered_s, sums.energy_j + sums.bridged_j)

    @cached_property
    def _running(self) -> tuple[Floats, Floats, Floats]:
        sampled_j = np.where(self.covered_s > 0, self.energy_j, 0)
        return _running(self.covered_s), _running(sampled_j), _running(self.energy_j - sampled_j)

    def packed(self) -> bytes:
        """The stored form: the start, then each stretch's milliseconds, covered seconds and joules."""
        steps_ms = np.diff(np.round(self.times_s * 1000), prepend=0).astype("<i8")
        sums = (each.astype("<f4").tobytes() for each in (self.covered_s, self.energy_j))
        return zlib.compress(b"".join([steps_ms.tobytes(), *sums]))


def _running(values: Floats) -> Floats:
    return np.concatenate([[0.0], np.cumsum(values)])


def unpacked(packed: bytes) -> Meter:
    data = zlib.decompress(packed)
    count = len(data) // 16
    sums = np.frombuffer(data, "<f4", offset=8 * (count + 1)).astype(np.float64)
    return Meter(np.frombuffer(data, "<i8", count + 1).cumsum() / 1000, sums[:count], sums[count:])


def meter_of(log: Log, edges_s: Floats) -> Meter:
    """Stretches end at full minutes, at gaps, and at these edges, so that records are metered exactly.

    A sample of a minute or more is a stretch by itself.
    """
    start_s, end_s = log.start_s, log.start_s + log.duration_s
    bridged = np.zeros(len(start_s), bool) if log.bridged is None else log.bridged
    whole = np.flatnonzero((log.duration_s >= _MINUTE_S) | bridged)
    gaps = np.flatnonzero(start_s[1:] - end_s[:-1] >= _MINUTE_S)
    minutes = start_s // _MINUTE_S
    firsts = np.setdiff1d(np.flatnonzero(np.diff(minutes)) + 1, np.r_[whole, whole + 1, gaps + 1])
    own = (start_s[:1], end_s[-1:], start_s[whole], end_s[whole], end_s[gaps], start_s[gaps + 1])
    times_s = np.concatenate([*own, minutes[firsts] * _MINUTE_S, edges_s]).clip(start_s[0], end_s[-1])
    times_s = np.unique(times_s.round(3))

    # The sample that each time falls in or after, and how much of it lies before that time.
    sample = np.maximum(np.searchsorted(start_s, times_s, side="right") - 1, 0)
    elapsed_s = np.clip(times_s - start_s[sample], 0, log.duration_s[sample])

    def sums(height: Floats) -> Floats:
        until: Floats = _running(height * log.duration_s)[sample] + height[sample] * elapsed_s
        return np.diff(until)

    covered_s = sums((~bridged).astype(np.float64))
    return Meter(times_s, np.where(covered_s < 0.001, 0, covered_s), sums(log.power_w))


def joined(meters: Sequence[Meter]) -> Meter | None:
    """One meter of many. Where two have samples of the same time, the later in the list wins."""
    groups: list[list[int]] = []
    end_s = -np.inf
    for position in sorted(range(len(meters)), key=lambda at: meters[at].start_s):
        if meters[position].start_s >= end_s:
            groups.append([])
        groups[-1].append(position)
        end_s = max(end_s, meters[position].end_s)
    if not (parts := [_overlaid([meters[at] for at in sorted(group)]) for group in groups]):
        return None
    gap = np.zeros(1)
    return Meter(
        np.concatenate([each.times_s for each in parts]),
        np.concatenate([sums for each in parts for sums in (each.covered_s, gap)][:-1]),
        np.concatenate([sums for each in parts for sums in (each.energy_j, gap)][:-1]),
    )


def _overlaid(meters: Sequence[Meter]) -> Meter:
    if len(meters) == 1:
        return meters[0]
    times_s = np.unique(np.concatenate([each.times_s for each in meters]))
    covered_s, energy_j = np.zeros((2, len(times_s) - 1))
    for meter in meters:
        first, last = np.searchsorted(times_s, [meter.start_s, meter.end_s])
        own = meter.at(times_s[first : last + 1])
        wins = (own.covered_s > 0) | ((covered_s[first:last] == 0) & (own.energy_j != 0))
        covered_s[first:last][wins], energy_j[first:last][wins] = own.covered_s[wins], own.energy_j[wins]
    return Meter(times_s, covered_s, energy_j)
