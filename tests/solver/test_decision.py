import math
from itertools import combinations

import numpy as np
import pytest
from pytest import approx

from tests.solver.shops import plan, tiny_plan, tiny_shop
from wattshop.v1.schedule_pb2 import Objectives
from wattshop.v1.solve_pb2 import BASELINE_CALLER_PLAN, BASELINE_EARLIEST_DUE_DATE, Preferences, SolveResult
from wattshop_solver.decision import blend, preference_weights, rank, recommend
from wattshop_solver.errors import ProblemError
from wattshop_solver.evaluator import evaluate
from wattshop_solver.objectives import BASE, FIELDS
from wattshop_solver.savings import saving

PAIR = ("makespan", "energy")


def front(*points, preferences=None):
    result = SolveResult(schedules=[{"objectives": {"makespan_s": m, "energy_j": e}} for m, e in points])
    recommend(result, PAIR, preferences)
    return result


def only(objective):
    return Preferences(weights={objective: 1}, theta=1)


def test_the_papers_published_weights():
    ratios = zip(combinations(BASE, 2), [1 / 2, 1, 3, 2, 5, 3], strict=True)
    matrix = Preferences(comparisons=[{"first": a, "second": b, "ratio": ratio} for (a, b), ratio in ratios])
    subjective = preference_weights(BASE, matrix)
    assert subjective == approx([0.264, 0.361, 0.264, 0.111], abs=5e-4)
    assert subjective == approx(preference_weights(BASE, Preferences()))
    # The paper blends its weights after rounding them to three places.
    combined = blend(subjective.round(3), np.array([0.261, 0.189, 0.281, 0.269]), 0.5)
    assert combined == approx([0.263, 0.275, 0.272, 0.190], abs=5.1e-4)


def test_a_comparison_can_be_given_either_way_and_others_count_as_equal():
    for first, second, ratio in (("energy", "makespan", 3), ("makespan", "energy", 1 / 3)):
        preferences = Preferences(comparisons=[{"first": first, "second": second, "ratio": ratio}])
        assert preference_weights((*PAIR, "cost"), preferences) == approx([0.75 / 3, 1.25 / 3, 1 / 3])


def test_any_objectives_have_default_weights():
    for count in range(1, len(FIELDS) + 1):
        for objectives in combinations(FIELDS, count):
            weights = preference_weights(objectives, Preferences())
            assert weights.sum() == approx(1) and weights.min() > 0
    assert preference_weights(("cost", "makespan"), Preferences()) == approx([0.25, 0.75])


def test_weights_and_scores_by_hand():
    """Scaled, the front is (0, 1), (1/2, 1/4) and (1, 0). Its coefficients sum to 11/6 and 12/6."""
    result = front(
        (10, 500), (20, 200), (30, 100), preferences=Preferences(weights={"makespan": 2, "energy": 2})
    )
    assert [(w.objective, w.preference_weight) for w in result.weights] == [
        ("makespan", 0.5),
        ("energy", 0.5),
    ]
    assert [w.grey_weight for w in result.weights] == approx([11 / 23, 12 / 23])
    first, second = 45 / 92, 47 / 92
    assert [w.weight for w in result.weights] == approx([first, second])
    assert [s.score for s in result.schedules] == approx([first, first / 2 + second * 3 / 4, second])
    assert result.recommended == 1


def test_one_schedule_or_a_constant_objective_divides_by_nothing():
    alone = front((10, 500))
    assert alone.HasField("recommended") and alone.schedules[0].score == 0
    assert [w.grey_weight for w in alone.weights] == [0.5, 0.5]
    assert front((0.3, 500), (0.1 + 0.2, 400)).recommended == 1


def test_a_tie_goes_to_the_first_objective_whatever_the_order():
    even = Preferences(weights=dict.fromkeys(PAIR, 1))
    assert front((10, 2), (20, 1), preferences=even).recommended == 0
    assert front((20, 1), (10, 2), preferences=even).recommended == 1


@pytest.fixture
def solved():
    """The tiny shop's quickest plan, which is recommended, and its most frugal, which is later."""
    frugal = plan(("J2", 0, "mill", 0, 5), ("J1", 0, "mill", 5, 35), ("J1", 1, "lathe", 35, 45))
    evaluations = [evaluate(tiny_shop(), schedule) for schedule in (tiny_plan(), frugal)]
    result = SolveResult(
        schedules=[each.schedule for each in evaluations], late_jobs=evaluations[0].late_jobs
    )
    recommend(result, PAIR, only("makespan"))
    for schedule, cost in zip(result.schedules, (3, 2), strict=True):
        schedule.objectives.energy_cost = cost
    baseline = Objectives(energy_j=100_000, energy_cost=5)
    result.saving.CopyFrom(saving(BASELINE_CALLER_PLAN, baseline, result.schedules[0].objectives, "EUR"))
    return result


def test_ranking_again_restates_what_depends_on_the_recommendation(solved):
    ranked = rank(solved, only("energy"))
    assert (solved.recommended, ranked.recommended) == (0, 1)
    assert [weight.objective for weight in ranked.weights] == list(PAIR)
    assert ranked.saving.energy_j == 100_000 - 85_750 and "3.00 EUR" in ranked.saving.summary
    assert not ranked.late_jobs
    assert [late.late_s for late in rank(solved, only("energy"), problem=tiny_shop()).late_jobs] == [10]
    assert rank(solved, only("makespan")) == solved


def test_ranking_refuses_what_it_cannot_score(solved):
    with pytest.raises(ProblemError, match=r"result\.schedules: .*no schedules"):
        rank(SolveResult())
    with pytest.raises(ProblemError, match=r'preferences\.weights\["cost"\]'):
        rank(solved, only("cost"))
    other = tiny_shop()
    other.jobs[0].id = "other"
    with pytest.raises(ProblemError, match="not of this problem"):
        rank(solved, problem=other)
    solved.schedules[1].objectives.energy_j = math.nan
    with pytest.raises(ProblemError, match=r"result\.schedules\[1\]\.objectives\.energy_j"):
        rank(solved)


def test_a_saving_says_against_what_and_that_it_is_modelled():
    baseline = Objectives(energy_j=360e6, energy_cost=30, carbon_g=40_000)
    ours = Objectives(energy_j=270e6, energy_cost=31.5, carbon_g=28_000)
    stated = saving(BASELINE_EARLIEST_DUE_DATE, baseline, ours, "EUR")
    assert (stated.energy_j, stated.energy_cost, stated.carbon_g) == (90e6, -1.5, 12_000)
    assert stated.summary == (
        "Modelled saving against earliest-due-date dispatching: 25.0 kWh (25.0%), -1.50 EUR and "
        "12.0 kg of CO₂. A negative figure means that this schedule takes more."
    )
    nothing = saving(BASELINE_CALLER_PLAN, Objectives(energy_j=0), Objectives(energy_j=0), "")
    assert not nothing.HasField("energy_cost")
    assert nothing.summary == "Modelled saving against the plan given: 0.000 kWh."
