"""Jobs that no schedule can hold."""

import math

from wattshop.v1.problem_pb2 import JobOperation, Problem
from wattshop_solver.calendars import TOLERANCE_S
from wattshop_solver.chains import Chains, Earliest
from wattshop_solver.errors import Violation
from wattshop_solver.matching import operation_id
from wattshop_solver.phrases import quoted, seconds


def misfits(problem: Problem) -> dict[int, Violation]:
    """By position, the jobs of a valid problem that do not fit even with the shop to themselves.

    Each has its first operation that does not fit, and the cause. The others may still not fit together.
    """
    horizon_s = problem.horizon_s if problem.HasField("horizon_s") else math.inf
    chains = Chains(problem)
    found = {}
    for j, job in enumerate(problem.jobs):
        if horizon_s == math.inf and not any(operation.HasField("fixed") for operation in job.operations):
            continue
        for k, (operation, earliest) in enumerate(zip(job.operations, chains.earliest(job), strict=True)):
            if not operation.HasField("fixed"):
                if earliest.end_s <= horizon_s + TOLERANCE_S:
                    continue
                culprit, cause = k, _past_horizon(chains, operation, earliest, horizon_s)
            elif earliest.ready_s > operation.fixed.start_s + TOLERANCE_S:
                culprit = k - 1
                cause = (
                    f"cannot be done and passed on before {seconds(earliest.ready_s)}, but the next "
                    f"operation is fixed at {seconds(operation.fixed.start_s)}; fix this one or move that"
                )
            else:
                continue
            name = (
                f"operation {quoted(operation_id(job.operations[culprit], culprit))} of job {quoted(job.id)}"
            )
            found[j] = Violation(f"jobs[{j}].operations[{culprit}]", f"{name} {cause}")
            break
    return found


def _past_horizon(chains: Chains, operation: JobOperation, earliest: Earliest, horizon_s: float) -> str:
    quickest = min(operation.options, key=lambda option: option.duration_s)
    limit = f"the horizon at {seconds(horizon_s)}"
    if earliest.ready_s + quickest.duration_s > horizon_s + TOLERANCE_S:
        return (
            f"is ready at {seconds(earliest.ready_s)} at the earliest and takes at least "
            f"{seconds(quickest.duration_s)}, so it ends after {limit}; extend horizon_s"
        )

    def windows_s(machine: str) -> list[float]:
        return [end - start for start, end in chains.calendars[machine].windows(earliest.ready_s, horizon_s)]

    if not operation.pausable and all(
        option.duration_s > max(windows_s(option.machine), default=0.0) for option in operation.options
    ):
        if longest_s := max(windows_s(quickest.machine), default=0.0):
            return (
                f"takes {seconds(quickest.duration_s)} on {quoted(quickest.machine)}, longer than any window "
                f"between downtimes before {limit} (at most {seconds(longest_s)}); make it pausable, "
                "lengthen the shifts or extend horizon_s"
            )
        return f"needs {quoted(quickest.machine)}, which is down from when it is ready until {limit}"
    return f"cannot end by {limit} once downtime and transport are counted; extend horizon_s"
