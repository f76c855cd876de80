"""The limits on needs, and the short cuts by which a heavy shop gets its first schedule."""

import random
import threading
import time
from graphlib import TopologicalSorter

import numpy as np
import pytest

from benchmarks.large_factories import Factory
from benchmarks.large_requests import Shape, request
from tests.solver.shops import job, periods, plan, shop, step
from wattshop.v1.solve_pb2 import SolveSettings
from wattshop_solver import ProblemError, evaluate, solve, validate
from wattshop_solver.compiled.compiler import compile_shop
from wattshop_solver.compiled.shop import OVERRUN
from wattshop_solver.model.checks import sizes
from wattshop_solver.model.links import in_order
from wattshop_solver.search import starts, stopping

CREW = [{"id": "crew", "capacity": 30}]


def needs(count):
    return {"needs": [{"resource": "crew"}] * count}


def fault(problem):
    with pytest.raises(ProblemError) as raised:
        validate(problem)
    (violation,) = raised.value.violations
    return f"{violation.field}: {violation.description}"


def cancelled_at_once(problem, **settings):
    cancelled = threading.Event()
    cancelled.set()
    return solve(problem, SolveSettings(seed=1, threads=1, **settings), cancelled=cancelled)


@pytest.fixture
def every_shop_is_heavy(monkeypatch):
    monkeypatch.setattr(stopping, "GRACE_S", 0)
    monkeypatch.setattr(starts, "LARGE_STAFFING", 0)


def test_the_needs_of_the_machine_count_towards_the_limit_of_an_option():
    validate(shop(job("J", step(needs(6), lathe=10)), lathe=needs(6), resources=CREW))
    text = fault(shop(job("J", step(needs(7), lathe=10)), lathe=needs(6), resources=CREW))
    assert text.startswith("jobs[0].operations[0].options[0]: 13 needs")
    assert "limit of 12; state people or tools that always go together as one resource" in text


def test_only_needs_beyond_the_usual_count_towards_their_limit():
    def with_operations(count):
        usual, crowded = [step(mill=1)] * 100, [step(lathe=1, mill=1)] * count
        return shop(job("J", *usual, *crowded), lathe=needs(9), mill=needs(4), resources=CREW)

    validate(with_operations(2000))
    text = fault(with_operations(2001))
    assert "10,005 needs beyond the first 4" in text
    assert "limit of 10,000; plan fewer jobs" in text


def test_the_needs_of_all_options_have_a_limit(monkeypatch):
    monkeypatch.setattr(sizes, "ALL_NEEDS", 9)
    problem = shop(job("J", *[step(needs(1), lathe=1, mill=1)] * 2), lathe=needs(3), resources=CREW)
    assert "10 needs of all options" in fault(problem)


@pytest.mark.parametrize("field", ["downtime", "overtime"])
def test_the_periods_of_one_resource_have_a_limit(field):
    crew = {"id": "crew", field: periods(*((2 * k, 2 * k + 1) for k in range(2001)))}
    text = fault(shop(job("J", step(lathe=1)), resources=[crew]))
    assert text.startswith(f"resources[0].{field}: 2,001 periods are over the limit of 2,000; state regular")


def test_the_periods_of_all_resources_have_limits():
    away = periods(*((2 * k, 2 * k + 1) for k in range(2000)))
    people = [{"id": f"P{number}", "downtime": away} for number in range(26)]
    validate(shop(job("J", step(lathe=1)), resources=people[:25]))
    assert fault(shop(job("J", step(lathe=1)), resources=people)).startswith("resources: 52,000 periods")

    people = [{"id": f"P{number}", "shifts": [{"start": "6:00", "end": "14:00"}]} for number in range(1400)]
    year = {"horizon_s": 366 * 86_400, "start_time": "2026-03-02T05:00:00Z"}
    validate(shop(job("J", step(lathe=1)), resources=people[:1300], **year))
    assert "over the limit of 500,000" in fault(shop(job("J", step(lathe=1)), resources=people, **year))


def test_more_operations_may_have_more_links(monkeypatch):
    monkeypatch.setattr(sizes, "LINKS", 0)
    parts = [job(f"P{number}", step(lathe=1)) for number in range(5)]
    after = {"after": [{"job": f"P{number}"} for number in range(5)]}
    wholes = [job(f"W{number}", step(after, mill=1)) for number in range(4)]
    validate(shop(*parts, *wholes[:3]))
    assert fault(shop(*parts, *wholes)).startswith("jobs: 20 links are over the limit of 18; link a job only")


def test_a_base_load_may_have_fewer_steps_than_prices():
    problem = shop(job("J", step(lathe=1)), horizon_s=200_000)
    for start_s in range(110_001):
        problem.prices.add(start_s=start_s, per_kwh=0.1)
        problem.base_load.add(start_s=start_s, power_w=100)
    assert fault(problem).startswith("base_load: 110,001 steps are over the limit of 110,000")


def test_a_large_shop_in_which_no_step_may_wait_is_dispatched_validly():
    """Its lifts are many, but short, so they must not use up the way that a move may go back."""
    rng = random.Random(0)
    routes = [[{rng.choice(["lathe", "mill"]): rng.randint(5, 50)} for _ in range(6)] for _ in range(500)]
    jobs = [
        job(f"J{number}", step(**route[0]), *(step({"max_wait_s": 0}, **each) for each in route[1:]))
        for number, route in enumerate(routes)
    ]
    problem = shop(*jobs)
    assert evaluate(problem, cancelled_at_once(problem).schedules[0]).valid


