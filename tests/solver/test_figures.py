"""Objectives, energy and late jobs, on cases that can be worked out by hand."""

import re
from pathlib import Path

import pytest
from google.protobuf.json_format import Parse
from pytest import approx

from tests.solver.shops import MONDAY, fixed, job, periods, plan, shop, step, tiny_plan, tiny_shop
from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import Energy
from wattshop_solver.evaluator import evaluate, late_jobs
from wattshop_solver.evaluator.meter import Meter
from wattshop_solver.evaluator.plan import Plan
from wattshop_solver.model.objectives import stated

KW = {"processing_power_w": 3600, "idle_power_w": 0}


def figures(problem, *rows):
    evaluation = evaluate(problem, plan(*rows))
    assert evaluation.valid, evaluation.broken_rules
    return evaluation.schedule


def switch_offs(schedule):
    return [(each.start_s, each.end_s) for each in schedule.switch_offs]


def around_a_gap(gap_s, lathe, **fields):
    """Two 10 s operations on the lathe, the first from 0."""
    problem = shop(job("J", fixed("lathe", 0, 10), step(lathe=10)), lathe=lathe, **fields)
    return figures(problem, ("J", 0, "lathe", 0, 10), ("J", 1, "lathe", 10 + gap_s, 20 + gap_s))


def test_the_base_objectives():
    """The lathe works 30 s and idles 10 s; the mill works 30 s and is then off."""
    schedule = evaluate(tiny_shop(), tiny_plan()).schedule
    expected = {"makespan": 40, "tardiness": 5, "workload": 60, "energy": 93_000, "max_workload": 30}
    assert stated(schedule.objectives) == expected | {"setup_time": 0, "late_jobs": 1}
    assert schedule.energy == Energy(processing_j=90_000, idle_j=1000, shop_j=2000)
    assert [(each.machine, each.energy) for each in schedule.machine_energies] == [
        ("lathe", Energy(processing_j=30_000, idle_j=1000)),
        ("mill", Energy(processing_j=60_000)),
    ]
    assert Meter(Plan(tiny_shop(), tiny_plan())).curve() == [(0, 3050), (20, 2150), (30, 1050), (40, 0)]


def test_energy_is_left_out_where_a_power_is_unknown():
    problem = tiny_shop()
    problem.machines[0].ClearField("idle_power_w")
    schedule = evaluate(problem, tiny_plan()).schedule
    assert set(stated(schedule.objectives)) == {
        "makespan",
        "tardiness",
        "workload",
        "max_workload",
        "setup_time",
        "late_jobs",
    }
    assert not schedule.HasField("energy")


def test_the_last_delay_ends_the_job_and_the_weight_multiplies_its_tardiness():
    problem = shop(job("J", step({"delay_after_s": 20}, lathe=10), due_s=25, weight=3), shop_power_w=1)
    objectives = figures(problem, ("J", 0, "lathe", 0, 10)).objectives
    assert (objectives.makespan_s, objectives.total_tardiness_s, objectives.energy_j) == (30, 15, 10_030)


@pytest.mark.parametrize(
    ("policy", "idle_s"),
    [("UNSPECIFIED", 5), ("FROM_START", 5), ("FROM_FIRST_OPERATION", 0), ("ALWAYS_ON", 40)],
)
def test_idle_policies_and_standby(policy, idle_s):
    """The lathe works from 5 to 15 of 50 s, and is on standby whenever it is off."""
    lathe = {"idle_policy": f"IDLE_POLICY_{policy}", "standby_power_w": 7}
    problem = shop(job("A", step(lathe=10)), job("B", step(mill=50)), lathe=lathe)
    energy = figures(problem, ("A", 0, "lathe", 5, 15), ("B", 0, "mill", 0, 50)).machine_energies[0].energy
    assert energy == Energy(processing_j=10_000, idle_j=100 * idle_s, standby_j=7 * (40 - idle_s))


@pytest.mark.parametrize(
    ("mill", "energy"),
    [
        ({}, Energy()),
        ({"standby_power_w": 3}, Energy(standby_j=30)),
        ({"idle_policy": "IDLE_POLICY_ALWAYS_ON", "downtime": periods((0, 4))}, Energy(idle_j=1200)),
    ],
)
def test_a_machine_without_work(mill, energy):
    schedule = figures(shop(job("J", step(lathe=10)), mill=mill), ("J", 0, "lathe", 0, 10))
    assert schedule.machine_energies[1].energy == energy


