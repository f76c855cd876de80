"""Choosing one schedule from a front: first a shortlist that a planner would accept, then the best score."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wattshop.v1.solve_pb2 import ALGORITHM_PAPER, Preferences, SolveResult
from wattshop_solver.decision import savings
from wattshop_solver.decision.weights import (
    blend,
    grey_weights,
    likely_weights,
    preference_weights,
    scale,
    theta_of,
)
from wattshop_solver.model.calendars import FloatArray
from wattshop_solver.model.objectives import FIELDS, TABLE
from wattshop_solver.model.phrases import listed

LATENESS_MARGIN = 0.05
"""Where no schedule is on time, those within this share of the least tardiness count as least late."""

CHANGE_PRICE = 0.1
"""Changing a share x of the operations must gain this times √x, as a share of the other objectives' ranges.

The first changes cost the most, so a plan that still works is left alone.
"""

CHANGE_PRICE_PAST_WINDOW = 0.025
"""The same where a frozen window guards the work that the shop has prepared for."""

POOR_TRADE = 20
"""A trade is poor if it loses this many times the percentage that it gains."""

_ON_TIME_S = 1e-4  # Results are rounded to four decimals.


class Rules(NamedTuple):
    """Which rules narrow the front to a shortlist. They apply in this order."""

    on_time_first: bool = False
    changes_must_pay: bool = False
    no_worse_than_baseline: bool = False
    no_poor_trade: bool = False
    has_frozen_window: bool = False  # No rule of its own: it lowers what changes must gain.


class Shortlist(NamedTuple):
    rows: NDArray[np.intp]  # Never empty.
    conditions: list[str]  # What its schedules have in common, each to follow "the schedules that".


def rules_for(
    objectives: Sequence[str],
    preferences: Preferences,
    *,
    has_previous: bool,
    has_frozen_window: bool = False,
) -> Rules:
    """The caller's own weights leave only the first rule, and only if they count tardiness."""
    has_weights = bool(preferences.weights or preferences.comparisons)
    weights = dict(zip(objectives, preference_weights(objectives, preferences), strict=True))
    minds_energy = bool({"energy", "cost", "carbon"}.intersection(objectives))
    return Rules(
        on_time_first=bool(weights.get("tardiness", 0) > 0) and not preferences.trade_lateness,
        changes_must_pay="changes" in objectives and len(objectives) > 1 and not has_weights,
        no_worse_than_baseline=minds_energy and not (has_weights or has_previous),
        no_poor_trade=not has_weights and "changes" not in objectives,
        has_frozen_window=has_frozen_window,
    )


def recommend(result: SolveResult, objectives: Sequence[str], preferences: Preferences | None) -> None:
    """Sets the weights, the scores and the recommendation of a result that has at least one schedule.

    A tie goes to the schedule that is best in the first objective, then in the second, and so on.
    """
    preferences = preferences or Preferences()
    columns = {
        name: np.array([getattr(each.objectives, FIELDS[name]) for each in result.schedules], np.float64)
        for name in objectives
    }
    values = np.column_stack(list(columns.values()))
    preferred, grey = preference_weights(objectives, preferences), grey_weights(scale(values))
    weights = blend(preferred, grey, theta_of(preferences))
    scores = scores_of(values, objectives, preferences)

    result.ClearField("weights")
    for name, weight, preference_weight, grey_weight in zip(
        objectives, weights, preferred, grey, strict=True
    ):
        result.weights.add(
            objective=name, weight=weight, preference_weight=preference_weight, grey_weight=grey_weight
        )
    for schedule, score in zip(result.schedules, scores, strict=True):
        schedule.score = score

    first = result.schedules[0]
    has_previous = first.objectives.HasField("changed_operation_count")
    rules = rules_for(
        objectives, preferences, has_previous=has_previous, has_frozen_window=result.has_frozen_window
    )
    if result.search.algorithm == ALGORITHM_PAPER:
        rules = Rules()
    margins = savings.margins(result) if savings.can_state(result) else None
    rows, conditions = shortlist(columns, rules, len(first.operations), margins)
    tied = rows[scores[rows] >= scores[rows].max() - 1e-12].tolist()
    result.recommended = min(tied, key=lambda position: values[position].tolist())
    result.recommendation_reason = _reason(len(rows), len(values), conditions)


