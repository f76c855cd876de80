"""Every non-dominated schedule met so far."""

from typing import NamedTuple

import numpy as np

from wattshop_solver.compiled.jit import Floats, Records
from wattshop_solver.compiled.shop import VALUES
from wattshop_solver.kernels.local_front import sift
from wattshop_solver.kernels.solution import Bird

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
        sift(columns, old, alive, np.zeros((2, len(values)), np.bool_))
        if alive[old:].any():
            if len(rows := np.flatnonzero(alive)) > self.capacity:
                rows = np.union1d(rows[::2], rows[columns[:, rows].argmin(axis=1)])
            self.front = Front(
                values[rows], np.concatenate([self.front.birds, np.fromiter(birds, object)])[rows]
            )
