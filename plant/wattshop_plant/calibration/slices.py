"""A log reduced to sums over stretches of at most an hour: about 3 kB a day, whatever its sample rate.

The slices of a log are in order of time and do not overlap, so they also say which time it covers.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from wattshop_ingest.logs.log import Floats, Log, State

# The stored format. Each state has three sums: seconds, joules, and the integral of the squared power.
_STATES = {"processing": State.PROCESSING, "idle": State.IDLE, "standby": State.STANDBY, "all": None}
SLICE = np.dtype([("start_s", "<f8"), ("end_s", "<f8"), *((state, "<f8", 3) for state in _STATES)])
Slices = NDArray[np.void]

_HOUR_S = 3600.0
_HOURLY_PART_S = 400 * 86400.0  # One stray stamp from 1970 must not make half a million slices.
_BRIDGED_GAP_S = 300.0  # Nor must a logger that drops samples all day make thousands.
SLIVER_S = 1e-4  # Above what rounding does to seconds since 1970.


def cut(log: Log, others: Slices) -> Slices:
    """Slices that end at full hours, at long gaps, and at the edges of `others`, to compare with them."""
    ends_s = log.start_s + log.duration_s
    gaps = np.flatnonzero(log.start_s[1:] - ends_s[:-1] > _BRIDGED_GAP_S)
    first_s, last_s = log.start_s[0], ends_s[-1]
    hours = np.arange(max(first_s, last_s - _HOURLY_PART_S) // _HOUR_S, last_s / _HOUR_S) * _HOUR_S
    own = [[first_s, last_s], ends_s[gaps], log.start_s[gaps + 1]]
    edges = np.unique(np.concatenate([*own, hours, others["start_s"], others["end_s"]]).clip(first_s, last_s))

    # The sample that each edge falls in or after, and how much of it lies before the edge.
    sample = np.searchsorted(log.start_s, edges, side="right") - 1
    elapsed_s = np.minimum(edges - log.start_s[sample], log.duration_s[sample])

    slices = np.zeros(len(edges) - 1, SLICE)
    slices["start_s"], slices["end_s"] = edges[:-1], edges[1:]
    for name, state in _STATES.items():
        height = np.ones(len(log.state)) if state is None else (log.state == state).astype(np.float64)
        for moment in range(3):
            running = np.multiply(height, log.duration_s, out=ends_s)
            np.cumsum(running, out=running)
            before = np.where(sample > 0, running[sample - 1], 0)
            slices[name][:, moment] = np.diff(before + height[sample] * elapsed_s)
            height *= log.power_w
        slices[name][slices[name][:, 0] < SLIVER_S] = 0
    return slices[slices["all"][:, 0] > 0]


def joined(parts: Sequence[Slices]) -> Slices:
    return np.concatenate(parts) if parts else np.zeros(0, SLICE)


def covered_share(slices: Slices, others: Slices) -> Floats:
    """How much of each slice's stretch lies within `others`, which may overlap and be in any order."""
    if not len(others):
        return np.zeros(len(slices))
    others = others[np.argsort(others["start_s"])]
    ends_s = np.maximum.accumulate(others["end_s"])
    starts_s = np.maximum(others["start_s"], np.r_[-np.inf, ends_s[:-1]])
    total_s = np.r_[0, np.cumsum(ends_s - starts_s)]

    def covered_until(time_s: Floats) -> Floats:
        last = np.maximum(np.searchsorted(starts_s, time_s, side="right") - 1, 0)
        return np.asarray(total_s[last] + np.clip(time_s, starts_s[last], ends_s[last]) - starts_s[last])

    covered_s = covered_until(slices["end_s"]) - covered_until(slices["start_s"])
    return np.asarray(covered_s / (slices["end_s"] - slices["start_s"]))


def scaled(slices: Slices, shares: Floats) -> Slices:
    """A copy with that share of each slice's sums, without the slices of which nothing is left."""
    kept = shares * slices["all"][:, 0] >= SLIVER_S
    copy: Slices = slices[kept]
    for state in _STATES:
        copy[state] *= shares[kept, None]
    return copy


def outside(slices: Slices, others: Slices) -> Slices:
    return scaled(slices, 1 - covered_share(slices, others))


def inside(slices: Slices, others: Slices) -> Slices:
    return scaled(slices, covered_share(slices, others))


def seconds(slices: Slices, state: str = "all") -> float:
    return float(slices[state][:, 0].sum())


def joules(slices: Slices, state: str = "all") -> float:
    return float(slices[state][:, 1].sum())


def agree(first: Slices, second: Slices, tolerance: float, states: Sequence[str] = tuple(_STATES)) -> bool:
    """Whether both have the same time and energy in each state, within a share of it."""
    for measure in (seconds, joules):
        floor = 0.1 * abs(measure(first))  # A state that is hardly there is not worth a difference.
        for state in states:
            one, other = measure(first, state), measure(second, state)
            if abs(one - other) > tolerance * max(abs(one), abs(other), floor):
                return False
    return True
