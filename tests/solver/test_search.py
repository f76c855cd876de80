"""What the default search promises, through `solve`."""

import os
import threading
from itertools import permutations, product

import moocore
import numpy as np
import pytest

from tests.solver.shops import drawn_shop, fixed, job, periods, plan, shop, step, tiny_plan, tiny_shop
from wattshop.v1 import solve_pb2
from wattshop.v1.problem_pb2 import IDLE_POLICY_FROM_FIRST_OPERATION
from wattshop.v1.solve_pb2 import SolveSettings
from wattshop_solver import ProblemError, evaluate, fix_started, solve
from wattshop_solver.model.objectives import BASE, FIELDS

SHOP = drawn_shop(jobs=8)


def solved(problem, *objectives, iterations=3, **more):
    return solve(problem, SolveSettings(objectives=objectives, iterations=iterations, **{"seed": 1} | more))


def points(schedules, names=BASE):
    return np.array([[getattr(each.objectives, FIELDS[name]) for name in names] for each in schedules])


def starts(result):
    return [operation.start_s for operation in result.schedules[result.recommended].operations]


def every_schedule(problem):
    """Each order and choice of options, with every operation as early as it can be."""
    turns = [number for number, drawn in enumerate(problem.jobs) for _ in drawn.operations]
    choices = [operation.options for drawn in problem.jobs for operation in drawn.operations]
    for order, options in product(set(permutations(turns)), product(*choices)):
        free_s, rows = {}, []
        for place, number in enumerate(order):
            position, name = order[:place].count(number), problem.jobs[number].id
            option = options[turns.index(number) + position]
            start_s = max(free_s.get(name, 0), free_s.get(option.machine, 0))
            free_s[name] = free_s[option.machine] = start_s + option.duration_s
            rows.append((name, position, option.machine, start_s, free_s[name]))
        yield evaluate(problem, plan(*rows)).schedule


def test_the_front_of_a_small_shop_is_the_one_that_enumeration_gives():
    problem = shop(
        job("A", step(lathe=30, mill=20), step(lathe=10, mill=14), due_s=35),
        job("B", step(lathe=20, mill=5), step(lathe=25, mill=18), due_s=30),
        job("C", step(lathe=12, mill=9), due_s=15),
        shop_power_w=50,
    )
    exact = moocore.filter_dominated(points(every_schedule(problem)))
    assert len(exact) > 5
    assert sorted(points(solved(problem).schedules).tolist()) == sorted(exact.tolist())


@pytest.mark.parametrize("objectives", [BASE, ("makespan",), ("energy",)])
def test_a_seed_and_iterations_fix_the_result_on_any_number_of_threads(objectives):
    one, two, many = (solved(SHOP, *objectives, threads=threads) for threads in (1, 2, 7))
    assert one.schedules == two.schedules == many.schedules
    assert one.search.evaluations == many.search.evaluations
    assert (many.search.threads, many.search.iterations) == (7, 3)
    assert one.search.evaluations != solved(SHOP, *objectives, seed=2).search.evaluations


def test_it_beats_the_papers_method_with_fewer_iterations():
    paper = solved(SHOP, iterations=50, algorithm=solve_pb2.ALGORITHM_PAPER)
    assert solved(SHOP, iterations=10).search.hypervolume_ratio > paper.search.hypervolume_ratio


def test_fewer_schedules_still_hold_each_objectives_best():
    whole, few = solved(SHOP), solved(SHOP, max_schedules=5)
    assert len(whole.schedules) > 20 > len(few.schedules)
    assert (points(few.schedules).min(axis=0) == points(whole.schedules).min(axis=0)).all()


def test_the_makespan_alone_reaches_a_known_optimum():
    """Five jobs of a two-machine flow shop. Johnson's rule gives 24 s."""
    times = [(3, 6), (5, 2), (1, 2), (6, 6), (7, 5)]
    problem = shop(*(job(f"J{a}{b}", step(lathe=a), step(mill=b)) for a, b in times))
    assert solved(problem, "makespan").schedules[0].objectives.makespan_s == 24


