"""A base load, own generation, feed-in and a demand charge."""

import pytest
from pytest import approx

from tests.solver.cases import HOUR_S, KWH_J, best, entry, solved, worked_out
from tests.solver.shops import job, plan, shop, step
from wattshop_solver import ProblemError, validate

CHARGE = {"demand_charge": {"per_kw": 20, "peak_so_far_w": 6000}}
OFF_UNTIL_USED = {"idle_policy": "IDLE_POLICY_FROM_FIRST_OPERATION"}


def steps(field, *pairs):
    return [{"start_s": hours * HOUR_S, field: value} for hours, value in pairs]


def sunny_site(**fields):
    """Five hours at a base load of 3 kW, with 9 kW of PV in the fourth. J draws 8 kW for an hour."""
    site = {
        "horizon_s": 5 * HOUR_S,
        "base_load": steps("power_w", (0, 3000)),
        "generation": steps("power_w", (0, 0), (3, 9000), (4, 0)),
        "prices": steps("per_kwh", (0, 0.25)),
        "feed_in": steps("per_kwh", (0, 0.05)),
        "carbon": steps("g_per_kwh", (0, 400)),
    }
    lathe = {"processing_power_w": 8000, **OFF_UNTIL_USED}
    return shop(job("J", step(lathe=HOUR_S)), **({"lathe": lathe} | site | fields))


def run_from(problem, hours):
    return worked_out(problem, entry("J", "lathe", hours * HOUR_S, (hours + 1) * HOUR_S)).schedule


@pytest.mark.parametrize(
    ("hour", "grid_kwh", "fed_in_kwh", "cost", "peak_kw", "with_charge"),
    [(0, 20, 6, 4.70, 11, 104.70), (3, 14, 0, 3.50, 3, 3.50)],
    ids=["in the dark", "in the sun"],
)
def test_the_bill(hour, grid_kwh, fed_in_kwh, cost, peak_kw, with_charge):
    schedule = run_from(sunny_site(), hour)
    values = schedule.objectives
    assert (values.energy_j, schedule.energy.base_load_j) == approx((23 * KWH_J, 15 * KWH_J))
    assert (schedule.bill.grid_j / KWH_J, schedule.bill.fed_in_j / KWH_J) == approx((grid_kwh, fed_in_kwh))
    assert (values.energy_cost, values.peak_power_w) == approx((cost, 1000 * peak_kw))
    assert values.carbon_g == approx(400 * grid_kwh)
    assert run_from(sunny_site(**CHARGE), hour).objectives.energy_cost == approx(with_charge)


@pytest.mark.parametrize(
    ("objective", "field", "value"),
    [("cost", "energy_cost", 3.5), ("carbon", "carbon_g", 5600), ("peak_power", "peak_power_w", 3000)],
)
def test_the_search_moves_the_work_into_the_sun(objective, field, value):
    assert getattr(best(sunny_site(**CHARGE), objective).objectives, field) == approx(value)


def test_a_surplus_earns_nothing_by_default():
    assert run_from(sunny_site(feed_in=[]), 0).objectives.energy_cost == approx(5)


def test_consumption_is_netted_in_each_quarter_hour_at_its_mean_price():
    """J takes 1 kWh in the first 7.5 minutes, and the PV gives 0.5 kWh in the next, at another price."""
    problem = sunny_site(
        base_load=[],
        generation=steps("power_w", (0, 0), (0.125, 4000), (0.25, 0)),
        prices=steps("per_kwh", (0, 0.1), (0.125, 0.5)),
    )
    problem.jobs[0].operations[0].options[0].duration_s = 450
    values = worked_out(problem, entry("J", "lathe", 0, 450)).schedule.objectives
    assert (values.energy_cost, values.peak_power_w) == approx((0.5 * 0.3, 2000))


def test_standby_counts_until_the_horizon_but_the_shops_power_and_always_on_end_with_the_makespan():
    """From hour 1: the mill idles for 2 h, and is off for the last 2."""
    mill = {"idle_policy": "IDLE_POLICY_ALWAYS_ON", "standby_power_w": 50}
    energy = run_from(sunny_site(mill=mill, shop_power_w=500, now_s=HOUR_S), 2).energy
    kinds = energy.base_load_j, energy.shop_j, energy.idle_j, energy.standby_j
    assert [joules / HOUR_S for joules in kinds] == approx([4 * 3000, 2 * 500, 2 * 200, 2 * 50])


def test_a_demand_charge_gives_a_cost_without_prices_and_the_search_spreads_the_work():
    """Together they draw 3 kW, and the mill alone 2 kW, of which 1.5 kW are paid for already."""
    problem = shop(
        job("A", step(lathe=HOUR_S)),
        job("B", step(mill=HOUR_S)),
        lathe=OFF_UNTIL_USED,
        mill=OFF_UNTIL_USED,
        horizon_s=2 * HOUR_S,
        demand_charge={"per_kw": 20, "peak_so_far_w": 1500},
    )
    at_once = worked_out(problem, entry("A", "lathe", 0, HOUR_S), entry("B", "mill", 0, HOUR_S))
    assert at_once.schedule.objectives.energy_cost == approx(30)
    assert best(problem, "cost").objectives.energy_cost == approx(10)


def test_the_causes_of_a_saving_add_up():
    """Against the first hour, 6 kWh are used at 0.25 that were sold at 0.05, and 5 kW are not charged."""
    result = solved(sunny_site(**CHARGE), "cost", baseline=plan(("J", 0, "lathe", 0, HOUR_S)))
    causes = {field.name: part.energy_cost for field, part in result.saving.causes.ListFields()}
    assert (result.saving.energy_cost, sum(causes.values())) == approx((101.2, 101.2))
    assert (causes["generation"], causes["demand_charge"], causes["price"]) == approx((1.2, 100, 0), abs=1e-9)
    assert result.saving.causes.generation.carbon_g == approx(6 * 400)


def test_they_add_up_with_another_machine_and_changing_prices_too():
    """The mill does it with 2 kWh in place of 8."""
    problem = sunny_site(mill=OFF_UNTIL_USED, prices=steps("per_kwh", (0, 0.4), (2, 0.2)), **CHARGE)
    problem.jobs[0].operations[0].options.add(machine="mill", duration_s=HOUR_S)
    saving = solved(problem, "cost", baseline=plan(("J", 0, "lathe", 0, HOUR_S))).saving
    parts = [part for _, part in saving.causes.ListFields()]
    assert saving.energy_j == saving.causes.processing.energy_j == approx(6 * KWH_J)
    assert [saving.energy_cost, sum(part.energy_cost for part in parts)] == approx([3.2 + 100 - 0.1] * 2)
    assert sum(part.carbon_g for part in parts) == approx(8 * 400)


@pytest.mark.parametrize(
    "fields",
    [
        {"base_load": steps("power_w", (0, 1))},
        {"generation": steps("power_w", (0, 1))},
        {"feed_in": steps("per_kwh", (0, 1))},
        {"power_limits": [{"end_s": 900, "power_w": 1}]},
        CHARGE,
    ],
    ids=lambda fields: next(iter(fields)),
)
def test_each_part_needs_a_horizon(fields):
    with pytest.raises(ProblemError, match="horizon_s"):
        validate(shop(job("J", step(lathe=1)), **fields))
