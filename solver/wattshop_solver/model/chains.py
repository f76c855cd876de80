"""How early each job can run with the shop to itself.

Releases, calendars, delays and transports count, and setups do not.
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


def earliest(
    jobs: NDArray[Any],
    operations: NDArray[Any],
    options: NDArray[Any],
    calendars: list[Calendar],
    transport_s: FloatArray | None,
    now_s: float,
) -> Earliest:
    """The earliest times of each operation, over all choices of options. The arrays are those of `Tables`."""
    travel = _Travel(transport_s)
    machines, durations_s = options["machine"].tolist(), options["duration_s"].tolist()
    rows = iter(operations[["options", "delay_s", "pausable", "fixed", "machine", "end_s"]].tolist())
    times_s, end = [], 0
    for steps, release_s in jobs[["operations", "release_s"]].tolist():
        open_s, after_free = max(now_s, release_s), False
        leaving: Leaving = []
        for _ in range(steps):
            choices, delay_s, pausable, fixed, machine, best_s = next(rows)
            first, end = end, end + choices
            if fixed:
                ready_s = travel.arrivals_s(leaving, [machine], 0.0)[0] if after_free else 0.0
                leaving = [(best_s + delay_s, machine)]
            else:
                targets = machines[first:end]
                arrivals_s = travel.arrivals_s(leaving, targets, open_s)
                ready_s, best_s, worst_s, leaving = min(arrivals_s), math.inf, math.inf, []
                for machine, here_s, work_s in zip(targets, arrivals_s, durations_s[first:end], strict=True):
                    if here_s + work_s < worst_s:
                        end_s = calendars[machine].earliest_end_s(here_s, work_s, pausable)
                        leaving.append((end_s + delay_s, machine))
                        if end_s < best_s:
                            # An option that ends later than this gets the job to no machine sooner.
                            best_s, worst_s = end_s, end_s + travel.longest_s
                leaving.sort()
            times_s.append((ready_s, best_s))
            after_free = not fixed
    return Earliest(*np.array(times_s).reshape(-1, 2).T)


class _Travel:
    def __init__(self, transport_s: FloatArray | None) -> None:
        self.longest_s = 0.0
        if transport_s is not None:
            self.longest_s, self._transport_s = float(transport_s.max()), transport_s
            self._rows = [row.data for row in transport_s]

    def arrivals_s(self, leaving: Leaving, targets: list[int], open_s: float) -> list[float]:
        """When the job can be at each of these machines, and no sooner than `open_s`."""
        if not (leaving and self.longest_s):
            return [max(open_s, leaving[0][0] if leaving else 0.0)] * len(targets)
        if len(leaving) * len(targets) > _FEW_PAIRS:
            return cast(list[float], np.maximum(self._many_arrivals_s(leaving, targets), open_s).tolist())
        arrivals_s = []
        for target in targets:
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
