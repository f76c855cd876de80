"""Each bad problem gets an error that names the place."""

import math
import pickle

import pytest
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.json_format import ParseDict
from hypothesis import given, settings

from tests.solver.shops import (
    MONDAY,
    base_problems,
    fixed,
    job,
    periods,
    plan,
    shop,
    step,
    tiny_plan,
    tiny_shop,
    whole_problems,
)
from wattshop.v1.energy_model_pb2 import EnergyModel
from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.solve_pb2 import ALGORITHM_PAPER, SolveSettings
from wattshop_solver.model.errors import ProblemError
from wattshop_solver.model.fit import misfits
from wattshop_solver.model.tables import Tables
from wattshop_solver.validation import validate

J = job("J", step(lathe=10))
FIRST = "jobs[0].operations[0]"
CLOCK = {"start_time": MONDAY, "horizon_s": 86_400}
SHIFT = {"start": "06:00", "end": "14:00"}
SETUP = {"from_family": "a", "to_family": "b", "duration_s": 1}
TRANSPORT = {"from_machine": "lathe", "to_machine": "mill", "duration_s": 1}


def violations(problem, model=None, **fields):
    try:
        validate(problem, SolveSettings(**fields), model=model)
    except ProblemError as error:
        return error.violations
    return []


def compared(*rows):
    return {"comparisons": [{"first": a, "second": b, "ratio": ratio} for a, b, ratio in rows]}


