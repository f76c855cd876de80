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
    operations, previous = tables.operations, tables.previous
    is_fixed, rank = operations["fixed"].tolist(), np.argsort(tables.order).tolist()
    inside = (row for row, entry in previous.items() if entry[1] < problem.frozen_until_s - TOLERANCE_S)
    for row in sorted(inside, key=lambda row: (previous[row][1], rank[row])):
        machine, start_s, length_s = previous[row]
        if is_fixed[row] or not all(is_fixed[each] or each in frozen for each in tables.predecessors(row)):
            continue
        ways = slice(tables.first_option[row], tables.first_option[row + 1])
        options = tables.options[ways][(tables.options["machine"][ways] == machine) & tables.fits[ways]]
        if not len(options):
            continue
        calendar, span = tables.used_calendars[machine], (start_s, start_s + length_s)
        # Pausable work may have been planned across the nights. It is in trouble only if it lost time.
        has_time = calendar.up_s(*span) >= options["duration_s"].min() - TOLERANCE_S
        if not calendar.clash(*span) or (
            tables.pauses[ways][tables.options["machine"][ways] == machine][0] and has_time
        ):
            frozen[row] = Frozen(machine, start_s, min(start_s, tables.wait_ends_s(row, machine)))
    return frozen
