"""Choosing one schedule from a front: the caller's weights, the front's own, and a score."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.solve_pb2 import Preferences, SolveResult
from wattshop_solver import savings
from wattshop_solver.checks.findings import Findings
from wattshop_solver.checks.problem import check_problem
from wattshop_solver.checks.settings import check_objective_names, check_preferences
from wattshop_solver.evaluator.lateness import explain
from wattshop_solver.evaluator.plan import Plan
from wattshop_solver.objectives import BASE, FIELDS, stated

FloatArray = NDArray[np.float64]

DEFAULT_THETA = 0.5
_DISTINGUISHING_COEFFICIENT = 0.5

# How many times as much the first matters as the second. These give the paper's subjective weights.
_DEFAULT_RATIOS = {
    ("makespan", "tardiness"): 1 / 2,
    ("makespan", "workload"): 1.0,
    ("makespan", "energy"): 3.0,
    ("tardiness", "workload"): 2.0,
    ("tardiness", "energy"): 5.0,
    ("workload", "energy"): 3.0,
}
# By default a further objective matters as much as the base objective that it is most like.
_COUNTS_AS = {
    "max_workload": "workload",
    "cost": "energy",
    "carbon": "energy",
    "peak_power": "energy",
    "changes": "makespan",
}


def rank(
    result: SolveResult, preferences: Preferences | None = None, *, problem: Problem | None = None
) -> SolveResult:
    """A copy of a result with the scores, the recommendation and the saving that other preferences give.

    The late jobs of a newly recommended schedule need the problem; without it they are left out.
    """
    preferences = preferences or Preferences()
    found = Findings()
    objectives = _objectives_of(found, result)
    check_preferences(found, "preferences", preferences, objectives)
    if problem is not None:
        check_problem(found, problem)
    found.raise_any()

    ranked = SolveResult()
    ranked.CopyFrom(result)
    recommend(ranked, objectives, preferences)
    best = ranked.schedules[ranked.recommended]
    if result.HasField("saving"):
        old = result.saving
        ranked.saving.CopyFrom(
            savings.saving(old.baseline, old.baseline_objectives, best.objectives, old.currency_code)
        )
    if problem is not None:
        plan = Plan(problem, best, partial=bool(result.unscheduled_jobs))
        for fault in plan.faults:
            found.add(
                f"result.schedules[{ranked.recommended}]", f"is not of this problem: {fault.description}"
            )
        found.raise_any()
        ranked.ClearField("late_jobs")
        ranked.late_jobs.extend(explain(plan))
    elif ranked.recommended != result.recommended:
        ranked.ClearField("late_jobs")
    return ranked


def recommend(result: SolveResult, objectives: Sequence[str], preferences: Preferences | None) -> None:
    """Sets the weights, the scores and the recommendation of a result that has at least one schedule.

    A tie goes to the schedule that is best in the first objective, then in the second, and so on.
    """
    preferences = preferences or Preferences()
    values = np.array(
        [
            [getattr(schedule.objectives, FIELDS[name]) for name in objectives]
            for schedule in result.schedules
        ],
        dtype=np.float64,
    )
    scaled = scale(values)
    preferred, grey = preference_weights(objectives, preferences), grey_weights(scaled)
    weights = blend(preferred, grey, _theta(preferences))
    scores = np.minimum((scaled.max(axis=0) - scaled) @ weights, 1.0)

    result.ClearField("weights")
    for name, weight, preference_weight, grey_weight in zip(
        objectives, weights, preferred, grey, strict=True
    ):
        result.weights.add(
            objective=name, weight=weight, preference_weight=preference_weight, grey_weight=grey_weight
        )
    for schedule, score in zip(result.schedules, scores, strict=True):
        schedule.score = score
    tied = np.flatnonzero(scores >= scores.max() - 1e-12).tolist()
    result.recommended = min(tied, key=lambda position: values[position].tolist())


def likely_weights(objectives: Sequence[str], preferences: Preferences) -> FloatArray:
    """The weights as far as they are known before there is a front, whose own are seldom far from equal."""
    equal = np.full(len(objectives), 1 / len(objectives))
    return blend(preference_weights(objectives, preferences), equal, _theta(preferences))


def scale(values: FloatArray) -> FloatArray:
    """Each column from 0 at its best to 1 at its worst. One that differs only by rounding is all 0."""
    low, spread = values.min(axis=0), np.ptp(values, axis=0)
    varies = spread > np.maximum(1e-6, 1e-12 * np.abs(low))
    return np.where(varies, (values - low) / np.where(varies, spread, 1.0), 0.0)


def preference_weights(objectives: Sequence[str], preferences: Preferences) -> FloatArray:
    """The caller's plain weights, else those of the caller's comparisons, else those of the default ones."""
    if preferences.weights:
        weights = np.array([preferences.weights.get(name, 0.0) for name in objectives])
        return np.asarray(weights / weights.sum())
    if preferences.comparisons:
        return ahm_weights(objectives, {(c.first, c.second): c.ratio for c in preferences.comparisons})
    return ahm_weights([_COUNTS_AS.get(name, name) for name in objectives], _DEFAULT_RATIOS)


def ahm_weights(objectives: Sequence[str], ratios: dict[tuple[str, str], float]) -> FloatArray:
    """The attribute hierarchy model with β = 1: a pair of ratio k shares one point as k : 1.

    A pair that is not listed shares it evenly, and an objective on its own has all the weight.
    """
    count = len(objectives)
    if count == 1:
        return np.ones(1)

    def share(first: str, second: str) -> float:
        if (first, second) in ratios:
            return ratios[first, second] / (ratios[first, second] + 1)
        return 1 / (ratios.get((second, first), 1.0) + 1)

    shares = np.array([[share(first, second) for second in objectives] for first in objectives])
    np.fill_diagonal(shares, 0.0)
    return np.asarray(2 * shares.sum(axis=1) / (count * (count - 1)))


def grey_weights(scaled: FloatArray) -> FloatArray:
    """Each objective's mean grey relational coefficient to the ideal point, scaled to sum to 1.

    A scaled front's least distance is 0 and its greatest is 1, unless nothing varies. Then the weights
    come out equal.
    """
    coefficients = (_DISTINGUISHING_COEFFICIENT / (scaled + _DISTINGUISHING_COEFFICIENT)).mean(axis=0)
    return np.asarray(coefficients / coefficients.sum())


def blend(preferred: FloatArray, grey: FloatArray, theta: float) -> FloatArray:
    """θ of the caller's weights, and the rest of the front's."""
    return theta * preferred + (1 - theta) * grey


def _theta(preferences: Preferences) -> float:
    return preferences.theta if preferences.HasField("theta") else DEFAULT_THETA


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
