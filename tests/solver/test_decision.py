import math
from itertools import combinations

import numpy as np
import pytest
from pytest import approx

from tests.solver.shops import job, plan, shop, step
from wattshop.v1.problem_pb2 import PriceStep
from wattshop.v1.solve_pb2 import ALGORITHM_PAPER, Preferences, SolveResult, SolveSettings
from wattshop_solver import ProblemError, evaluate, rank, solve
from wattshop_solver.decision.recommendation import Rules, recommend, rules_for, shortlist
from wattshop_solver.decision.weights import blend, preference_weights
from wattshop_solver.model.objectives import BASE, FIELDS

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


def ranked(*points, preferences=None, algorithm=None):
    """The recommended one of points of tardiness and energy."""
    schedules = [{"objectives": {"total_tardiness_s": late_s, "energy_j": j}} for late_s, j in points]
    weights = [{"objective": "tardiness"}, {"objective": "energy"}]
    result = SolveResult(schedules=schedules, weights=weights, search={"algorithm": algorithm})
    return points[rank(result, preferences).recommended]


STRETCHED = (0, 100), (10, 50), (1000, 49)  # The last point makes 10 s of lateness look like nothing.


@pytest.mark.parametrize(
    "preferences",
    [
        None,
        Preferences(weights={"tardiness": 1, "energy": 100}, theta=1),
        Preferences(comparisons=[{"first": "energy", "second": "tardiness", "ratio": 9}]),
    ],
)
def test_a_plan_that_is_on_time_comes_first(preferences):
    assert ranked(*STRETCHED, preferences=preferences) == (0, 100)


def test_without_one_the_weights_choose_within_five_percent_of_the_least_tardiness():
    assert ranked((100, 100), (105, 90), (106, 50), (9000, 49)) == (105, 90)


def test_lateness_is_traded_when_the_caller_says_so_and_by_the_paper():
    assert ranked(*STRETCHED, preferences=Preferences(trade_lateness=True)) == (10, 50)
    assert ranked(*STRETCHED, preferences=only("energy")) == (1000, 49)
    assert ranked(*STRETCHED, algorithm=ALGORITHM_PAPER) == (10, 50)


def replanned(*points, preferences=None, **fields):
    """The recommended one of points of changes and energy, for a shop of 100 operations."""
    schedules = [
        {"objectives": {"changed_operation_count": count, "energy_j": j}, "operations": [{}] * 100}
        for count, j in points
    ]
    weights = [{"objective": "changes"}, {"objective": "energy"}]
    return points[rank(SolveResult(schedules=schedules, weights=weights, **fields), preferences).recommended]


def test_a_change_must_earn_its_place():
    """A quarter of the energy is 100 points, and two changes in 100 must gain 1.4 of them, or 3.5 J."""
    assert replanned((0, 1000), (2, 997), (90, 996.9)) == (0, 1000)
    assert replanned((0, 1000), (2, 996), (90, 995.9)) == (2, 996)
    assert replanned((0, 1000), (2, 999), (90, 998.9), preferences=only("energy")) == (90, 998.9)


def test_past_a_frozen_window_a_change_must_gain_a_quarter_as_much():
    """Moving 64 in 100 must then gain 2 points in place of 8, which is 5 J in place of 20."""
    assert replanned((0, 1000), (64, 994)) == (0, 1000)
    assert replanned((0, 1000), (64, 994), has_frozen_window=True) == (64, 994)
    assert replanned((0, 1000), (64, 996), has_frozen_window=True) == (0, 1000)


def test_further_changes_cost_less_once_much_of_a_plan_has_to_move():
    def paying(*changes):
        columns = {"changes": np.array(changes, float), "energy": np.array([1000.0, 995])}
        return shortlist(columns, Rules(changes_must_pay=True), 100, None).rows.tolist()

    assert paying(0, 20) == [0]
    assert paying(60, 80) == [0, 1]


def test_changes_that_gain_nothing_do_not_ride_along_with_good_ones():
    changes, energy_j = np.array([0.0, 2, 12]), np.array([1000.0, 900, 899])
    listed = shortlist({"changes": changes, "energy": energy_j}, Rules(changes_must_pay=True), 100, None)
    assert listed.rows.tolist() == [0, 1]


def quick_or_frugal():
    """Dispatching puts K on the mill. Turning it takes less energy, and milling it fast takes more."""
    options = [
        {"machine": "mill", "duration_s": 100},
        {"machine": "lathe", "duration_s": 190},
        {"machine": "mill", "duration_s": 60, "power_w": 9000},
    ]
    return shop(job("K", {"options": options}))


