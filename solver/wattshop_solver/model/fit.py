"""Jobs that no schedule can hold."""

import math
from collections.abc import Iterator

import numpy as np

from wattshop_solver.model.calendars import TOLERANCE_S
from wattshop_solver.model.errors import Violation
from wattshop_solver.model.matching import operation_id
from wattshop_solver.model.phrases import quoted, seconds
from wattshop_solver.model.tables import Tables


def misfits(tables: Tables) -> Iterator[tuple[int, Violation]]:
    """By position, the jobs of a valid problem that do not fit even with the shop to themselves.

    Each has its first operation that does not fit, and the cause. The others may still not fit together.
    """
    problem, operations = tables.problem, tables.operations
    horizon_s = problem.horizon_s if problem.HasField("horizon_s") else math.inf
    if horizon_s == math.inf and not operations["fixed"].any():
        return
    ready_s, end_s = tables.earliest
    too_late = np.flatnonzero(
        np.where(
            operations["fixed"],
            ready_s > operations["start_s"] + TOLERANCE_S,
            end_s > horizon_s + TOLERANCE_S,
        )
    )
    jobs, firsts = np.unique(tables.job_of[too_late], return_index=True)
    for j, row in zip(jobs.tolist(), too_late[firsts].tolist(), strict=True):
        if tables.messages[row].HasField("fixed"):
            cause = (
                f"cannot be done and passed on before {seconds(ready_s[row])}, but the next operation is "
                f"fixed at {seconds(operations['start_s'][row])}; fix this one or move that"
            )
            row -= 1
        else:
            cause = _past_horizon(tables, row, float(ready_s[row]), horizon_s)
        k = row - int(tables.first_operation[j])
        name = (
            f"operation {quoted(operation_id(tables.messages[row], k))} of job {quoted(problem.jobs[j].id)}"
        )
        yield j, Violation(f"jobs[{j}].operations[{k}]", f"{name} {cause}")


def _past_horizon(tables: Tables, row: int, ready_s: float, horizon_s: float) -> str:
    operation = tables.messages[row]
    durations_s = tables.options["duration_s"][tables.first_option[row] : tables.first_option[row + 1]]
    quickest = operation.options[durations_s.argmin()]
    limit = f"the horizon at {seconds(horizon_s)}"
    if ready_s + quickest.duration_s > horizon_s + TOLERANCE_S:
        return (
            f"is ready at {seconds(ready_s)} at the earliest and takes at least "
            f"{seconds(quickest.duration_s)}, so it ends after {limit}; extend horizon_s"
        )
    if not operation.pausable and all(
        tables.calendars[option.machine].earliest_end_s(ready_s, option.duration_s, False) > horizon_s
        for option in operation.options
    ):
        if longest_s := tables.calendars[quickest.machine].longest_window_s(ready_s, horizon_s):
            return (
                f"takes {seconds(quickest.duration_s)} on {quoted(quickest.machine)}, longer than any window "
                f"between downtimes before {limit} (at most {seconds(longest_s)}); make it pausable, "
                "lengthen the shifts or extend horizon_s"
            )
        return f"needs {quoted(quickest.machine)}, which is down from when it is ready until {limit}"
    return f"cannot end by {limit} once downtime and transport are counted; extend horizon_s"
