"""The box in which the quality of a front is measured."""

from collections.abc import Sequence

import numpy as np

from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import Objectives
from wattshop_solver.bounds.lower import lower_bounds
from wattshop_solver.bounds.sketch import Sketch, resting_w, sketched
from wattshop_solver.model.calendars import FloatArray
from wattshop_solver.model.objectives import JOULES_PER_KWH, QUARTER_HOUR_S, stated
from wattshop_solver.model.tables import Tables

# How many times a quick plan's figures a schedule may reach and still lie inside. The ends of a front
# that spare work or energy queue for the best machines, so time needs more room than work does.
_TIME_ROOM = 2.0
_WORK_ROOM = 1.25

_GAIN_BY_WAITING = ("cost", "carbon", "peak_power")


def box(
    problem: Problem, objectives: Sequence[str], lower: Objectives | None = None, tables: Tables | None = None
) -> tuple[list[float], list[float]]:
    """A low and a higher value for each objective, from the problem alone, so that solves can be compared.

    The low corner is made of lower bounds. The high one is set by a quick plan, with room to spare.
    A caller that already has the problem's `lower_bounds` can pass them.
    """
    tables = tables or Tables(problem)
    low = {"energy": 0.0, "changes": 0.0} | stated(lower or lower_bounds(problem, tables))
    sketch, now_s = sketched(problem, tables), problem.now_s
    span_s = _TIME_ROOM * (max(*sketch.job_ends_s, low["makespan"], now_s) - now_s)
    waits = any(name in _GAIN_BY_WAITING for name in objectives)
    last_delay_s = float(tables.operations["delay_s"][tables.first_operation[1:] - 1].max())
    latest_span_s = max(span_s, problem.horizon_s + last_delay_s - now_s)
    if waits:
        span_s = latest_span_s
    rest_w = sum(map(resting_w, problem.machines))
    high = {
        "makespan": now_s + span_s,
        "tardiness": _tardiness_s(tables, sketch, span_s, low["tardiness"]),
        "workload": _WORK_ROOM * sum(sketch.workloads_s),
        "max_workload": _TIME_ROOM * max(*sketch.workloads_s, low["max_workload"]),
        "energy": _WORK_ROOM * sketch.above_rest_j + (problem.shop_power_w + rest_w) * span_s,
        "changes": len(tables.previous) + 1,
    }
    for name, steps in ("cost", tables.steps.prices), ("carbon", tables.steps.carbon):
        if name not in objectives:
            continue
        lengths_s, rates = _steps_between(steps, now_s, now_s + latest_span_s)
        lowest, highest = float(rates.min()), float(rates.max())
        high[name] = highest * (high if highest > 0 else low)["energy"] / JOULES_PER_KWH
        low[name] = max(lowest, 0.0) * low["energy"] / JOULES_PER_KWH
        if lowest < 0:
            paid_s = float((lengths_s * rates)[rates < 0].cumsum()[-1])
            low[name] = _full_power_w(problem, tables) * paid_s / JOULES_PER_KWH
    if "peak_power" in objectives:
        low["peak_power"] = low["energy"] / (latest_span_s + 2 * QUARTER_HOUR_S)
        high["peak_power"] = min(_full_power_w(problem, tables), high["energy"] / QUARTER_HOUR_S)
    lows = [float(low[name]) for name in objectives]
    return lows, [
        max(high[name], least + (0.1 * abs(least) or 1.0))
        for name, least in zip(objectives, lows, strict=True)
    ]


def _tardiness_s(tables: Tables, sketch: Sketch, span_s: float, least_s: float) -> float:
    """The sketch's tardiness once stretched over the span, and at least one job late by all of that."""
    now_s, ends_s, due_s = tables.problem.now_s, np.array(sketch.job_ends_s), tables.jobs["due_s"]
    stretch = span_s / (ends_s.max() - now_s) if ends_s.max() > now_s else 1.0
    late_s = np.maximum(0.0, np.maximum(ends_s, now_s + stretch * (ends_s - now_s)) - due_s)
    heaviest = tables.jobs["weight"][np.isfinite(due_s)].max(initial=0.0)
    return float(max((tables.jobs["weight"] * late_s).cumsum()[-1], least_s + span_s * heaviest))


def _steps_between(steps: FloatArray, from_s: float, to_s: float) -> tuple[FloatArray, FloatArray]:
    """The length and the rate of each step's part of a span."""
    start_s, end_s = steps[:, 0], np.append(steps[1:, 0], np.inf)
    inside = (start_s <= to_s) & (end_s > from_s)
    return (np.minimum(end_s, to_s) - np.maximum(start_s, from_s))[inside], steps[inside, 1]


def _full_power_w(problem: Problem, tables: Tables) -> float:
    """A little over what the shop draws with every machine at its highest, restarts included."""
    highest_w = np.array([max(each.processing_power_w, resting_w(each)) for each in problem.machines])
    np.maximum.at(highest_w, tables.options["machine"], tables.options["power_w"].copy())
    restarts_j = sum(machine.restart.energy_j for machine in problem.machines)
    return float(1.1 * (problem.shop_power_w + sum(highest_w.tolist()) + restarts_j / QUARTER_HOUR_S))
