"""How early each job can run with the shop to itself.

Releases, links, the machines' calendars, delays and transports count. Setups and resources do not.
"""

import math
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from wattshop_solver.model.calendars import Calendar, FloatArray

Leaving = list[tuple[float, int]]
"""When a job can leave each machine, earliest first."""

_FEW_PAIRS = 100  # Of machines to come from and to go to. For more, arrays are quicker than a loop.
_SOURCES_AT_ONCE = 32


class Earliest(NamedTuple):
    """No schedule has the job ready for an operation, or done with it, before these times.

    Fixed work ends when it says. It is ready when the free work before it could have arrived, and at 0 if
    there is none.
    """

    ready_s: FloatArray  # (operations,)
    end_s: FloatArray  # (operations,)


class Routes(NamedTuple):
    """The tables that the times follow from, as `Tables` has them."""

    operations: NDArray[Any]
    options: NDArray[Any]
    pauses: NDArray[np.bool_]
    release_s: FloatArray
    follows: NDArray[np.bool_]
    order: NDArray[np.intp]
    linked_to: dict[int, list[int]]


def earliest(
    tables: Routes, calendars: list[Calendar], transport_s: FloatArray | None, now_s: float
) -> Earliest:
    """The earliest times of each operation, over all choices of options."""
    operations, options, travel, linked = (
        tables.operations,
        tables.options,
        _Travel(transport_s),
        tables.linked_to,
    )
    ways = options["machine"].tolist(), options["duration_s"].tolist(), tables.pauses.tolist()
    rows = operations[["delay_s", "fixed", "machine", "end_s"]].tolist()
    opens_s, edges = (
        np.maximum(tables.release_s, now_s).tolist(),
        [0, *np.cumsum(operations["options"]).tolist()],
    )
    follows, awaited = tables.follows.tolist(), {row for each in linked.values() for row in each}
    times_s, leavings = np.zeros((len(rows), 2)), dict[int, Leaving]()
    for row in tables.order.tolist():
        delay_s, fixed, machine, best_s = rows[row]
        first, end = edges[row], edges[row + 1]
        targets = [machine] if fixed else ways[0][first:end]
        arrivals_s = [0.0 if fixed else opens_s[row]] * len(targets)
        for before in (*linked.get(row, ()), row - 1) if follows[row] else linked.get(row, ()):
            leaving = leavings[before] if before in awaited else leavings.pop(before)
            if not (fixed and rows[before][1]):
                arrivals_s = travel.arrivals_s(leaving, targets, arrivals_s)
        if fixed:
            leaving = [(best_s + delay_s, machine)]
        else:
            best_s, worst_s, leaving = math.inf, math.inf, []
            for at, (machine, here_s) in enumerate(zip(targets, arrivals_s, strict=True), first):
                if here_s + ways[1][at] < worst_s:
                    end_s = calendars[machine].earliest_end_s(here_s, ways[1][at], ways[2][at])
                    leaving.append((end_s + delay_s, machine))
                    if end_s < best_s:
                        # An option that ends later than this gets the job to no machine sooner.
                        best_s, worst_s = end_s, end_s + travel.longest_s
            leaving.sort()
        if row in awaited or (row + 1 < len(rows) and follows[row + 1]):
            leavings[row] = leaving
        times_s[row] = min(arrivals_s), best_s
    return Earliest(*times_s.T)


class _Travel:
    def __init__(self, transport_s: FloatArray | None) -> None:
        self.longest_s = 0.0
        if transport_s is not None:
            self.longest_s, self._transport_s = float(transport_s.max()), transport_s
            self._rows = [row.data for row in transport_s]

    def arrivals_s(self, leaving: Leaving, targets: list[int], least_s: list[float]) -> list[float]:
        """When the job can be at each of these machines, and no sooner than `least_s` says for each."""
        if not self.longest_s:
            leave_s = leaving[0][0]
            return [each if each > leave_s else leave_s for each in least_s]
        if len(leaving) * len(targets) > _FEW_PAIRS:
            return cast(list[float], np.maximum(self._many_arrivals_s(leaving, targets), least_s).tolist())
        arrivals_s = []
        for target, open_s in zip(targets, least_s, strict=True):
            best_s = math.inf
            for leave_s, source in leaving:
                if leave_s >= best_s:
                    break
                if (arrival_s := leave_s + self._rows[source][target]) < best_s:
                    best_s = arrival_s
            arrivals_s.append(best_s if best_s > open_s else open_s)
        return arrivals_s

    def _many_arrivals_s(self, leaving: Leaving, targets: list[int]) -> FloatArray:
        """Each machine counts once, and a target is settled once no later source could get there sooner."""
        first_leave_s = {source: leave_s for leave_s, source in reversed(leaving)}
        sources = np.array(list(dict.fromkeys(source for _, source in leaving)))
        leave_s = np.array([first_leave_s[source] for source in sources.tolist()])
        best_s, pending = np.full(len(self._rows), np.inf), np.array(list(set(targets)))
        for first in range(0, len(sources), _SOURCES_AT_ONCE):
            pending = pending[best_s[pending] > leave_s[first]]
            if not len(pending):
                break
            block = slice(first, first + _SOURCES_AT_ONCE)
            arrivals_s = self._transport_s.take(sources[block, None] * len(self._rows) + pending)
            arrivals_s += leave_s[block, None]
            best_s[pending] = np.minimum(best_s[pending], arrivals_s.min(axis=0))
        return best_s[targets]