def test_max_workload_is_balanced():
    problem = shop(
        *(job(f"J{n}", step(lathe=time_s, mill=time_s)) for n, time_s in enumerate([3, 3, 2, 2, 2]))
    )
    assert solved(problem, "max_workload").schedules[0].objectives.max_workload_s == 6


def test_a_search_without_a_limit_in_sight_stops_when_cancelled():
    cancelled = threading.Event()
    settings = SolveSettings(time_limit_s=3600)
    result = solve(SHOP, settings, cancelled=cancelled, on_progress=lambda _: cancelled.set())
    assert result.search.stop_reason == solve_pb2.STOP_REASON_CANCELLED
    assert evaluate(SHOP, result.schedules[result.recommended]).valid


def test_with_everything_fixed_there_is_no_search():
    result = solve(fix_started(tiny_shop(), tiny_plan(), 35), SolveSettings(time_limit_s=3600))
    assert (result.search.stop_reason, result.search.evaluations) == (solve_pb2.STOP_REASON_OPTIMAL, 0)
    assert result.schedules[0].objectives.energy_j == 1000 * 5 + 50 * 5


def test_it_waits_for_the_cheap_hour():
    prices = [{"start_s": 3600 * hour, "per_kwh": price} for hour, price in enumerate([0.3, 0.4, 0.1, 0.5])]
    lathe = {"idle_policy": "IDLE_POLICY_FROM_FIRST_OPERATION"}
    result = solved(shop(job("A", step(lathe=3600)), lathe=lathe, prices=prices, horizon_s=4 * 3600), "cost")
    assert starts(result) == [7200]
    assert result.schedules[0].objectives.energy_cost == pytest.approx(0.1)


def test_it_keeps_two_loads_apart():
    off = {"idle_policy": "IDLE_POLICY_FROM_FIRST_OPERATION"}
    problem = shop(job("A", step(lathe=1800)), job("B", step(mill=1800)), lathe=off, mill=off, horizon_s=3600)
    assert solved(problem, "peak_power").schedules[0].objectives.peak_power_w == pytest.approx(2000)


def test_it_closes_an_idle_gap_by_starting_later():
    lathe = {"idle_policy": "IDLE_POLICY_FROM_FIRST_OPERATION"}
    problem = shop(job("A", step(lathe=10), due_s=100), job("B", step(lathe=10), release_s=100), lathe=lathe)
    assert starts(solved(problem, "energy", limits={"total_tardiness_s": 0})) == [90, 100]


def test_a_restart_that_ends_now_is_in_the_past():
    lathe = {"idle_power_w": 333, "processing_power_w": 0, "restart": {"energy_j": 63}}
    jobs = job("A", fixed("lathe", 0.2, 0.6)), job("B", fixed("lathe", 1.2000000000000002, 2))
    assert solved(shop(*jobs, lathe=lathe, now_s=1.2)).schedules[0].objectives.energy_j == pytest.approx(
        0, abs=1e-6
    )


def test_a_limit_holds_for_every_schedule_and_binds():
    free = points(solved(SHOP).schedules)
    limit_s = float(np.median(free[:, 0]))
    limited = points(solved(SHOP, "energy", "workload", limits={"makespan_s": limit_s}).schedules)
    assert limited[:, 0].max() <= limit_s < free[:, 0].max()


def test_a_limit_below_the_lower_bound_is_refused_with_that_bound():
    with pytest.raises(ProblemError, match=r"limits.makespan_s: no schedule can have less than 40 s"):
        solved(tiny_shop(), limits={"makespan_s": 39})


def test_limits_that_exclude_each_other_name_the_closest_schedule():
    with pytest.raises(ProblemError, match="the closest schedule found has"):
        solved(tiny_shop(), limits={"total_workload_s": 45, "max_workload_s": 30})


