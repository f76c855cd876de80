import time

from tests.solver.shops import fixed, job, shop, step, tiny_shop
from wattshop.v1 import solve_pb2
from wattshop.v1.energy_model_pb2 import EnergyModel
from wattshop.v1.schedule_pb2 import Objectives
from wattshop.v1.solve_pb2 import SolveSettings
from wattshop_solver import solve
from wattshop_solver.model import objectives, powers


def without_powers(problem):
    for machine in problem.machines:
        machine.ClearField("processing_power_w")
        machine.ClearField("idle_power_w")
    return problem


def test_the_problem_wins_over_a_calibration_and_that_over_the_fallback():
    fallback = {"fallback": {"processing_power_w": 7, "idle_power_w": 8}}
    problem = without_powers(shop(job("J", step(lathe=1)), lathe=fallback, mill=fallback))
    problem.machines[0].processing_power_w = 0
    measured = {"power_w": 5, "measure_time": {"seconds": int(time.time()) - 1000}}
    model = EnergyModel(
        machines=[{"machine": "lathe", "processing": measured, "idle": measured}], shop={"power_w": 9}
    )

    filled, used = powers.with_powers(problem, model)

    assert [(m.processing_power_w, m.idle_power_w) for m in filled.machines] == [(0, 5), (7, 8)]
    assert filled.shop_power_w == 9 and not problem.machines[0].HasField("idle_power_w")
    assert [(each.machine, each.kind, each.source) for each in used] == [
        ("lathe", solve_pb2.POWER_KIND_PROCESSING, solve_pb2.POWER_SOURCE_PROBLEM),
        ("lathe", solve_pb2.POWER_KIND_IDLE, solve_pb2.POWER_SOURCE_CALIBRATION),
        ("mill", solve_pb2.POWER_KIND_PROCESSING, solve_pb2.POWER_SOURCE_FALLBACK),
        ("mill", solve_pb2.POWER_KIND_IDLE, solve_pb2.POWER_SOURCE_FALLBACK),
        ("", solve_pb2.POWER_KIND_SHOP, solve_pb2.POWER_SOURCE_CALIBRATION),
    ]
    assert 1000 <= used[1].age_s < 1100


def test_a_measured_standby_is_used_where_the_problem_states_none():
    problem = shop(job("J", step(lathe=10)), mill={"standby_power_w": 0})
    problem.machines.add(id="saw")
    model = EnergyModel(machines=[{"machine": name, "standby": {"power_w": 30}} for name in ("mill", "saw")])
    result = solve(problem, SolveSettings(iterations=1), model=model)
    assert result.schedules[0].energy.standby_j == 10 * 30
    assert [
        (each.machine, each.power_w) for each in result.powers if each.kind == solve_pb2.POWER_KIND_STANDBY
    ] == [
        ("mill", 0),
        ("saw", 30),
    ]
    assert powers.with_used_powers(problem, result.powers).machines[2].standby_power_w == 30
    paper = solve(problem, SolveSettings(iterations=1, algorithm=solve_pb2.ALGORITHM_PAPER), model=model)
    assert paper.schedules[0].objectives.energy_j == 10 * 1000


def test_letter_case_counts_only_where_it_tells_machines_apart():
    model = EnergyModel(machines=[{"machine": "Lathe"}, {"machine": "Mill"}])
    problem = shop(job("J", step(lathe=1)))
    problem.machines.add(id="Mill")
    found = powers.calibrated_machines(problem, model)
    assert {name: each.machine for name, each in found.items()} == {"lathe": "Lathe", "Mill": "Mill"}


def test_only_powers_that_could_be_drawn_are_missing():
    own_power = {"options": [{"machine": "lathe", "duration_s": 1, "power_w": 0}]}
    problem = without_powers(shop(job("J", own_power)))
    assert powers.missing(problem) == [(0, "idle_power_w")]
    problem = without_powers(shop(job("J", step(fixed("mill", 0, 1), lathe=1))))
    assert powers.missing(problem) == [(1, "processing_power_w"), (1, "idle_power_w")]


def test_a_problem_that_states_every_power_needs_no_model():
    problem = tiny_shop()
    assert powers.needs_model(problem)
    for machine in problem.machines:
        machine.standby_power_w = 0
    assert not powers.needs_model(problem)
    assert powers.needs_model(without_powers(tiny_shop()))
    problem.ClearField("shop_power_w")
    assert powers.needs_model(problem)


def test_the_names_follow_the_message():
    assert list(objectives.FIELDS.values()) == [field.name for field in Objectives.DESCRIPTOR.fields]
