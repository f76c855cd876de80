"""Where birds start: dispatching rules that look along their course, the previous plan, and crossings."""

import numpy as np

from wattshop_solver.kernels import Floats
from wattshop_solver.search.dispatching import Rule, dispatch, earliest_due_date
from wattshop_solver.search.plan import Bird
from wattshop_solver.shop import CARBON, COST, ENERGY, MAKESPAN, MAX_WORKLOAD, NEVER, TARDINESS, WORKLOAD, Shop


def dispatched(shop: Shop) -> Bird:
    """The schedule of earliest-due-date dispatching."""
    bird = dispatch(shop, earliest_due_date(shop), np.zeros(1, np.uint8))
    assert bird is not None
    return bird


def option_costs(shop: Shop, weight: Floats) -> Floats:
    """What each option's own time and energy cost on a course."""
    per_j = weight[ENERGY] + weight[COST] * shop.tariffs["per_j"].mean() + weight[CARBON] * shop.tariffs["g_per_j"].mean()
    return shop.options["duration_s"] * (weight[WORKLOAD] + per_j * shop.options["power_w"])  # type: ignore[no-any-return]


def draw_rule(shop: Shop, weight: Floats, rng: np.random.Generator) -> Rule:
    """Jobs go by a mix of due date and work; options by a mix of their end and their own cost."""
    operations, jobs = shop.operations, shop.jobs
    job = operations["job"]
    shortest_s = np.minimum.reduceat(shop.options["duration_s"], operations["first_option"].astype(int))
    done_s = np.r_[0, np.cumsum(shortest_s)]
    work_s = done_s[jobs["end_operation"]] - done_s[jobs["first_operation"]]
    left_s = done_s[jobs["end_operation"]][job] - done_s[:-1]
    span_s = max(work_s.sum() / len(shop.machines), work_s.max(), 1e-9)
    dated = jobs["due_s"] < NEVER
    due_s = np.where(dated, jobs["due_s"], jobs["due_s"][dated].max(initial=0) + span_s)
    late, long = weight[TARDINESS] * len(jobs) / 4, weight[MAKESPAN] + weight[ENERGY] * shop.site[0]["power_w"]
    dues = dated.any() and rng.random() * (late + long) < late
    if dues:
        urgency_s = due_s + rng.uniform(0, 1) ** 2 * span_s * work_s / (work_s.mean() + 1e-9) / np.maximum(jobs["weight"], 1e-3)
        patience_s = urgency_s[job] - rng.uniform(0, 2) * left_s
    else:
        urgency_s = -work_s
        patience_s = -left_s * span_s / (work_s.max() + 1e-9)
    patience_s = patience_s * shortest_s.mean() / span_s * 10 ** rng.uniform(-0.5, 1.2)
    patience_s += rng.normal(0, 0.05 * shortest_s.mean(), len(job))
    per_s = late / len(jobs) + (long + weight[MAX_WORKLOAD]) / len(shop.machines)
    surcharge = option_costs(shop, weight) + per_s * shop.options["duration_s"]
    typical = np.minimum.reduceat(surcharge, operations["first_option"].astype(int)).mean()
    thrift = min(surcharge.mean() / (per_s * shop.options["duration_s"].mean() + 1e-300), 30) * 10 ** rng.uniform(-0.3, 0.9)
    surcharge_s = surcharge * (thrift * shortest_s.mean() / typical if typical > 0 else 0)
    return Rule(np.argsort(urgency_s + jobs["release_s"] * (not dues), kind="stable").astype(np.uint32), patience_s, surcharge_s, rng.uniform(0, 4))


def from_previous(shop: Shop, held: bool) -> Bird:
    """The previous plan's machines and order. New work goes where its job is ready, on its fastest option."""
    operations, options = shop.operations, shop.options
    owner = np.repeat(np.arange(len(operations)), operations["end_option"] - operations["first_option"])
    other_machine = options["machine"] != operations["previous_machine"][owner]
    misfit_s = np.abs(options["duration_s"] - operations["previous_duration_s"][owner] * ~other_machine)
    option = np.lexsort((misfit_s, other_machine, owner))[operations["first_option"]].astype(np.uint32)
    known = operations["previous_machine"] != -1
    hold_s = np.where(known, np.maximum(operations["previous_start_s"], 0), 0)
    start_s, duration_s = np.where(known, hold_s, options["release_s"][option]), options["duration_s"][option]
    for index in np.flatnonzero(operations["job"][1:] == operations["job"][:-1]) + 1:
        start_s[index] = max(start_s[index], start_s[index - 1] + duration_s[index - 1] * ~known[index])
    order = np.argsort(start_s, kind="stable").astype(np.uint32)
    return Bird(np.zeros(0), order, option, hold_s if held else np.zeros(0))


def cross(first: Bird, second: Bird, share: float, rng: np.random.Generator) -> Bird:
    """A schedule part of the way from the first to the second. It keeps every order that both agree on."""
    places = np.zeros((2, len(first.order)))
    places[0, first.order] = places[1, second.order] = np.arange(len(first.order))
    order = np.argsort((1 - share) * places[0] + share * places[1], kind="stable").astype(np.uint32)
    option = np.where(rng.random(len(order)) < share, second.option, first.option)
    return Bird(np.zeros(0), order, option, np.zeros(0))
