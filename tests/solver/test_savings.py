"""Savings to work out by hand. The lathe draws 1 kW or idles at 0.1 kW, and the mill twice that."""

import pytest
from hypothesis import given, settings
from pytest import approx

from tests.solver.shops import job, periods, plan, shop, step, whole_problems
from wattshop.v1.solve_pb2 import Preferences, SolveSettings
from wattshop_solver import evaluate, rank, solve
from wattshop_solver.decision.savings import savings_of
from wattshop_solver.decision.savings.basis import Bases, idling_of

H, KWH = 3600, 3.6e6
FIRST = {"idle_policy": "IDLE_POLICY_FROM_FIRST_OPERATION"}
CAUSES = ("processing", "idling", "setups", "restarts", "price")


def solved(problem, *baseline, objectives=("energy",)):
    return solve(
        problem, SolveSettings(objectives=objectives, iterations=2, seed=1, baseline=plan(*baseline))
    )


def kwh_by_cause(saving):
    return [getattr(saving.causes, name).energy_j / KWH for name in CAUSES]


def test_ending_sooner_saves_no_shop_power_and_no_standby():
    problem = shop(job("A", step(lathe=H)), lathe={**FIRST, "standby_power_w": 50}, shop_power_w=1500)
    saving = solved(problem, ("A", 0, "lathe", 19 * H, 20 * H)).saving
    assert (saving.energy_j, saving.end_s) == (approx(0, abs=1e-3), 20 * H)
    assert saving.baseline_total.energy_j / KWH == approx(1 + 20 * 1.5 + 19 * 0.05)
    assert saving.shutdown.energy_j / KWH == approx(19 * 1.55)
    assert saving.summary == "Modelled saving against the plan given: 0.000 kWh (0.0%)."
    assert saving.details[0].endswith("when the work ends would save a further 29.4 kWh.")


def test_nor_the_idling_of_a_machine_that_is_always_on():
    mill = {"idle_policy": "IDLE_POLICY_ALWAYS_ON", "downtime": periods((2 * H, 4 * H))}
    saving = solved(
        shop(job("A", step(lathe=H)), lathe=FIRST, mill=mill), ("A", 0, "lathe", 5 * H, 6 * H)
    ).saving
    assert (saving.energy_j, saving.shutdown.energy_j / KWH) == approx((0, 3 * 0.2), abs=1e-3)


def test_ending_later_is_charged_no_shop_power_either():
    problem = shop(job("A", step(mill=H, lathe=1.5 * H)), shop_power_w=400)
    saving = solved(problem, ("A", 0, "mill", 0, H)).saving
    assert (saving.energy_j / KWH, saving.shutdown.energy_j / KWH) == approx((0.5, -0.2))
    assert saving.summary == "Modelled saving against the plan given: 0.500 kWh (19.2%)."
    assert "would lessen the saving by 0.200 kWh" in saving.details[1]


def test_each_cause_and_the_baseline_to_audit():
    """The baseline mills B, idles for an hour, sets up for half an hour, and restarts after a long gap."""
    lathe = {
        "setups": [{"from_family": "a", "to_family": "c", "duration_s": H / 2}],
        "restart": {"duration_s": 0, "energy_j": 0.3 * KWH},
    }
    jobs = [job(name, step({"family": name.lower()}, lathe=H)) for name in "AC"]
    problem = shop(*jobs, job("B", step(lathe=H, mill=H)), lathe=lathe)
    baseline = ("A", 0, "lathe", H, 2 * H), ("C", 0, "lathe", 9 * H, 10 * H), ("B", 0, "mill", 0, H)
    saving = solved(problem, *baseline).saving
    assert kwh_by_cause(saving) == approx([1, 0.1, 0.05, 0.3, 0])
    assert saving.details[0] == (
        "By cause: processing 1.000 kWh, idling 0.100 kWh, setups 0.050 kWh and restarts 0.300 kWh."
    )
    saving.baseline_schedule.ClearField("saving_basis")
    assert saving.baseline_schedule == evaluate(problem, plan(*baseline)).schedule