@pytest.mark.parametrize(("jobs", "is_mended"), [(50, True), (1000, False)])
def test_lifts_go_back_only_so_far_in_all(jobs, is_mended):
    """All first steps come before all second ones, so each lift has to go back past every other job."""
    pairs = [job(f"J{number}", step(lathe=1), step({"max_wait_s": 0}, mill=2)) for number in range(jobs)]
    compiled = compile_shop(shop(*pairs))
    order = np.arange(2 * jobs, dtype=np.uint32).reshape(-1, 2).T.ravel()
    bird = starts.checker(compiled).valued(starts.dispatched(compiled)._replace(order=order))
    assert (bird.values[OVERRUN] == 0) == is_mended


def test_a_solve_is_overdue_only_after_its_grace(monkeypatch):
    monkeypatch.setattr(stopping, "GRACE_S", 100)
    now = time.monotonic()
    assert stopping.Stop(lambda: False, now - 101, began=now - 200).is_overdue()
    assert not stopping.Stop(lambda: False, now - 1, began=now - 200).is_overdue()
    assert stopping.Stop(lambda: True, began=now - 101).is_overdue()
    assert not stopping.Stop(lambda: True, began=now - 1).is_overdue()


@pytest.mark.parametrize(("duration_s", "is_possible"), [(40, True), (41, False)])
def test_one_who_is_there_with_the_machine_for_long_enough_will_do(duration_s, is_possible):
    """The lathe is up until 60. Bob is there for longest, but only Cy has 40 s of that."""
    away = {"ann": (10, 100), "bob": (0, 30), "cy": (40, 100)}
    people = [{"id": name, "skills": ["turn"], "downtime": periods(span)} for name, span in away.items()]
    lathe = {"needs": [{"skill": "turn"}], "downtime": periods((60, 100))}
    problem = shop(job("J", step(lathe=duration_s)), lathe=lathe, resources=people, horizon_s=100)
    if is_possible:
        validate(problem)
    else:
        assert "never there together" in fault(problem)


@pytest.mark.parametrize("seed", range(5))
def test_linked_operations_come_in_the_order_of_graphlib(seed):
    rng, turns = random.Random(seed), random.Random(seed).sample(range(10), 10)
    earlier = {
        3 * later + rng.randrange(3): [3 * each + 2 for each in rng.sample(turns[:at], min(at, 2))]
        for at, later in enumerate(turns)
        if at
    }
    graph = {row: [*earlier.get(row, ()), *([row - 1] if row % 3 else [])] for row in range(30)}
    assert in_order(np.arange(30) // 3, earlier).tolist() == list(TopologicalSorter(graph).static_order())


def test_what_must_follow_frozen_work_in_time_is_dispatched_first_however_late_it_is_due():
    hurried = job("H", step(lathe=10), step({"max_wait_s": 0}, mill=10), due_s=1e6)
    others = [job(f"J{number}", step(mill=10), due_s=10) for number in range(300)]
    problem = shop(*others, hurried, frozen_until_s=5)
    problem.previous.CopyFrom(plan(("H", 0, "lathe", 0, 10)))
    assert starts.dispatched(compile_shop(problem)).order[:2].tolist() == [300, 301]


@pytest.mark.usefixtures("every_shop_is_heavy")
@pytest.mark.parametrize("load", [0.05, 1.5])
@pytest.mark.parametrize("seed", range(3))
def test_a_heavy_shop_that_is_out_of_time_still_gets_a_valid_schedule(seed, load):
    factory = Factory(resources=6, skills=2, machine_needs=3, own_needs=900, links=5, power_limits=5)
    shape = Shape(4, 30, 60, 120, previous=True, horizon_s=86_400, load=load, factory=factory)
    problem = request(shape, seed)[0]
    result = cancelled_at_once(problem, allow_partial=True)
    assert bool(result.unscheduled_jobs) == (load > 1)
    gone = {each.job for each in result.unscheduled_jobs}
    kept = [each for each in problem.jobs if each.id not in gone]
    del problem.jobs[:]
    problem.jobs.extend(kept)
    assert evaluate(problem, result.schedules[0]).valid


@pytest.mark.usefixtures("every_shop_is_heavy")
def test_a_heavy_shop_that_is_out_of_time_keeps_the_previous_plan_as_a_start():
    problem = shop(job("A", step(lathe=10), due_s=10), job("B", step(lathe=10)), change_tolerance_s=1)
    problem.previous.CopyFrom(plan(("A", 0, "lathe", 10, 20), ("B", 0, "lathe", 0, 10)))
    schedules = cancelled_at_once(problem).schedules
    assert min(each.objectives.changed_operation_count for each in schedules) == 0


@pytest.mark.parametrize("operations", [500, 5000])
def test_the_drawn_factories_reach_the_limits_on_needs(operations):
    factory = Factory(resources=2, machine_needs=sizes.NEEDS, own_needs=2 * operations)
    problem = request(Shape(1, operations, operations, operations, factory=factory))[0]
    counts = [
        len(problem.machines[0].needs) + len(each.needs) + len(each.options[0].needs)
        for one in problem.jobs
        for each in one.operations
    ]
    validate(problem)
    assert max(counts) == sizes.OPTION_NEEDS or sum(counts) - 4 * operations == sizes.EXTRA_NEEDS
