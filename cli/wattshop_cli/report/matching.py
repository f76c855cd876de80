"""The problem as it was solved, and whether a result belongs to it."""

import math

from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import Schedule
from wattshop.v1.solve_pb2 import SolveResult
from wattshop_cli.report.quantities import quantities
from wattshop_solver.evaluator import verdict
from wattshop_solver.model.checks.findings import Findings
from wattshop_solver.model.checks.problem import check_problem
from wattshop_solver.model.errors import Violation
from wattshop_solver.model.objectives import TABLE, stated
from wattshop_solver.model.powers import with_used_powers
from wattshop_solver.model.running_work import with_ends

_IN_WORDS = {
    "carbon": "carbon intensities",
    "horizon_s": "a horizon",
    "previous": "a previous schedule",
    "safety_time_s": "a safety time",
}


def _needs(name: str) -> str:
    """What a problem must have for the objective to have a value, if anything."""
    each = TABLE[name]
    if each.needs:
        return _IN_WORDS.get(each.needs[0], each.needs[0])
    return "every machine's powers" if each.needs_powers else ""


def as_solved(problem: Problem, result: SolveResult) -> Problem:
    """A copy of a valid problem with the powers that the result used, and an end for all running work.

    A job left out keeps only its fixed work, so the positions of those operations differ from the result's.
    """
    solved = with_used_powers(problem, result.powers)
    if reasons := {each.job: Violation("", each.reason) for each in result.unscheduled_jobs}:
        from wattshop_solver.partial import Remainder  # It imports numba, which is slow.

        jobs = enumerate(problem.jobs)
        Remainder(solved).leave_out({index: reasons[job.id] for index, job in jobs if job.id in reasons})
    return with_ends(solved)


def broken_rule(solved: Problem, schedule: Schedule) -> str | None:
    """The first rule of a valid problem that the schedule breaks, in words."""
    rules = verdict(solved, schedule).broken_rules
    return rules[0].description.rstrip(".") if rules else None


def mismatch(problem: Problem, result: SolveResult) -> str | None:
    """Why the result is not one of this problem, or None if it is.

    The recommended schedule must keep the problem's rules and score what the result says. The others must
    hold the same operations, on machines of the problem. An invalid problem raises ProblemError.
    """
    found_faults = Findings()
    check_problem(found_faults, problem)
    found_faults.raise_any()
    recommended = result.schedules[result.recommended]
    evaluation = verdict(as_solved(problem, result), recommended)
    if recommended.start_time != problem.start_time:
        return "it has another start time"
    if not evaluation.valid:
        return (
            f"its recommended schedule breaks a rule ({evaluation.broken_rules[0].description.rstrip('.')})"
        )

    for quantity in quantities(problem, result):
        said, found = quantity.of(recommended.objectives), quantity.of(evaluation.schedule.objectives)
        if found is None:
            return f"it was solved with {_needs(quantity.name)}, which the problem lacks"
        if not math.isclose(said or 0, found, rel_tol=1e-6, abs_tol=1e-4):
            return f"its {quantity.name} is {quantity.text(said)}, but {quantity.text(found)} by the problem"
    if recommended.HasField("energy"):
        for name in stated(evaluation.schedule.objectives):
            if _needs(name) and name not in stated(recommended.objectives):
                return f"it was solved without {_needs(name)}, which the problem has"

    machines = {machine.id for machine in problem.machines}
    operations = {(placed.job, placed.operation) for placed in recommended.operations}
    for position, schedule in enumerate(result.schedules):
        held = {(each.job, each.operation) for each in schedule.operations if each.machine in machines}
        named = {off.machine for off in schedule.switch_offs}
        if stated(schedule.objectives).keys() != stated(recommended.objectives).keys():
            return f"schedules[{position}] states other objectives than the recommended one"
        if held != operations or len(schedule.operations) != len(operations) or named - machines:
            return f"schedules[{position}] does not hold the problem's operations"
    return None