def test_a_cheaper_hour_is_a_cause_of_its_own():
    """The baseline mills at 0.30. Turning takes 1 kWh less, and the other kWh is bought at 0.10."""
    prices = [{"start_s": 0, "per_kwh": 0.3}, {"start_s": H, "per_kwh": 0.1}]
    problem = shop(
        job("A", step(lathe=H, mill=H)), lathe=FIRST, prices=prices, horizon_s=2 * H, currency_code="EUR"
    )
    saving = solved(problem, ("A", 0, "mill", 0, H), objectives=["cost"]).saving
    assert [getattr(saving.causes, name).energy_cost for name in CAUSES] == approx([0.3, 0, 0, 0, 0.2])
    assert saving.summary == "Modelled saving against the plan given: 1.000 kWh (50.0%) and 0.50 EUR (83.3%)."


def test_what_a_timer_would_get_too():
    """In the baseline the lathe idles for 4 h and the mill for 1 h. Our plan cannot avoid the mill's hour."""
    problem = shop(job("A", step(lathe=H)), job("B", step(mill=H), release_s=H))
    saving = solved(problem, ("A", 0, "lathe", 4 * H, 5 * H), ("B", 0, "mill", H, 2 * H)).saving
    rule = saving.switch_off_rule
    assert [(each.machine, each.energy_j / KWH) for each in rule.machines] == [
        ("lathe", approx(0.375)),
        ("mill", approx(0.15)),
    ]
    figures = saving.energy_j, rule.baseline_saving.energy_j, rule.remaining_saving.energy_j
    assert [energy_j / KWH for energy_j in figures] == approx([0.4, 0.525, 0.025])
    assert saving.details[-1].endswith(
        "most on lathe (0.375 kWh) and mill (0.150 kWh). With that rule in both plans, this one saves "
        "0.025 kWh (0.8%)."
    )


@pytest.mark.parametrize(("restart_kwh", "saved_kwh"), [(0.1, 0.275), (0.4, 0)])
def test_the_timer_pays_for_a_stated_restart(restart_kwh, saved_kwh):
    problem = shop(
        job("A", step(lathe=H)), lathe={"restart": {"duration_s": 60, "energy_j": restart_kwh * KWH}}
    )
    rule = solved(problem, ("A", 0, "lathe", 4 * H, 5 * H)).saving.switch_off_rule
    assert rule.baseline_saving.energy_j / KWH == approx(saved_kwh)


def test_a_result_of_the_first_release_is_restated_from_its_problem():
    problem = shop(job("A", step(mill=H, lathe=1.5 * H)), shop_power_w=400)
    result = solved(problem, ("A", 0, "mill", 0, H), objectives=["makespan", "energy"])
    stored = type(result)(
        schedules=result.schedules,
        weights=result.weights,
        powers=result.powers,
        recommended=0,
        saving={"baseline": result.saving.baseline, "baseline_objectives": result.saving.baseline_objectives},
    )
    for schedule in stored.schedules:
        schedule.ClearField("saving_basis")
    assert [each.energy_j / KWH for each in savings_of(problem, stored)] == approx([0, 0.5])
    frugal = Preferences(weights={"energy": 1}, theta=1)
    assert rank(stored, frugal, problem=problem).saving.energy_j / KWH == approx(0.5)
    alone = rank(stored, frugal)
    assert not alone.HasField("saving") and "give its problem too" in alone.warnings[0]


@settings(max_examples=60)
@given(whole_problems())
def test_the_causes_add_up_and_the_evaluator_finds_the_same_idling(problem):
    result = solve(problem, SolveSettings(iterations=1, seed=1, threads=1, max_schedules=4))
    bases = Bases(problem)
    for schedule, saving in zip(result.schedules, savings_of(problem, result), strict=False):
        for field in "energy_j", "energy_cost", "carbon_g":
            parts = [getattr(getattr(saving.causes, name), field) for name in CAUSES]
            assert sum(parts) == approx(getattr(saving, field), abs=1e-3)
            in_full = getattr(saving.baseline_objectives, field) - getattr(schedule.objectives, field)
            assert getattr(saving, field) + getattr(saving.shutdown, field) == approx(in_full, abs=1e-3)
        timer_j = bases.timer_joules(idling_of(problem, schedule)).sum()
        assert schedule.saving_basis.switch_off_rule.energy_j == approx(timer_j, abs=1e-3)
