"""Where birds start: dispatching rules that look along their weights, and the previous plan."""

import numpy as np

from wattshop_solver.compiled.jit import Floats
from wattshop_solver.compiled.shop import (
    CARBON,
    COST,
    ENERGY,
    MAKESPAN,
    MAX_WORKLOAD,
    NEVER,
    TARDINESS,
    WORKLOAD,
    Shop,
    least_by_operation,
)
from wattshop_solver.kernels.dispatching import Rule, dispatch, earliest_due_date
from wattshop_solver.kernels.solution import Bird


def dispatched(shop: Shop) -> Bird:
    """The schedule of earliest-due-date dispatching."""
    bird = dispatch(shop, earliest_due_date(shop), np.zeros(1, np.uint8))
    assert bird is not None
    return bird


def draw_rule(shop: Shop, weight: Floats, rng: np.random.Generator) -> Rule:
    """Jobs go by due date or by work, as the weights lean; options by their end and their own cost."""
    jobs, shortest_s = shop.jobs, least_by_operation(shop, shop.options["duration_s"])
    job, done_s = shop.operations["job"], np.r_[0, np.cumsum(shortest_s)]
    work_s = done_s[jobs["end_operation"]] - done_s[jobs["first_operation"]]
    left_s = done_s[jobs["end_operation"]][job] - done_s[:-1]
    span_s = max(work_s.sum() / len(shop.machines), work_s.max(), 1e-9)
    for_dues = weight[TARDINESS] * len(jobs) / 4
    for_span = weight[MAKESPAN] + weight[ENERGY] * shop.site[0]["power_w"]
    dated = jobs["due_s"] < NEVER
    if dated.any() and rng.random() * (for_dues + for_span) < for_dues:
        due_s = np.where(dated, jobs["due_s"], jobs["due_s"][dated].max() + span_s)
        bulk = work_s / (work_s.mean() + 1e-9) / np.maximum(jobs["weight"], 1e-3)
        urgency_s = due_s + rng.random() ** 2 * span_s * bulk
        patience_s = urgency_s[job] - rng.uniform(0, 2) * left_s
    else:
        urgency_s = jobs["release_s"] - work_s
        patience_s = -left_s * span_s / (work_s.max() + 1e-9)
    patience_s = patience_s / span_s * 10 ** rng.uniform(-0.5, 1.2) + rng.normal(0, 0.05, len(job))
    per_s = for_dues / len(jobs) + (for_span + weight[MAX_WORKLOAD]) / len(shop.machines)
    surcharge = _surcharge(shop, weight, per_s) * 10 ** rng.uniform(-0.3, 0.9)
    queue = np.argsort(urgency_s, kind="stable").astype(np.uint32)
    return Rule(queue, patience_s * shortest_s.mean(), surcharge * shortest_s.mean(), rng.uniform(0, 4))


def _surcharge(shop: Shop, weight: Floats, per_s: float) -> Floats:
    """What each option's own time and energy cost, in typical durations. `per_s` is the cost of delay."""
    duration_s, tariffs = shop.options["duration_s"], shop.tariffs
    per_j = (
        weight[ENERGY] + weight[COST] * tariffs["per_j"].mean() + weight[CARBON] * tariffs["g_per_j"].mean()
    )
    costs: Floats = duration_s * (per_s + weight[WORKLOAD] + per_j * shop.options["power_w"])
    typical = least_by_operation(shop, costs).mean()
    thrift = min(costs.mean() / (per_s * duration_s.mean() + 1e-300), 30)
    return costs * float(thrift / typical if typical > 0 else 0)


def from_previous(shop: Shop, at_its_times: bool) -> Bird:
    """The previous plan's machines and order. New work goes where its job is ready, on its fastest option."""
    operations, options = shop.operations, shop.options
    owner = np.repeat(np.arange(len(operations)), operations["end_option"] - operations["first_option"])
    other_machine = options["machine"] != operations["previous_machine"][owner]
    misfit_s = np.abs(options["duration_s"] - operations["previous_duration_s"][owner] * ~other_machine)
    option = np.lexsort((misfit_s, other_machine, owner))[operations["first_option"]].astype(np.uint32)
    known = operations["previous_machine"] != -1
    not_before_s = np.where(known, np.maximum(operations["previous_start_s"], 0), 0)
    start_s, duration_s = (
        np.where(known, not_before_s, options["release_s"][option]),
        options["duration_s"][option],
    )
    for index in np.flatnonzero(operations["job"][1:] == operations["job"][:-1]) + 1:
        start_s[index] = max(start_s[index], start_s[index - 1] + duration_s[index - 1] * ~known[index])
    order = np.argsort(start_s, kind="stable").astype(np.uint32)
    return Bird(np.zeros(0), order, option, not_before_s if at_its_times else np.zeros(0))
