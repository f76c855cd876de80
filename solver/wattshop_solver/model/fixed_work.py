"""Fixed work as its machines see it: a batch counts once, and work outside not at all."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wattshop.v1.problem_pb2 import JobOperation, Problem
from wattshop_solver.model.calendars import Calendar, FloatArray
from wattshop_solver.model.running_work import held_at_work
from wattshop_solver.model.tables import Tables


class FixedWork(NamedTuple):
    """Each array has an entry for each fixed operation or batch, by machine and then by time."""

    table: NDArray[Any]  # OPERATION of `Tables`, for a batch that of its first member
    power_w: FloatArray
    setup_s: FloatArray  # As its options state it.
    lots: list[list[JobOperation]]  # The operation, or the batch's members.
    calendars: list[Calendar]  # It pauses for this one, if it is pausable: the machine's and its resources'.

    def work_s(self, from_s: float = 0.0) -> FloatArray:
        """For how long each one works from a time on."""
        starts_s, ends_s = (np.maximum(self.table[name], from_s) for name in ("start_s", "end_s"))
        work_s = ends_s - starts_s
        for at in np.flatnonzero(self.table["pausable"] & (work_s > 0)).tolist():
            work_s[at] = self.calendars[at].up_s(float(starts_s[at]), float(ends_s[at]))
        return np.asarray(work_s)


def fixed_work(problem: Problem, tables: Tables) -> FixedWork:
    """The problem is that of the tables, with its powers filled in."""
    operations = tables.operations
    rows = np.flatnonzero(operations["fixed"])
    rows = rows[~tables.machines["outside"][operations["machine"][rows]]]
    rows = rows[np.lexsort([operations[name][rows] for name in ("end_s", "start_s", "machine")])]
    table = operations[rows]
    leads = np.ones(len(rows), np.bool_)
    times = table[["machine", "start_s", "end_s"]]
    leads[1:] = (times[1:] != times[:-1]) | (tables.machines["batch_capacity"][table["machine"][1:]] == 0)
    firsts = np.flatnonzero(leads)

    messages = [tables.messages[row] for row in rows.tolist()]
    ran = tables.fixed_options[rows]
    power_w = np.array([machine.processing_power_w for machine in problem.machines])[table["machine"]]
    setup_s, options = np.zeros(len(rows)), (tables.first_option[rows] + ran)[ran >= 0]
    if len(options):
        power_w[ran >= 0], setup_s[ran >= 0] = (
            tables.working_w(problem)[options],
            tables.options["setup_s"][options],
        )

    lots = [messages[first:end] for first, end in pairwise([*firsts.tolist(), len(rows)])]
    calendars = [tables.used_calendars[machine] for machine in table["machine"][firsts].tolist()]
    for at, lot in enumerate(lots if problem.resources else ()):
        calendars[at] = calendars[at].together_with(
            tables.resource_calendars[name] for name in held_at_work(lot)
        )
    power_w, setup_s = (np.maximum.reduceat(each, firsts) for each in (power_w, setup_s))
    return FixedWork(table[firsts], power_w, setup_s, lots, calendars)