@pytest.mark.parametrize(
    ("problem", "field", "words"),
    [
        (shop(), "jobs", "no jobs"),
        (ParseDict({"jobs": [J]}, Problem()), "machines", "no machines"),
        (shop(job("J")), "jobs[0].operations", "no operations"),
        (shop(job("J", step())), f"{FIRST}.options", "no options"),
        (shop(job("J", step(Lathe=1))), f"{FIRST}.options[0].machine", 'did you mean "lathe"?'),
        (shop(job("J", {"options": [{"duration_s": 1}]})), f"{FIRST}.options[0].machine", "empty"),
        (shop(job("J", {"options": [{"machine": "mill"}]})), f"{FIRST}.options[0].duration_s", "missing"),
        (shop(job("J", step(mill=-1))), f"{FIRST}.options[0].duration_s", "negative"),
        (
            shop(job("J", step(lathe=0)), lathe={"setups": [SETUP]}),
            f"{FIRST}.options[0].duration_s",
            "setups",
        ),
        (shop(J, J), "jobs[1].id", "repeated"),
        (shop(job(" ", step(lathe=1))), "jobs[0].id", "empty"),
        (shop(J, mill={"id": "lathe"}), "machines[1].id", "repeated"),
        (shop(job("J", step({"id": "1"}, lathe=1), step(lathe=1))), "jobs[0].operations[1].id", "repeated"),
        (shop(J, lathe={"idle_policy": 9}), "machines[0].idle_policy", "IDLE_POLICY_ALWAYS_ON"),
        (shop(J, lathe={"downtime": periods((5, 4))}), "machines[0].downtime[0].end_s", "before the start"),
        (shop(J, lathe={"setups": [SETUP, SETUP]}), "machines[0].setups[1]", "repeats"),
        (shop(J, lathe={"shifts": [SHIFT]}, start_time=MONDAY), "horizon_s", "needed with shifts"),
        (shop(J, lathe={"shifts": [SHIFT]}, horizon_s=9), "start_time", "needed with shifts"),
        (shop(J, lathe={"shifts": [SHIFT] * 51}, **CLOCK), "machines[0].shifts", "limit of 50"),
        (
            shop(J, mill={"shifts": [SHIFT | {"days": ["mo"]}]}, **CLOCK),
            "machines[1].shifts[0].days[0]",
            "mon,",
        ),
        (
            shop(J, mill={"shifts": [SHIFT | {"start": "24:00"}]}, **CLOCK),
            "machines[1].shifts[0].start",
            "06:00",
        ),
        (shop(J, mill={"shifts": [SHIFT | {"end": "2pm"}]}, **CLOCK), "machines[1].shifts[0].end", "14:00"),
        (shop(J, time_zone="Europe/Berln"), "time_zone", 'did you mean "Europe/Berlin"?'),
        (shop(J, time_zone="Europe"), "time_zone", "IANA"),
        (shop(J, time_zone="../" * 80), "time_zone", "IANA"),
        (shop(J, start_time="9999-12-31T00:00:00Z"), "start_time", "2999"),
        (shop(J, horizon_s=367 * 86_400), "horizon_s", "366 days"),
        (
            shop(job("J", step({"delay_after_s": 1e8}, lathe=1)), **CLOCK),
            f"{FIRST}.delay_after_s",
            "366 days",
        ),
        (shop(J, prices=[{"per_kwh": 1}]), "horizon_s", "needed with prices"),
        (shop(J, prices=[{"start_s": 1}], **CLOCK), "prices[0].start_s", "cover 0 on"),
        (shop(J, carbon=[{"start_s": 0}, {"start_s": 0}], **CLOCK), "carbon[1].start_s", "not after"),
        (shop(J, currency_code="€"), "currency_code", "EUR"),
        (shop(J, transports=[TRANSPORT | {"to_machine": "mil"}]), "transports[0].to_machine", '"mill"'),
        (shop(J, transports=[TRANSPORT, TRANSPORT]), "transports[1]", "repeats"),
        (shop(J, previous={"operations": [{"job": "J"}]}), "previous.operations[0].start_s", "missing"),
        (shop(job("J", fixed("drill", 0, 1))), f"{FIRST}.fixed.machine", "not a machine"),
        (shop(job("J", fixed("mill", 2, 1))), f"{FIRST}.fixed.end_s", "before the start"),
        (shop(job("J", fixed("mill", 1, 1)), mill={"setups": [SETUP]}), f"{FIRST}.fixed.end_s", "setups"),
        (shop(job("J", {"fixed": {"machine": "mill", "option": 0}})), f"{FIRST}.fixed.option", "0 options"),
        (
            shop(job("J", step({"fixed": {"machine": "mill", "option": 0}}, lathe=1))),
            f"{FIRST}.fixed.option",
            "lathe",
        ),
        (shop(job("A", fixed("mill", 4, 9)), job("B", fixed("mill", 0, 5))), f"{FIRST}.fixed", "overlaps"),
        (
            shop(job("J", fixed("mill", 5, 9), step(mill=1), fixed("lathe", 0, 5))),
            "jobs[0].operations[2].fixed",
            "before it",
        ),
        (shop(J, horizon_s=9), FIRST, "takes at least 10 s, so it ends after the horizon"),
        (shop(J, lathe={"downtime": periods((8, 20))}, horizon_s=25), FIRST, "longer than any window"),
        (shop(J, lathe={"downtime": periods((0, 99))}, horizon_s=25), FIRST, "is down"),
        (shop(job("J", step(lathe=10), fixed("mill", 9, 12))), FIRST, "next operation is fixed at 9 s"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_problem(problem, field, words):
    (violation,) = violations(problem)
    assert violation.field == field and words in violation.description
    assert len(violation.description) < 300


def numbers(message, path=""):
    """Each field of a message that holds a double, set or not, and its path."""
    for field in message.DESCRIPTOR.fields:
        value = getattr(message, field.name)
        if field.type == FieldDescriptor.TYPE_DOUBLE:
            yield message, field.name, path + field.name
        elif field.message_type and field.is_repeated:
            for position, element in enumerate(value):
                yield from numbers(element, f"{path}{field.name}[{position}].")
        elif field.message_type and message.HasField(field.name):
            yield from numbers(value, f"{path}{field.name}.")


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf, 1e300, -1])
def test_every_number_of_a_problem_is_checked(bad):
    may_be_negative = ("due_s", "per_kwh", "downtime", "prices", "carbon[0].start_s", "previous", "frozen")
    lathe = {"fallback": {}, "restart": {}, "downtime": periods((20, 30)), "setups": [SETUP]}
    problem = shop(job("J", fixed("mill", 0, 1), step(lathe=1)), lathe=lathe, transports=[TRANSPORT], **CLOCK)
    problem.MergeFrom(Problem(prices=[{}], carbon=[{}], previous=plan(("J", 0, "mill", 0, 1))))
    for message, name, path in numbers(problem):
        if name == "score" or (bad == -1 and any(part in path for part in may_be_negative)):
            continue
        good = getattr(message, name)
        setattr(message, name, bad)
        assert [violation.field for violation in violations(problem)] == [path]
        setattr(message, name, good)
        if name in (
            "remaining_s",
            "max_wait_s",
        ):  # Even 0 cannot stand beside an end, or on a first operation.
            message.ClearField(name)
    assert violations(problem) == []


@pytest.mark.parametrize(
    ("fields", "field", "words"),
    [
        ({"time_limit_s": 0}, "time_limit_s", "above 0"),
        ({"time_limit_s": math.nan}, "time_limit_s", "finite"),
        ({"iterations": 0}, "iterations", "at least 1"),
        ({"threads": -2}, "threads", "at least 1"),
        ({"max_schedules": 101}, "max_schedules", "at most 100"),
        ({"calibration": -1}, "calibration", "negative"),
        ({"algorithm": 7}, "algorithm", "ALGORITHM_PAPER"),
        ({"objectives": ["makespan", "enrgy"]}, "objectives[1]", 'did you mean "energy"?'),
        ({"objectives": ["energy", "energy"]}, "objectives[1]", "repeated"),
        ({"limits": {"makespan_s": -1}}, "limits.makespan_s", "negative"),
        ({"limits": {"energy_cost": math.inf}}, "limits.energy_cost", "finite"),
        ({"preferences": {"theta": 1.5}}, "preferences.theta", "at most 1"),
        ({"preferences": {"weights": {"cost": 1}}}, 'preferences.weights["cost"]', "not among the chosen"),
        ({"preferences": {"weights": {"energy": -1}}}, 'preferences.weights["energy"]', "negative"),
        ({"preferences": {"weights": {"energy": 0}}}, "preferences.weights", "above 0"),
        ({"preferences": compared(("energy", "makespan", 0))}, "preferences.comparisons[0].ratio", "above 0"),
        ({"preferences": compared(("energy", "energy", 1))}, "preferences.comparisons[0].second", "same"),
        (
            {"preferences": compared(("energy", "makespan", 2), ("makespan", "energy", 2))},
            "preferences.comparisons[1]",
            "repeats",
        ),
        (
            {"preferences": compared(("energy", "makespan", 2)) | {"weights": {"energy": 1}}},
            "preferences.comparisons",
            "not both",
        ),
        (
            {"baseline": {"operations": tiny_plan().operations[:2]}},
            "baseline",
            'job "J2" is not in the schedule',
        ),
    ],
)
def test_bad_settings(fields, field, words):
    (violation,) = violations(tiny_shop(), **fields)
    assert violation.field == f"settings.{field}" and words in violation.description


@pytest.mark.parametrize(
    ("objective", "field"),
    [("cost", "prices"), ("carbon", "carbon"), ("peak_power", "horizon_s"), ("changes", "previous")],
)
def test_an_objective_names_what_it_needs(objective, field):
    assert [violation.field for violation in violations(tiny_shop(), objectives=[objective])] == [field]


def test_a_missing_power_matters_only_to_an_objective_that_needs_it():
    problem = tiny_shop()
    problem.machines[1].ClearField("idle_power_w")
    (violation,) = violations(problem)
    assert (
        violation.field == "machines[1].idle_power_w" and '"mill" has no idle power' in violation.description
    )
    assert violations(problem, objectives=["makespan"]) == []
    assert violations(problem, objectives=["makespan"], limits={"energy_j": 1e6}) == [violation]
    assert violations(problem, EnergyModel(machines=[{"machine": "mill", "idle": {"power_w": 1}}])) == []


def test_the_paper_refuses_each_further_field_once_by_name():
    operation = step({"family": "a", "delay_after_s": 1, "pausable": True}, lathe=1)
    operation["options"][0]["power_w"] = 5
    lathe = {"standby_power_w": 1, "idle_policy": 3, "restart": {}, "downtime": periods((0, 1))}
    lathe |= {"shifts": [SHIFT], "setups": [SETUP], "initial_family": "a"}
    further = {"transports": [TRANSPORT], "prices": [{}], "carbon": [{}], "horizon_s": 86_400, "now_s": 1}
    problem = shop(
        job("J", fixed("mill", 0, 1), operation, operation, release_s=1, weight=2),
        lathe=lathe,
        start_time=MONDAY,
        **further,
    )
    problem.previous.CopyFrom(tiny_plan())
    found = violations(
        problem, algorithm=ALGORITHM_PAPER, objectives=["cost"], limits={"makespan_s": 9}, allow_partial=True
    )
    of_jobs = ["release_s", "weight", "fixed", "family", "delay_after_s", "pausable", "power_w"]
    expected = [*lathe, *further, *of_jobs, "previous", "limits", "allow_partial", "objectives[0]"]
    assert sorted(violation.field.rpartition(".")[2] for violation in found) == sorted(expected)


def test_jobs_that_cannot_fit_are_listed_and_allowed_in_a_partial_schedule():
    pausing = job("P", step({"pausable": True}, lathe=10))
    problem = shop(
        pausing, job("J", step(mill=1), step(lathe=10)), lathe={"downtime": periods((8, 20))}, horizon_s=22
    )
    assert {j: violation.field for j, violation in misfits(Tables(problem))} == {1: "jobs[1].operations[1]"}
    assert violations(problem, allow_partial=True, baseline=plan(("P", 0, "lathe", 0, 22))) == []


def test_a_huge_bad_problem_gets_a_few_dozen_violations():
    assert len(violations(shop(job("J", *[step(drill=1)] * 5000)))) == 40


def test_the_error_reads_as_lines_and_crosses_processes():
    error = ProblemError(violations(shop(J, J, now_s=-1)))
    assert str(error).splitlines()[1] == "now_s: is -1, but must not be negative"
    assert pickle.loads(pickle.dumps(error)).violations == error.violations


@settings(max_examples=40)
@given(base_problems(), whole_problems())
def test_drawn_problems_are_valid(base, whole):
    assert violations(base, algorithm=ALGORITHM_PAPER) == violations(whole) == []
