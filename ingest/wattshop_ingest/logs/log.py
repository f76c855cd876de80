"""A power log once it has been read, and its time-weighted means."""

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from wattshop.v1.log_pb2 import LogSummary

Floats = NDArray[np.float64]
Ints = NDArray[np.integer]
Mask = NDArray[np.bool_]
States = NDArray[np.uint8]


class State(IntEnum):
    """What a machine is doing. OTHER is an alarm or the like, or a sample whose state cannot be told."""

    OFF = 0
    STANDBY = 1
    IDLE = 2
    PROCESSING = 3
    OTHER = 4


@dataclass(frozen=True, eq=False)
class Log:
    """A summary, and the samples behind it in order of time. No two samples overlap."""

    summary: LogSummary
    start_s: Floats  # (samples,) seconds since 1970 if dated, else from 0
    duration_s: Floats  # (samples,)
    power_w: Floats  # (samples,)
    state: States  # (samples,) values of State
    zoned: bool = False  # Whether the file or an option gave the zone. If not, stamps are taken as UTC.
    bridged: Mask | None = None  # (samples,) those in which a counter spans a gap

    @property
    def dated(self) -> bool:
        """Whether the file said on which days it was measured."""
        return self.summary.HasField("start_time")


def chunks(count: int) -> list[slice]:
    """Working on a long log piece by piece keeps the temporary arrays small."""
    return [slice(start, start + 2**16) for start in range(0, count, 2**16)]


def add_means(summary: LogSummary, duration_s: Floats, power_w: Floats, state: States) -> None:
    """Fill in the figures, over all samples and for each state that has any."""
    sums = np.zeros((3, len(State)))  # Of seconds, joules and squared watts, for each state.
    for at in chunks(len(state)):
        runs = np.flatnonzero(np.r_[True, state[at][1:] != state[at][:-1]])
        joules = duration_s[at] * power_w[at]
        for row, weights in zip(sums, (duration_s[at], joules, joules * power_w[at]), strict=True):
            row += np.bincount(state[at][runs], np.add.reduceat(weights, runs), len(State))

    def figures(time_s: float, energy_j: float, squares: float) -> tuple[float, float, float]:
        variance = squares / time_s - (energy_j / time_s) ** 2
        return time_s, energy_j / time_s, math.sqrt(variance) if variance > 1e-12 * squares / time_s else 0

    summary.covered_s, summary.mean_power_w, summary.spread_w = figures(*sums.sum(axis=1))
    summary.energy_j = sums[1].sum()
    for each in (each for each in State if sums[0, each]):
        time_s, mean_w, spread_w = figures(*sums[:, each])
        summary.states.add(state=each.name.lower(), power_w=mean_w, spread_w=spread_w, covered_s=time_s)
        if each not in (State.OFF, State.OTHER):
            setattr(summary, f"{each.name.lower()}_power_w", mean_w)