@pytest.mark.parametrize(("pausable", "work_s"), [(True, 20), (False, 30)])
def test_fixed_work_pauses_for_downtime_only_if_it_can(pausable, work_s):
    lathe = {"downtime": periods((10, 20)), "standby_power_w": 5}
    problem = shop(job("J", fixed("lathe", 1, 31, pausable=pausable)), lathe={**lathe, "idle_power_w": 0})
    schedule = figures(problem, ("J", 0, "lathe", 1, 31))
    assert schedule.objectives.total_workload_s == work_s
    assert schedule.energy == Energy(processing_j=1000 * work_s, standby_j=5 * (30 - work_s))


@pytest.mark.parametrize(
    ("gap_s", "restart_j", "off", "gap_j"),
    [(4, 0, False, 400), (5, 0, True, 0), (10, 950, False, 1000), (11, 950, True, 1010)],
)
def test_a_switch_off_must_fit_and_pay(gap_s, restart_j, off, gap_j):
    """Idling takes 100 W. Being off takes 10 W, and a restart of 5 s. At 10 s the two are level."""
    schedule = around_a_gap(
        gap_s, {"standby_power_w": 10, "restart": {"duration_s": 5, "energy_j": restart_j}}
    )
    assert switch_offs(schedule) == ([(10, 10 + gap_s)] if off else [])
    assert schedule.objectives.energy_j == 20_000 + gap_j


def test_no_switch_off_before_the_first_operation():
    problem = shop(job("J", step(lathe=10)), lathe={"restart": {}})
    assert figures(problem, ("J", 0, "lathe", 50, 60)).energy.idle_j == 5000


def test_downtime_cuts_a_gap_into_pieces():
    """10 to 13 is too short, 20 to 30 runs into downtime, and 40 to 50 does not pay for a restart."""
    lathe = {"restart": {"duration_s": 5, "energy_j": 2000}, "downtime": periods((13, 20), (30, 40))}
    schedule = around_a_gap(40, lathe)
    assert switch_offs(schedule) == [(20, 30)]
    assert schedule.energy == Energy(processing_j=20_000, idle_j=1300)


def test_energy_counts_from_now_but_the_whole_gap_decides():
    schedule = around_a_gap(20, {"restart": {"duration_s": 4, "energy_j": 1200}}, now_s=27, shop_power_w=1)
    assert switch_offs(schedule) == [(10, 30)]
    assert schedule.energy == Energy(processing_j=10_000, restart_j=900, shop_j=13)
    assert schedule.objectives.total_workload_s == 20
    assert switch_offs(around_a_gap(20, {"restart": {"energy_j": 1200}}, now_s=30)) == []


def test_nothing_is_drawn_once_all_is_over():
    problem = shop(job("J", fixed("lathe", 0, 10)), now_s=50, horizon_s=99, shop_power_w=5)
    objectives = figures(problem, ("J", 0, "lathe", 0, 10)).objectives
    assert (objectives.makespan_s, objectives.energy_j, objectives.peak_power_w) == (10, 0, 0)


def test_cost_and_carbon_follow_their_steps():
    """At 3,600 W each 1,000 s is one kWh: half at 0.30, one at −0.10, and half at 0.20, which holds."""
    prices = [{"start_s": s, "per_kwh": p} for s, p in [(-50, 0.3), (1000, -0.1), (2000, 0.2)]]
    carbon = [{"start_s": 0, "g_per_kwh": 400}, {"start_s": 1500, "g_per_kwh": 100}]
    problem = shop(job("J", step(lathe=2000)), lathe=KW, prices=prices, carbon=carbon, horizon_s=9000)
    objectives = figures(problem, ("J", 0, "lathe", 500, 2500)).objectives
    assert (objectives.energy_cost, objectives.carbon_g) == approx((0.15, 500))


@pytest.mark.parametrize(("clock", "peak_w"), [({}, 3600), ({"start_time": "2026-03-02T00:05:00Z"}, 2400)])
def test_the_peak_is_a_mean_over_quarter_hours_of_the_clock(clock, peak_w):
    problem = shop(job("J", step(lathe=900)), lathe=KW, horizon_s=9000, **clock)
    assert figures(problem, ("J", 0, "lathe", 0, 900)).objectives.peak_power_w == approx(peak_w)


def test_a_restart_of_no_duration_falls_just_before_its_end():
    lathe = {"processing_power_w": 0, "idle_power_w": 9000, "restart": {"energy_j": 3.6e6}}
    prices = [{"start_s": 0, "per_kwh": 2}, {"start_s": 900, "per_kwh": 5}]
    objectives = around_a_gap(890, lathe, prices=prices, horizon_s=2000).objectives
    assert (objectives.energy_cost, objectives.peak_power_w) == approx((2, 4000))


