"""Which operations a frozen window holds in place."""

from typing import NamedTuple

import numpy as np

from wattshop_solver.model.calendars import TOLERANCE_S
from wattshop_solver.model.tables import Tables


class Frozen(NamedTuple):
    machine: int
    previous_start_s: float
    earliest_s: float  # The previous start, unless a longest wait after fixed work runs out before that.


def frozen_work(tables: Tables) -> dict[int, Frozen]:
    """By row, in the order of the previous plan. All free work that one of them waits for is before it."""
    problem, frozen = tables.problem, dict[int, Frozen]()
    if not problem.HasField("frozen_until_s"):
        return frozen
    previous, options = tables.previous, tables.options
    machines = np.full(len(tables.operations), -1)
    machines[list(previous)] = [entry[0] for entry in previous.values()]
    # Of each operation's options on its previous machine: the least duration, and whether they pause.
    ways = np.flatnonzero((options["machine"] == machines[tables.operation_of]) & tables.fits)
    least, pauses = np.full(len(machines), np.inf), np.zeros(len(machines), np.bool_)
    np.minimum.at(least, tables.operation_of[ways], options["duration_s"][ways])
    pauses[tables.operation_of[ways]] = tables.pauses[ways]
    is_fixed, rank, least_s = (
        tables.operations["fixed"].tolist(),
        np.argsort(tables.order).tolist(),
        least.tolist(),
    )
    inside = (row for row, entry in previous.items() if entry[1] < problem.frozen_until_s - TOLERANCE_S)
    for row in sorted(inside, key=lambda row: (previous[row][1], rank[row])):
        machine, start_s, length_s = previous[row]
        if is_fixed[row] or least_s[row] == np.inf:
            continue
        if not all(is_fixed[each] or each in frozen for each in tables.predecessors(row)):
            continue
        calendar, span = tables.used_calendars[machine], (start_s, start_s + length_s)
        # Pausable work may have been planned across the nights. It is in trouble only if it lost time.
        if not calendar.clash(*span) or (pauses[row] and calendar.up_s(*span) >= least_s[row] - TOLERANCE_S):
            earliest_s = min(start_s, tables.wait_ends_s(row, machine)) if is_fixed[row - 1] else start_s
            frozen[row] = Frozen(machine, start_s, earliest_s)
    return frozen
