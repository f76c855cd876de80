"""The box in which the quality of a front is measured."""

from collections.abc import Sequence

import numpy as np

from wattshop.v1.schedule_pb2 import Objectives
from wattshop_solver.compiled.shop import MAKESPAN, NEVER, WORKLOAD, Shop, dated_weight
from wattshop_solver.kernels.energy import PROCESSING
from wattshop_solver.model.calendars import FloatArray
from wattshop_solver.model.objectives import INDEX, JOULES_PER_KWH, TABLE, stated
from wattshop_solver.model.site import QUARTER_HOUR_S
from wattshop_solver.model.tables import Tables
from wattshop_solver.search.itemising import Items

# How many times dispatching's figures a schedule may reach and still lie inside. The ends of a front
# that spare work or energy queue for the best machines, so time needs more room than work does.
_TIME_ROOM = 2.0
_WORK_ROOM = 1.25

_GAIN_BY_WAITING = ("cost", "carbon", "peak_power")


def box(
    tables: Tables, shop: Shop, objectives: Sequence[str], lower: Objectives, dispatched: Items
) -> tuple[list[float], list[float]]:
    """A low and a higher value for each objective, from the problem alone, so that solves can be compared.

    The low corner is made of lower bounds. The high one is set by dispatching, with room to spare.
    """
    low = dict.fromkeys(TABLE, 0.0) | stated(lower)
    problem, values, now_s = tables.problem, dispatched.values, shop.site[0]["now_s"]
    span_s = _TIME_ROOM * (max(values[MAKESPAN], low["makespan"], now_s) - now_s)
    last_delay_s = float(tables.operations["delay_s"][tables.first_operation[1:] - 1].max())
    latest_span_s = max(span_s, problem.horizon_s + last_delay_s - now_s)
    site, quarters = shop.site[0], shop.quarters
    if any(name in _GAIN_BY_WAITING for name in objectives):
        span_s = latest_span_s
    rest_w = np.maximum(shop.machines["idle_w"], shop.machines["standby_w"])
    working = dispatched.draws["kind"] == PROCESSING
    draws, machine = dispatched.draws[working], dispatched.machines[working]
    above_w = draws["extra_w"] + (shop.machines["standby_w"] - rest_w)[machine]
    above_j = np.maximum(above_w, 0) @ np.maximum(draws["end_s"] - np.maximum(draws["start_s"], now_s), 0)
    high = {name: _TIME_ROOM * max(values[index], low[name]) for name, index in INDEX.items()} | {
        "makespan": now_s + span_s,
        "tardiness": _tardiness_s(shop, dispatched, span_s, low["tardiness"]),
        "workload": _WORK_ROOM * values[WORKLOAD],
        "energy": _WORK_ROOM * above_j
        + (problem.shop_power_w + rest_w.sum()) * span_s
        + site["base_load_j"]
        + site["standby_w"] * max(0.0, site["counted_s"] - now_s - span_s),
        "late_jobs": float(np.sum(shop.jobs["due_s"] < NEVER)) + 1,
        "safety_time": problem.safety_time_s * dated_weight(shop),
        "changes": len(tables.previous) + 1,
    }
    for name, steps in ("cost", tables.steps.prices), ("carbon", tables.steps.carbon):
        if name not in objectives or not len(steps):
            continue
        lengths_s, rates = _steps_between(steps, now_s, now_s + latest_span_s)
        lowest, highest = float(rates.min()), float(rates.max())
        high[name] = highest * (high if highest > 0 else low)["energy"] / JOULES_PER_KWH
        low[name] = max(lowest, 0.0) * low["energy"] / JOULES_PER_KWH
        if lowest < 0:
            paid_s = float((lengths_s * rates)[rates < 0].cumsum()[-1])
            low[name] = _full_power_w(shop) * paid_s / JOULES_PER_KWH
    if site["generates"]:  # A joule that is generated saves or earns at most the highest rate.
        generated_j = site["base_load_j"] - quarters["offset_j"].sum()
        for name, fields in ("cost", ["per_j", "feed_in_per_j"]), ("carbon", ["g_per_j"]):
            most = max(np.abs(quarters[field]).max() for field in fields)
            low[name] = min(low[name], 0.0) - most * generated_j
    high["cost"] += site["per_peak_w"] * _full_power_w(shop)
    if "peak_power" in objectives:
        low["peak_power"] = low["energy"] / (latest_span_s + 2 * QUARTER_HOUR_S) * (not site["generates"])
        high["peak_power"] = min(_full_power_w(shop), high["energy"] / QUARTER_HOUR_S)
    lows = [float(low[name]) for name in objectives]
    return lows, [
        max(high[name], least + (0.1 * abs(least) or 1.0))
        for name, least in zip(objectives, lows, strict=True)
    ]


def _tardiness_s(shop: Shop, dispatched: Items, span_s: float, least_s: float) -> float:
    """Dispatching's tardiness once stretched over the span, and at least one job late by all of that."""
    now_s, ends_s, due_s = shop.site[0]["now_s"], shop.jobs["fixed_end_s"].copy(), shop.jobs["due_s"]
    np.maximum.at(ends_s, shop.operations["job"], dispatched.slots["end_s"] + shop.operations["delay_s"])
    stretch = span_s / (ends_s.max() - now_s) if ends_s.max() > now_s else 1.0
    late_s = np.maximum(0.0, np.maximum(ends_s, now_s + stretch * (ends_s - now_s)) - due_s)
    heaviest = shop.jobs["weight"][due_s < NEVER].max(initial=0.0)
    return float(max((shop.jobs["weight"] * late_s).cumsum()[-1], least_s + span_s * heaviest))


def _steps_between(steps: FloatArray, from_s: float, to_s: float) -> tuple[FloatArray, FloatArray]:
    """The length and the rate of each step's part of a span."""
    start_s, end_s = steps[:, 0], np.append(steps[1:, 0], np.inf)
    inside = (start_s <= to_s) & (end_s > from_s)
    return (np.minimum(end_s, to_s) - np.maximum(start_s, from_s))[inside], steps[inside, 1]


def _full_power_w(shop: Shop) -> float:
    """A little over what the shop draws with every machine at its highest, restarts included."""
    machines = shop.machines
    highest_w = machines["idle_w"].copy()
    np.maximum.at(highest_w, shop.options["machine"], shop.options["power_w"].copy())
    owner = np.repeat(np.arange(len(machines)), machines["end_fixed"] - machines["first_fixed"])
    np.maximum.at(highest_w, owner, shop.fixed["power_w"].copy())
    above_w = np.maximum(highest_w - machines["standby_w"], 0).sum()
    quarter_j = machines["restart_j"].sum() + shop.quarters["offset_j"].max(initial=0)
    return float(1.1 * (shop.site[0]["power_w"] + above_w + quarter_j / QUARTER_HOUR_S))
