"""Every schedule that the search returns, against the plain evaluator and the lower bounds."""

import math

from hypothesis import Phase, assume, given, settings
from hypothesis import strategies as st

from tests.solver.boxes import quality_box
from tests.solver.factories import factory_problems
from tests.solver.shops import base_problems, fixed, job, shop, step, whole_problems
from wattshop.v1.solve_pb2 import SolveSettings
from wattshop_solver import ProblemError, evaluate, fix_started, rank, solve, validate
from wattshop_solver.bounds import lower_bounds
from wattshop_solver.model.objectives import stated, supported

# Shrinking a failure would take minutes of solves.
unshrunk = settings(phases=[Phase.generate])


def flattened(message, path=""):
    """Each value of a message by its path, zeros included."""
    values = {}
    for field in message.DESCRIPTOR.fields:
        value = getattr(message, field.name)
        if field.is_repeated:
            for position, element in enumerate(value):
                values |= flattened(element, f"{path}{field.name}[{position}].")
        elif not field.has_presence or message.HasField(field.name):
            here = path + field.name
            values |= flattened(value, f"{here}.") if field.message_type else {here: value}
    return values


def differences(ours, theirs):
    def same(a, b):
        return a == b or (type(a) is type(b) is float and math.isclose(a, b, rel_tol=1e-9, abs_tol=1e-5))

    pairs = {path: (ours.get(path), theirs.get(path)) for path in ours | theirs}
    return {path: pair for path, pair in pairs.items() if not same(*pair)}


def solved(problem, data):
    names = data.draw(st.lists(st.sampled_from(supported(problem)), min_size=1, max_size=4, unique=True))
    seed = data.draw(st.integers(0, 9))
    return solve(
        problem, SolveSettings(objectives=names, iterations=2, seed=seed, threads=1, max_schedules=8)
    )


def check(problem, result):
    bounds = stated(lower_bounds(problem))
    lows, _ = quality_box(problem)
    assert result.schedules
    for schedule in result.schedules:
        evaluation = evaluate(problem, schedule)
        assert evaluation.valid, evaluation.broken_rules
        evaluation.schedule.score = schedule.score
        evaluation.schedule.saving_basis.CopyFrom(schedule.saving_basis)
        assert differences(flattened(schedule), flattened(evaluation.schedule)) == {}
        values = stated(schedule.objectives)
        for name, least in (*bounds.items(), *zip(supported(problem), lows, strict=True)):
            assert least <= values[name] + 1e-6 + 1e-12 * abs(least), name


@settings(unshrunk, max_examples=50)
@given(base_problems(), st.data())
def test_base_problems(problem, data):
    check(problem, solved(problem, data))


@settings(unshrunk, max_examples=200)
@given(whole_problems(), st.data())
def test_problems_that_mix_every_feature(problem, data):
    check(problem, solved(problem, data))


def solved_if_possible(problem, data):
    """A drawn wait or power limit may be one that no plan can keep. hypothesis fails if most are."""
    try:
        return solved(problem, data)
    except ProblemError as error:
        assume(not all("max_wait_s" in field or "power_limits" in field for field, _ in error.violations))
        raise


@settings(unshrunk, max_examples=200)
@given(factory_problems(), st.data())
def test_factories_that_mix_every_rule(problem, data):
    check(problem, solved_if_possible(problem, data))


@settings(unshrunk, max_examples=100)
@given(st.one_of(whole_problems(), factory_problems()), st.data())
def test_a_plan_under_way_can_be_planned_again(problem, data):
    schedule = solved_if_possible(problem, data).schedules[0]
    now_s = max(problem.now_s, data.draw(st.sampled_from([0.2, 0.5, 1.1])) * schedule.objectives.makespan_s)
    # Work that the problem itself has running through a downtime is refused.
    down = {machine.id for machine in problem.machines if machine.downtime}
    pinned = [operation.fixed for job in problem.jobs for operation in job.operations]
    assume(not any(each.machine in down and each.start_s <= now_s < each.end_s for each in pinned))
    rest = fix_started(problem, schedule, now_s)
    operations = [operation for job in rest.jobs for operation in job.operations]
    for operation, entry in zip(operations, schedule.operations, strict=True):
        assert operation.HasField("fixed") or entry.start_s >= now_s - 1e-6
    validate(rest)
    check(rest, solve(rest, SolveSettings(objectives=["changes", "energy"], iterations=2, seed=0, threads=1)))


def test_a_setup_does_not_begin_in_the_past():
    lathe = {"setups": [{"from_family": "a", "to_family": "b", "duration_s": 7}]}
    jobs = job("A", fixed("lathe", 0, 20, family="a")), job("B", step({"family": "b"}, lathe=9))
    result = solve(shop(*jobs, lathe=lathe, now_s=28), SolveSettings(iterations=1))
    assert result.schedules[0].operations[1].start_s == 35


def test_a_partial_result_can_be_ranked_again():
    """The job that is left out keeps its fixed work, and is not called late."""
    jobs = job("A", fixed("lathe", 0, 5), step(lathe=99), due_s=1), job("B", step(lathe=9), due_s=10)
    problem = shop(*jobs, horizon_s=50)
    result = solve(problem, SolveSettings(iterations=1, allow_partial=True))
    assert [(late.job, late.late_s) for late in rank(result, problem=problem).late_jobs] == [("B", 4)]
