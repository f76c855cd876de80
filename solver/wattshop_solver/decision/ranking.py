"""Recommending again from a result, with other preferences and without a search."""

import math

from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.solve_pb2 import Preferences, SolveResult
from wattshop_solver.decision import savings
from wattshop_solver.decision.recommendation import recommend
from wattshop_solver.evaluator import changed_operations
from wattshop_solver.evaluator.lateness import explain
from wattshop_solver.evaluator.plan import Plan
from wattshop_solver.evaluator.waits import lapsed_waits
from wattshop_solver.model.checks import sizes
from wattshop_solver.model.checks.findings import Findings
from wattshop_solver.model.checks.problem import check_problem
from wattshop_solver.model.checks.settings import check_objective_names, check_preferences
from wattshop_solver.model.objectives import BASE, FIELDS, stated


def rank(
    result: SolveResult, preferences: Preferences | None = None, *, problem: Problem | None = None
) -> SolveResult:
    """A copy of a result with the scores, the recommendation and the saving that other preferences give.

    The late jobs and changed operations of a newly recommended schedule need the problem. Without it they
    are left out.
    """
    preferences = preferences or Preferences()
    found = Findings()
    sizes.check_ranked(found, result, problem)
    objectives = _objectives_of(found, result)
    check_preferences(found, "preferences", preferences, objectives)
    tables = None if problem is None else check_problem(found, problem)
    found.raise_any()

    ranked = SolveResult()
    ranked.CopyFrom(result)
    if problem is not None:
        savings.add_missing_bases(problem, ranked)
    recommend(ranked, objectives, preferences)
    best, moved = ranked.schedules[ranked.recommended], ranked.recommended != result.recommended
    if savings.can_state(ranked):
        savings.restate(ranked)
    elif moved and ranked.HasField("saving"):
        ranked.ClearField("saving")
        ranked.warnings.append("No saving is stated: to restate this result's, give its problem too.")
    if moved or problem is not None:
        ranked.ClearField("late_jobs")
        ranked.ClearField("changed_operations")
        ranked.ClearField("lapsed_waits")
    if problem is not None:
        plan = Plan(problem, best, partial=bool(result.unscheduled_jobs), tables=tables)
        for fault in plan.faults:
            found.add(
                f"result.schedules[{ranked.recommended}]", f"is not of this problem: {fault.description}"
            )
        found.raise_any()
        ranked.late_jobs.extend(explain(plan))
        ranked.lapsed_waits.extend(lapsed_waits(plan))
        ranked.changed_operations.extend(changed_operations(problem, best))
    return ranked


def _objectives_of(found: Findings, result: SolveResult) -> list[str]:
    """The objectives that a result was solved for. Raises unless each schedule has a value for each."""
    if not result.schedules:
        found.add("result.schedules", "the result has no schedules to rank")
    objectives = [weight.objective for weight in result.weights]
    check_objective_names(found, "result.weights[{}].objective", objectives)
    found.raise_any()
    if not objectives:
        objectives = [name for name in BASE if name in stated(result.schedules[0].objectives)] or list(BASE)
    for position, schedule in enumerate(result.schedules):
        values = stated(schedule.objectives)
        for name in objectives:
            if not abs(values.get(name, math.nan)) < 1e100:
                found.add(
                    f"result.schedules[{position}].objectives.{FIELDS[name]}", "must be a finite number"
                )
    return objectives