def test_by_default_the_plan_is_no_worse_than_the_baseline():
    settings = SolveSettings(iterations=1, seed=1, baseline=plan(("K", 0, "lathe", 0, 190)))
    result = solve(quick_or_frugal(), settings)
    assert (len(result.schedules), result.saving.energy_j) == (3, 0)
    assert result.recommendation_reason.endswith("are no worse than the baseline in energy (1 of 3).")
    assert rank(result) == result
    assert rank(result, only("makespan")).saving.energy_j == 190 * 1000 - 60 * 9000


def test_with_prices_it_is_no_worse_in_cost():
    """The baseline mills in a cheap hour. Turning is the most frugal, but runs into a dear one."""
    problem = quick_or_frugal()
    problem.horizon_s = 190
    problem.prices.extend([PriceStep(start_s=0, per_kwh=0.1), PriceStep(start_s=100, per_kwh=9)])
    result = solve(problem, SolveSettings(iterations=1, seed=1, baseline=plan(("K", 0, "mill", 0, 100))))
    assert result.schedules[result.recommended].objectives.makespan_s == 100
    assert "no worse than the baseline in cost (1 of 3)" in result.recommendation_reason


@pytest.fixture
def solved():
    """The quickest plan is recommended. The most frugal is late, and on another machine than before."""
    problem = quick_or_frugal()
    problem.jobs[0].due_s = 100
    problem.previous.CopyFrom(plan(("K", 0, "mill", 0, 100)))
    settings = SolveSettings(objectives=PAIR, iterations=1, seed=1, preferences=only("makespan"))
    return problem, solve(problem, settings)


def test_ranking_again_restates_what_depends_on_the_recommendation(solved):
    problem, result = solved
    alone, with_problem = rank(result, only("energy")), rank(result, only("energy"), problem=problem)
    assert (result.recommended, alone.recommended) == (0, len(result.schedules) - 1)
    assert [weight.objective for weight in alone.weights] == list(PAIR)
    assert alone.saving == with_problem.saving != result.saving
    assert not alone.late_jobs and not alone.changed_operations
    best = evaluate(problem, alone.schedules[alone.recommended])
    assert [late.late_s for late in with_problem.late_jobs] == [90]
    assert len(with_problem.changed_operations) == best.schedule.objectives.changed_operation_count > 0
    assert rank(result, only("makespan")) == result


def test_ranking_refuses_what_it_cannot_score(solved):
    other, result = solved
    with pytest.raises(ProblemError, match=r"result\.schedules: .*no schedules"):
        rank(SolveResult())
    with pytest.raises(ProblemError, match=r'preferences\.weights\["cost"\]'):
        rank(result, only("cost"))
    other.jobs[0].id = "other"
    with pytest.raises(ProblemError, match="not of this problem"):
        rank(result, problem=other)
    result.schedules[1].objectives.energy_j = math.nan
    with pytest.raises(ProblemError, match=r"result\.schedules\[1\]\.objectives\.energy_j"):
        rank(result)


@pytest.mark.parametrize(
    ("fields", "added"),
    [
        ({}, []),
        ({"prices": [{"per_kwh": 0.3}]}, ["cost"]),
        (
            {"carbon": [{"g_per_kwh": 300}], "previous": {"operations": [{"job": "A", "start_s": 0}]}},
            ["carbon", "changes"],
        ),
    ],
)
def test_the_default_objectives_follow_the_input(fields, added):
    result = solve(shop(job("A", step(lathe=5)), horizon_s=9, **fields), SolveSettings(iterations=1))
    assert [weight.objective for weight in result.weights] == [*BASE, *added]


def test_a_small_gain_in_a_narrow_range_does_not_win_over_a_large_loss():
    """The second has 1.5% less workload for 56% more makespan. The third is a fair trade."""
    columns = {"makespan": np.array([31.3, 48.8, 33.0]), "workload": np.array([32.3, 31.8, 31.9])}
    rules = rules_for(list(columns), Preferences(), has_previous=False)
    assert shortlist(columns, rules, 10, None).rows.tolist() == [0, 2]
    own = rules_for(list(columns), Preferences(weights={"workload": 1}), has_previous=False)
    assert shortlist(columns, own, 10, None).rows.tolist() == [0, 1, 2]
