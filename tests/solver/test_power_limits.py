"""Hard limits on the mean draw from the grid in a quarter-hour."""

import numpy as np
import pytest
from hypothesis import given, settings

from tests.solver.cases import best, broken, entry, solved, spans
from tests.solver.factories import factory_problems
from tests.solver.shops import fixed, job, shop, step
from wattshop_solver import ProblemError
from wattshop_solver.evaluator.power_limits import allowed_j, most_without_free_work_j
from wattshop_solver.model.checks.findings import Findings
from wattshop_solver.model.checks.problem import check_problem
from wattshop_solver.model.powers import with_powers
from wattshop_solver.model.site import Quarters

OFF_UNTIL_USED = {"idle_policy": "IDLE_POLICY_FROM_FIRST_OPERATION"}


def limited(power_w, *jobs, start_s=0, end_s=3600, **fields):
    """By default J alone, which draws 2 kW on the mill for a quarter-hour."""
    return shop(
        *(jobs or [job("J", step(mill=900))]),
        lathe=OFF_UNTIL_USED,
        mill=OFF_UNTIL_USED,
        horizon_s=3600,
        power_limits=[{"start_s": start_s, "end_s": end_s, "power_w": power_w}],
        **fields,
    )


def milled_from(start_s):
    return entry("J", "mill", start_s, start_s + 900)


@pytest.mark.parametrize(("start_s", "rules"), [(0, ["power_limit"]), (449, ["power_limit"]), (450, [])])
def test_the_limit_is_on_the_mean_of_each_quarter_hour(start_s, rules):
    assert broken(limited(1000), milled_from(start_s)) == rules


def test_the_search_straddles_two_quarter_hours_to_keep_it():
    assert spans(best(limited(1500), "makespan")) == {"J": [pytest.approx((225, 1125), abs=1)]}


@pytest.mark.parametrize(
    ("start_s", "rules"), [(0, []), (1, ["power_limit"]), (1799, ["power_limit"]), (1800, [])]
)
def test_it_holds_in_all_of_each_quarter_hour_that_the_period_touches(start_s, rules):
    assert broken(limited(0, start_s=1300, end_s=1400), milled_from(start_s)) == rules


def test_the_base_load_counts_against_it_and_generation_for_it():
    base_load, generation = [{"power_w": 600}], [{"power_w": 100}]
    assert broken(limited(2500), milled_from(0)) == []
    assert broken(limited(2500, base_load=base_load), milled_from(0)) == ["power_limit"]
    assert broken(limited(2500, base_load=base_load, generation=generation), milled_from(0)) == []


def test_two_machines_take_turns_under_a_contract():
    """The mill takes all of the 2 kW while it runs. So the work ends no sooner than 3 kW × 1,800 s allow."""
    problem = limited(2000, job("A", step(lathe=1800)), job("B", step(mill=1800)))
    assert broken(problem, entry("A", "lathe", 0, 1800), entry("B", "mill", 0, 1800)) == ["power_limit"]
    assert 2700 <= best(problem, "makespan").objectives.makespan_s <= 3600


def test_where_the_site_passes_it_anyway_no_work_is_added_and_the_result_warns():
    problem = limited(1000, end_s=1800, base_load=[{"power_w": 1500}])
    assert broken(problem, milled_from(1799)) == ["power_limit"]
    result = solved(problem, "makespan")
    assert spans(result.schedules[0]) == {"J": [pytest.approx((1800, 2700), abs=1e-3)]}
    assert sum("power_limits[0]" in warning for warning in result.warnings) == 1


def test_a_limit_that_no_plan_can_keep_is_an_error_that_names_it():
    with pytest.raises(ProblemError, match=r"power_limits\[0\]"):
        solved(limited(900))


def check_quick_bound(problem):
    """Under a limit of 0, what is allowed is all that the site draws without free work."""
    del problem.power_limits[:]
    problem.power_limits.add(start_s=0, end_s=problem.horizon_s, power_w=0)
    tables = check_problem(Findings(), problem)
    problem = with_powers(tables.problem, None)[0]
    drawn_j, most_j = allowed_j(problem, tables), most_without_free_work_j(problem, tables, Quarters(tables))
    assert (drawn_j <= np.maximum(most_j, 0) + 0.01)[np.isfinite(drawn_j)].all()
    return drawn_j


@settings(max_examples=100)
@given(factory_problems().filter(lambda problem: problem.horizon_s))
def test_the_quick_bound_is_never_below_what_the_site_draws(problem):
    check_quick_bound(problem)


def test_the_quick_bound_counts_a_restart_that_was_saved_for_in_earlier_quarter_hours():
    restart = {"restart": {"duration_s": 0, "energy_j": 2e6}, "idle_power_w": 1000}
    jobs = job("A", fixed("lathe", 0, 10)), job("B", fixed("lathe", 3000, 3010))
    assert check_quick_bound(shop(*jobs, lathe=restart, horizon_s=3600))[3] > 2e6