def test_work_that_is_crowded_out_is_named_or_left_out():
    jobs = job("A", step(lathe=30), weight=5), job("B", step(lathe=30), weight=5), job("C", step(mill=5))
    problem = shop(*jobs, lathe={"downtime": periods((40, 45))}, horizon_s=70)
    with pytest.raises(ProblemError, match=r"operations\[0\].*5 s too late for the horizon"):
        solved(problem)
    result = solved(problem, allow_partial=True)
    (left_out,) = result.unscheduled_jobs
    assert {operation.job for operation in result.schedules[0].operations} == {"A", "B", "C"} - {left_out.job}


def test_a_previous_plan_is_never_lost():
    best = solved(SHOP, "tardiness", iterations=20).schedules[0]
    problem = drawn_shop(jobs=8)
    problem.previous.CopyFrom(best)
    values = points(solved(problem, "tardiness", "changes", iterations=1).schedules, ("tardiness", "changes"))
    assert [best.objectives.total_tardiness_s, 0] in values.tolist()


def test_a_deep_run_that_the_time_limit_cuts_short_gives_a_true_result():
    problem = drawn_shop(jobs=40)
    problem.machines[0].idle_policy = IDLE_POLICY_FROM_FIRST_OPERATION
    (best,) = solve(problem, SolveSettings(objectives=["energy"], time_limit_s=0.3)).schedules
    verdict = evaluate(problem, best)
    assert verdict.valid
    assert best.objectives.energy_j == pytest.approx(verdict.schedule.objectives.energy_j)


def test_a_single_schedule_is_the_one_that_the_preferences_want():
    asked = {"preferences": {"weights": {"energy": 1}, "theta": 1}}
    whole, single = (solved(SHOP, "makespan", "energy", max_schedules=most, **asked) for most in (100, 1))
    assert len(whole.schedules) > 1
    assert [each.objectives for each in single.schedules] == [whole.schedules[whole.recommended].objectives]


def test_far_more_threads_than_cpus_are_not_started():
    assert solve(SHOP, SolveSettings(time_limit_s=0.05, threads=5000)).search.threads <= max(
        16, os.cpu_count()
    )


@pytest.mark.parametrize("start_time", ["2026-03-02T00:07:30Z", "2026-03-02T00:13:20Z"])
def test_a_restart_that_takes_no_time_counts_whole_in_the_peak(start_time):
    """With the second start time, the restart ends just as its quarter-hour does."""
    jobs = job("A", fixed("lathe", 0, 1)), job("B", step(lathe=1), release_s=100)
    problem = shop(*jobs, lathe={"restart": {"energy_j": 5000}}, horizon_s=101, start_time=start_time)
    joules = 7000 if "07:30" in start_time else 6000
    assert solved(problem, "peak_power").schedules[0].objectives.peak_power_w == pytest.approx(joules / 900)


def test_a_step_in_between_can_make_room_for_the_setup_to_pinned_work():
    """From black to white takes an hour, which does not fit. By way of grey it takes no time."""
    steps = [step({"family": family}, lathe=600) for family in ("black", "grey")]
    setups = [{"from_family": "black", "to_family": "white", "duration_s": 3600}]
    problem = shop(job("A", *steps, fixed("lathe", 3000, 3600, family="white")), lathe={"setups": setups})
    (schedule,) = solve(problem, SolveSettings(objectives=["makespan"], iterations=1, seed=0)).schedules
    assert (schedule.objectives.makespan_s, evaluate(problem, schedule).valid) == (3600, True)


def test_work_does_not_stay_before_pinned_work_if_nothing_makes_room_for_the_setup():
    setups = [{"from_family": "black", "to_family": "white", "duration_s": 3600}]
    jobs = (
        job("A", step({"family": "black"}, lathe=600)),
        job("B", fixed("lathe", 3000, 3600, family="white")),
    )
    result = solve(
        shop(*jobs, lathe={"setups": setups}), SolveSettings(objectives=["makespan"], iterations=2)
    )
    assert result.schedules[0].objectives.makespan_s == 4200
