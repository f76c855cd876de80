"""The rule `power_limit`, and what it allows where the site passes a limit whatever the plan."""

from collections.abc import Iterator

import numpy as np

from wattshop.v1.problem_pb2 import (
    IDLE_POLICY_ALWAYS_ON,
    IDLE_POLICY_FROM_START,
    IDLE_POLICY_UNSPECIFIED,
    Problem,
)
from wattshop.v1.schedule_pb2 import Schedule
from wattshop.v1.solve_pb2 import BrokenRule
from wattshop_solver.evaluator.bill import net_j
from wattshop_solver.evaluator.meter import Meter
from wattshop_solver.evaluator.plan import Plan
from wattshop_solver.model.calendars import TOLERANCE_S, FloatArray
from wattshop_solver.model.phrases import seconds
from wattshop_solver.model.site import QUARTER_HOUR_S, Quarters, integral
from wattshop_solver.model.tables import Records, Tables

ROUNDING_J = 0.01
_ON_FROM_START = (IDLE_POLICY_UNSPECIFIED, IDLE_POLICY_FROM_START)


def allowed_j(problem: Problem, tables: Tables) -> FloatArray:
    """What each quarter-hour may take from the grid. The problem has power limits, and all its powers."""
    quarters = Quarters(tables)
    limit_j, which = quarters.limits()
    if (most_without_free_work_j(problem, tables, quarters) <= limit_j).all():
        return limit_j
    rest = _without_free_work(problem, tables)
    rest_j = net_j(rest, Meter(rest))
    starts_s = np.array([limit.start_s for limit in problem.power_limits])[which]
    has_no_choice = _has_one_machine(tables)[tables.operation_of]
    is_passed = rest_j + _idling_j(rest, starts_s, has_no_choice) > limit_j + ROUNDING_J
    if is_passed.any():  # Any of an operation's machines may then be the one that idles until it.
        limit_j[is_passed] = (rest_j + _idling_j(rest, starts_s, np.ones_like(has_no_choice)))[is_passed]
    return limit_j


def most_without_free_work_j(problem: Problem, tables: Tables, quarters: Quarters) -> FloatArray:
    """A quick bound on what each quarter-hour takes for fixed work, with every machine on.

    A machine switches off only where that saves energy, so only the restarts at a quarter-hour's two edges
    can add to it.
    """
    machines, fixed = problem.machines, tables.operations[tables.operations["fixed"]]
    on_w = problem.shop_power_w + sum(max(each.idle_power_w, each.standby_power_w) for each in machines)
    restarts_j = 2 * sum(each.restart.energy_j for each in machines)
    work_w = max(tables.options["power_w"].max(initial=0), *(each.processing_power_w for each in machines))
    times_s, changes = np.r_[0, fixed["start_s"], fixed["end_s"]], np.r_[0, np.repeat([1, -1], len(fixed))]
    order = np.argsort(times_s, kind="stable")
    working = np.c_[times_s[order], np.cumsum(changes[order])]
    work_j = work_w * integral(working, np.maximum(quarters.edges_s, 0))
    site_j = quarters.base_load_j - quarters.generation_j
    return np.asarray(on_w * QUARTER_HOUR_S + restarts_j + work_j + site_j)


def passes(
    quarters: Quarters, drawn_j: FloatArray, most_j: FloatArray | None = None
) -> Iterator[tuple[int, str]]:
    """The position of each limit that is passed, or under which `most_j` is, and where that is worst."""
    limit_j, which = quarters.limits()
    excess_j = drawn_j - (limit_j if most_j is None else most_j) * (1 + 1e-9)
    passed = np.flatnonzero(excess_j > ROUNDING_J)
    passed = passed[np.argsort(-excess_j[passed], kind="stable")]
    for at in passed[np.unique(which[passed], return_index=True)[1]].tolist():
        kw, limit_kw = (each[at] / QUARTER_HOUR_S / 1000 for each in (drawn_j, limit_j))
        start = seconds(max(0.0, quarters.edges_s[at]))
        where = (
            f"in the quarter-hour from {start}, which allows {limit_kw:.6g} kW, the site draws {kw:.6g} kW"
        )
        yield int(which[at]), where


def passed_limits(plan: Plan) -> Iterator[tuple[int, str]]:
    """Those that an otherwise valid plan passes by more than it has to."""
    if plan.problem.power_limits:
        yield from passes(plan.quarters, net_j(plan, Meter(plan)), allowed_j(plan.problem, plan.tables))


def limit_faults(plan: Plan) -> Iterator[BrokenRule]:
    for position, where in passed_limits(plan):
        yield BrokenRule(
            rule="power_limit", description=f"The schedule passes power_limits[{position}]: {where}."
        )


def _without_free_work(problem: Problem, tables: Tables) -> Plan:
    """The fixed work alone, in a shop that stays open until the horizon."""
    schedule = Schedule()
    for row in np.flatnonzero(tables.operations["fixed"]).tolist():
        job, fixed = int(tables.job_of[row]), tables.messages[row].fixed
        entry = schedule.operations.add(
            job=problem.jobs[job].id, operation=row - int(tables.first_operation[job])
        )
        entry.machine, entry.start_s, entry.end_s = fixed.machine, fixed.start_s, fixed.end_s
    plan = Plan(problem, schedule, partial=True, tables=tables)
    plan.makespan_s = max(plan.makespan_s, problem.horizon_s + tables.operations["delay_s"].max())
    return plan


def _has_one_machine(tables: Tables) -> Records:
    machines = tables.options["machine"]
    others = machines != machines[tables.first_option[tables.operation_of]]
    return np.asarray(np.bincount(tables.operation_of, others, len(tables.operations)) == 0)


def _idling_j(rest: Plan, starts_s: FloatArray, counted: Records) -> FloatArray:
    """What machines that are on from the start draw while they wait for work that they cannot yet have done.

    That is work, of the options that are `counted`, which cannot end before the quarter-hour's limit starts.
    """
    tables, edges_s = rest.tables, np.maximum(rest.quarters.edges_s, rest.problem.now_s)
    ways = counted & ~tables.operations["fixed"][tables.operation_of]
    machines, ends_s = tables.options["machine"][ways], tables.earliest.end_s[tables.operation_of[ways]]
    first_s, last_s = np.full(len(tables.machines), np.inf), np.full(len(tables.machines), -np.inf)
    np.minimum.at(first_s, machines, ends_s)
    np.maximum.at(last_s, machines, ends_s)
    idling_j = np.zeros(len(starts_s))
    for index in np.unique(machines).tolist():
        machine = rest.problem.machines[index]
        lane, can_switch_off = rest.lanes[machine.id], machine.HasField("restart")
        is_on = machine.idle_policy in _ON_FROM_START or (
            lane and machine.idle_policy != IDLE_POLICY_ALWAYS_ON
        )
        if is_on and not (lane and can_switch_off):
            waits = starts_s < (first_s if can_switch_off else last_s)[index] - TOLERANCE_S
            up_s = rest.calendars[machine.id].up_until_s(np.maximum(edges_s, lane[-1].end_s if lane else 0))
            idling_j += waits * np.diff(up_s) * max(0.0, machine.idle_power_w - machine.standby_power_w)
    return idling_j
