"""How much time a set of machines has for work that is not fixed."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from wattshop_solver.model.calendars import TOLERANCE_S, Calendar, FloatArray, merged
from wattshop_solver.model.tables import Tables


def blocked(tables: Tables) -> list[Calendar]:
    """For each machine, the periods that downtime or fixed work takes."""
    calendars, fixed = list(tables.used_calendars), tables.operations[tables.operations["fixed"]]
    machines, spans = fixed["machine"].copy(), np.column_stack([fixed["start_s"], fixed["end_s"]])
    for machine in np.unique(machines):
        calendars[machine] = Calendar(
            merged(np.concatenate([calendars[machine].periods, spans[machines == machine]]))
        )
    return calendars


class Capacity:
    """The machine-seconds that some machines offer from 0 on: a rising line that bends at each edge."""

    def __init__(self, calendars: Sequence[Calendar]) -> None:
        """Takes each machine's blocked periods."""
        alike = Counter(calendars)
        edges_s = np.concatenate([[0.0], *(each.periods.ravel() for each in alike)])
        steps = np.append(
            len(calendars), np.repeat(list(alike.values()), [each.periods.size for each in alike])
        )
        steps[1::2] *= -1  # Machines stop at a period's start, and resume at its end.
        order = np.argsort(edges_s, kind="stable")
        self._times_s, self._machines_up = edges_s[order], np.cumsum(steps[order])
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
