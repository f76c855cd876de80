"""How much time a set of machines has for work that is not fixed."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from wattshop.v1.problem_pb2 import Problem
from wattshop_solver import calendars
from wattshop_solver.calendars import TOLERANCE_S, Span

FloatArray = NDArray[np.float64]


def blocked(problem: Problem) -> list[list[Span]]:
    """For each machine, the periods that downtime or fixed work takes."""
    periods = dict(
        zip((machine.id for machine in problem.machines), calendars.downtimes(problem), strict=True)
    )
    for job in problem.jobs:
        for fixed in (operation.fixed for operation in job.operations if operation.HasField("fixed")):
            periods[fixed.machine].append((fixed.start_s, fixed.end_s))
    return [calendars.merged(each) for each in periods.values()]


class Capacity:
    """The machine-seconds that some machines offer from 0 on: a rising line that bends at each edge."""

    def __init__(self, periods: Sequence[FloatArray]) -> None:
        """Takes each machine's blocked periods, as an array of shape (periods, 2)."""
        edges_s = np.concatenate([[0.0], *(each.ravel() for each in periods)])
        change = np.concatenate([[len(periods)], np.tile([-1, 1], len(edges_s) // 2)])
        self._times_s, bend = np.unique(edges_s, return_inverse=True)
        self._machines_up = np.cumsum(np.bincount(bend, change))
        self._offered_s = np.concatenate([[0.0], np.cumsum(self._machines_up[:-1] * np.diff(self._times_s))])

    def done_s(self, start_s: FloatArray, work_s: FloatArray) -> FloatArray:
        """When work that begins at the start is done, if it may be split and shared at will."""
        bend = np.searchsorted(self._times_s, start_s, side="right") - 1
        needed_s = self._offered_s[bend] + self._machines_up[bend] * (start_s - self._times_s[bend]) + work_s
        # Work that ends with a shift must not be carried over the night by a rounding error.
        slack_s = 100 * TOLERANCE_S + 1e-12 * needed_s
        bend = np.maximum(np.searchsorted(self._offered_s, needed_s - slack_s) - 1, 0)
        end_s = self._times_s[bend] + (needed_s - self._offered_s[bend]) / np.maximum(
            self._machines_up[bend], 1
        )
        end_s = np.minimum(end_s, np.append(self._times_s[1:], np.inf)[bend])
        return np.asarray(np.maximum(end_s, start_s))
