"""Every non-dominated schedule met so far."""

from typing import NamedTuple

import numpy as np

from wattshop_solver.kernels import Floats, Records, kernel
from wattshop_solver.search.course import PRECISION, RELATIVE_PRECISION
from wattshop_solver.search.plan import Bird
from wattshop_solver.shop import VALUES

MOST_BYTES = 250e6
MOST_SCHEDULES = 20_000


class Front(NamedTuple):
    """Never changed, only replaced, so that other threads may read it."""

    values: Floats  # (schedules, VALUES)
    birds: Records  # (schedules,) Bird objects


class Archive:
    """Past its capacity it forgets every other schedule, but never an objective's best."""

    def __init__(self, objectives: tuple[int, ...], operations: int) -> None:
        self.objectives = list(objectives)
        self.capacity = int(np.clip(MOST_BYTES / (16 * operations + 1), 200, MOST_SCHEDULES))
        self.clear()

    def clear(self) -> None:
        self.front = Front(np.zeros((0, VALUES)), np.empty(0, object))

    def add(self, birds: list[Bird]) -> None:
        if not birds:
            return
        old = len(self.front.birds)
        values = np.concatenate([self.front.values, [bird.values for bird in birds]])
        columns, alive = np.ascontiguousarray(values.T[self.objectives]), np.ones(len(values), np.bool_)
        _sift(columns, old, alive, np.zeros((2, len(values)), np.bool_))
        if alive[old:].any():
            if len(rows := np.flatnonzero(alive)) > self.capacity:
                rows = np.union1d(rows[::2], rows[columns[:, rows].argmin(axis=1)])
            self.front = Front(
                values[rows], np.concatenate([self.front.birds, np.fromiter(birds, object)])[rows]
            )


@kernel
def _sift(columns: Floats, old: int, alive: Records, flags: Records) -> None:
    """Of the points from `old` on, each is beaten by an earlier one or kills those that it dominates."""
    no_worse, no_better = flags[0], flags[1]
    for new in range(old, len(alive)):
        for other in range(new):
            no_worse[other] = no_better[other] = alive[other]
        for objective in range(len(columns)):
            column, value = columns[objective], columns[objective, new]
            margin = PRECISION + RELATIVE_PRECISION * abs(value)
            for other in range(new):
                no_worse[other] &= column[other] <= value + margin
                no_better[other] &= column[other] >= value - margin
        beaten = False
        for other in range(new):
            beaten |= no_worse[other]
        alive[new] = not beaten
        if not beaten:
            for other in range(new):
                alive[other] &= not no_better[other]