def scores_of(values: FloatArray, objectives: Sequence[str], preferences: Preferences) -> FloatArray:
    """Each row's score, from 0 to 1, against the ranges of all the rows."""
    scaled = scale(values)
    weights = blend(preference_weights(objectives, preferences), grey_weights(scaled), theta_of(preferences))
    return np.asarray(np.minimum((scaled.max(axis=0) - scaled) @ weights, 1.0))


def shortlist(
    columns: Mapping[str, FloatArray], rules: Rules, operations: int, margins: savings.Margins | None
) -> Shortlist:
    """The rows that may be recommended, given each chosen objective's values over a front."""
    rows, conditions = np.arange(len(next(iter(columns.values())))), []
    if rules.on_time_first:
        tardiness_s = columns["tardiness"]
        rows = rows[tardiness_s <= tardiness_cap_s(tardiness_s.min())]
        within = f"are within {LATENESS_MARGIN:.0%} of the least tardiness"
        conditions.append("are on time" if tardiness_s.min() <= _ON_TIME_S else within)
    if rules.changes_must_pay:
        rows = rows[_changes_pay(columns, rows, operations, rules)]
        conditions.append("change the previous plan only where that pays")
    if rules.no_worse_than_baseline and margins and (saves := margins.same_span[rows] >= 0).any():
        rows = rows[saves]
        if (lower := margins.own_spans[rows] >= 0).any():
            rows = rows[lower]
        conditions.append(f"are no worse than the baseline in {margins.objective}")
    if rules.no_poor_trade and (poor := _is_poor_trade(np.column_stack(list(columns.values()))[rows])).any():
        rows = rows[~poor]
        conditions.append("pay no large loss for a small gain")
    return Shortlist(rows, conditions)


def _is_poor_trade(values: FloatArray) -> NDArray[np.bool_]:
    """A score counts every objective's range in full, even a range of 1%. This goes by the values' sizes."""
    sizes = np.maximum(np.abs(values).max(axis=0), np.ptp(values, axis=0))
    shares = values / np.where(sizes > 10 * _ON_TIME_S, sizes, np.inf)
    more = shares - shares[shares.sum(axis=1).argmin()]
    return np.asarray(np.maximum(more, 0).sum(axis=1) > POOR_TRADE * np.maximum(-more, 0).sum(axis=1) + 1e-9)


def tardiness_cap_s(least_s: float) -> float:
    """The most tardiness that a shortlisted schedule may have, given the least that was found."""
    return _ON_TIME_S if least_s <= _ON_TIME_S else least_s * (1 + LATENESS_MARGIN)


def sizes_of(objectives: Sequence[str], values: FloatArray, ranges: FloatArray) -> FloatArray:
    """A front's ranges, each at least its objective's leeway. So a narrow front makes no gain look large."""
    leeways = [TABLE[name].leeway for name in objectives]
    return np.asarray(np.maximum(ranges, np.abs(values.min(axis=0)) * leeways))


def gain_weights(objectives: Sequence[str], values: FloatArray, ranges: FloatArray) -> FloatArray:
    """What one unit of each objective counts for against `change_cost`, given a front's values."""
    shares = likely_weights(objectives, Preferences()) * (np.array(objectives) != "changes")
    sizes = sizes_of(objectives, values, ranges)
    return np.asarray(shares / shares.sum() / np.where(sizes > 0, sizes, np.inf))


def change_cost(changes: FloatArray, operations: int, rules: Rules) -> FloatArray:
    price = CHANGE_PRICE_PAST_WINDOW if rules.has_frozen_window else CHANGE_PRICE
    return price * np.sqrt(changes / max(operations, 1))


def _changes_pay(
    columns: Mapping[str, FloatArray], rows: NDArray[np.intp], operations: int, rules: Rules
) -> NDArray[np.bool_]:
    """Whether each of the rows is worth its changes, against each of them that has no more changes."""
    values, changes = np.column_stack(list(columns.values())), columns["changes"][rows]
    weights = gain_weights(list(columns), values, np.ptp(values, axis=0))
    costs = values[rows] @ weights + change_cost(changes, operations, rules)
    if rules.has_frozen_window:
        return np.asarray(costs <= costs.min())
    order = np.lexsort((costs, changes))
    pays = np.empty(len(costs), np.bool_)
    pays[order] = costs[order] <= np.minimum.accumulate(costs[order])
    return pays


def _reason(shortlisted: int, count: int, conditions: list[str]) -> str:
    if count == 1:
        return "It is the only schedule of the front."
    if not conditions:
        return f"It has the highest score of the {count} schedules."
    return f"It has the highest score of the schedules that {listed(conditions)} ({shortlisted} of {count})."