def test_changes_count_another_machine_or_a_start_beyond_the_tolerance():
    problem = shop(*(job(name, step(lathe=1, mill=1)) for name in "ABCD"), start_time=MONDAY)
    earlier = [
        ("A", 0, "lathe", 10, 11),
        ("B", 0, "lathe", 10, 11),
        ("C", 0, "mill", 12, 13),
        ("X", 0, "?", 0, 1),
    ]
    problem.previous.CopyFrom(plan(*earlier))
    problem.previous.start_time.seconds = problem.start_time.seconds - 10
    rows = [
        ("A", 0, "lathe", 60, 61),
        ("B", 0, "lathe", 61, 62),
        ("C", 0, "lathe", 2, 3),
        ("D", 0, "mill", 0, 1),
    ]
    assert figures(problem, *rows).objectives.changed_operation_count == 2
    problem.change_tolerance_s = 0
    assert figures(problem, *rows).objectives.changed_operation_count == 3


def test_the_worked_timeline_in_the_docs():
    """Each row of the page's table is a step of the power curve, and its totals are the evaluator's."""
    page = (Path(__file__).parents[2] / "docs/model.md").read_text(encoding="utf-8")
    section = page.split("### A worked timeline")[1].split("\n## ")[0]
    problem = Parse(re.search(r"```json\n(.*?)```", section, re.DOTALL)[1], Problem())
    rows = [
        (int(start) * 60, int(end) * 60, state, float(kw) * 1000, float(kwh) * 3.6e6)
        for start, end, state, kw, kwh in re.findall(
            r"\| (\d+)–(\d+) \| (.+?) \|.*\| (\S+) \| (\S+) \|", section
        )
    ]
    spans = {name: [row for row in rows if row[2] == f"works on {name}"] for name in "ABC"}
    schedule = figures(problem, *((name, 0, "kiln", own[0][0], own[-1][1]) for name, own in spans.items()))

    curve = Meter(Plan(problem, schedule)).curve()
    assert len(rows) == 11 and curve[-1] == (rows[-1][1], 0)
    for start_s, end_s, _, power_w, energy_j in rows:
        assert [watts for time_s, watts in curve if time_s <= start_s][-1] == power_w
        assert not any(start_s < time_s < end_s for time_s, _ in curve)
        assert energy_j == approx(power_w * (end_s - start_s))
    totals = dict(re.findall(r"`(\w+_j)` ([\d.]*\d)", section))
    drawn = {field.name: joules for field, joules in schedule.energy.ListFields()}
    assert {kind: float(kwh) * 3.6e6 for kind, kwh in totals.items()} == approx(drawn)
    assert switch_offs(schedule) == [(60 * 60, 150 * 60)]


def test_a_job_whose_own_chain_is_too_long():
    (late,) = evaluate(tiny_shop(), tiny_plan()).late_jobs
    assert (late.job, late.late_s, late.unavoidable_s, list(late.waits)) == ("J1", 5, 5, [])
    assert late.reason == "J1 is 5 s late: its own chain is too long, even with the shop to itself."


def test_a_job_that_waited():
    problem = tiny_shop()
    (late,) = late_jobs(problem, plan(("J1", 0, "mill", 5, 35), ("J1", 1, "lathe", 135, 145)))
    assert [(wait.machine, wait.duration_s) for wait in late.waits] == [("lathe", 100), ("mill", 5)]
    assert late.reason == (
        "J1 is 0:01:50 late: its own chain is 5 s too long; it waited 0:01:40 for lathe and 5 s for mill."
    )


def test_a_job_on_a_slow_machine():
    (late,) = late_jobs(shop(job("J", step(lathe=20, mill=5), due_s=10)), plan(("J", 0, "lathe", 0, 20)))
    assert late.reason == "J is 10 s late: it does not take its fastest route."


def test_the_own_chain_counts_downtime_and_the_best_route():
    """Alone it is milled until 12 and turned from 20 to 25. Turning twice needs a long transport."""
    transports = [{"from_machine": "lathe", "to_machine": "lathe", "duration_s": 99}]
    problem = shop(
        job("J", step(lathe=1, mill=10), step(lathe=5), due_s=15, release_s=2),
        lathe={"downtime": periods((15, 20))},
        transports=transports,
    )
    (late,) = late_jobs(problem, plan(("J", 0, "mill", 2, 12), ("J", 1, "lathe", 30, 35)))
    assert (late.late_s, late.unavoidable_s) == (20, 10)
