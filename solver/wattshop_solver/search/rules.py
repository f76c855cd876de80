"""Dispatching rules that suit a run's weights. A rule is made from a few numbers, which a run may tune.

Options are chosen first, with a price on each machine's time that keeps the loads level. Each operation then
gets a due date of its own, from its job's and from the time by which its machine could be done.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wattshop_solver.compiled.jit import Floats
from wattshop_solver.compiled.shop import (
    CARBON,
    COST,
    ENERGY,
    MAKESPAN,
    MAX_WORKLOAD,
    NEVER,
    SAFETY_TIME,
    TARDINESS,
    WORKLOAD,
    Shop,
)
from wattshop_solver.kernels.dispatching import Rule, price_machines, through_links
from wattshop_solver.kernels.solution import Bird
from wattshop_solver.search.batching import keys_in_batches, least_in_rest_of_job, planned_batches

_FOR_EVER = 12.0  # The patience with which a machine always waits for the more urgent operation.


class Knobs(NamedTuple):
    haste: float  # The logarithm of a factor on what delay costs, against an option's own time and energy.
    idle_credit: float  # The share of its idle power that a machine would draw anyway.
    unevenness: float  # Its square is how far a machine's load may lie above the mean.
    firmness: float  # The logarithm of how much an option's cost counts, against when it would end.
    by_dues: float  # The share of its job's due date in an operation's,
    by_machines: float  # and that of the time by which its job's machines could be done.
    bulk: float  # How much later that date is for each second of the job's work,
    lead: float  # how much earlier for each second that is left,
    length: float  # and how much later for each second of the operation itself.
    patience: float  # The logarithm of how long a machine waits for a more urgent operation.
    setup_weight: float  # As in `Rule`.
    batch_reach: float  # The logarithm of how far a batch's dates may lie apart, in loads of a machine.
    stretch: float  # The logarithm of how many times longer than its work a job is expected to take.

    @property
    def keeps_pace(self) -> bool:
        return self.patience == _FOR_EVER


# The standard deviation of a step in each knob. That of a first draw is half as much.
SPREAD = np.array(Knobs(0.5, 0.4, 0.3, 0.8, 0.3, 0.3, 1.5, 1.0, 4.0, 0.8, 1.0, 1.0, 0.5))


def draw_knobs(
    shop: Shop, weight: Floats, rng: np.random.Generator, pace: float = 0.25, *, on_time: bool = False
) -> Knobs:
    """`pace` is the chance of a rule in which jobs keep pace, where the makespan counts most.

    A rule that is to be `on_time` goes by the due dates whatever the weights, and minds a queue more.
    """
    for_dues, for_span = _costs_of_delay(shop, weight)
    for_energy = _per_j(shop, weight) * shop.options["power_w"].mean()
    frugal, dated, hasty = np.array([for_energy, for_dues, for_dues + for_span]) / (
        for_energy + for_dues + for_span + weight[WORKLOAD] + 1e-300
    )
    firmness, by_dues = 3.0 - 1.5 * on_time, min(1, 4 * dated + 0.6 * on_time)
    # Full batches save work and energy. Whether they save time depends on the shop.
    reach = 2.0 - 6 * hasty * rng.random()
    usual = Knobs(0.3, 0.6, 0.8 * frugal, firmness, by_dues, frugal, 0.0, 3.0, 4.0, 0.5, 2.0, reach, 1.0)
    knobs = Knobs(*rng.normal(usual, SPREAD / 2))
    if for_span > for_dues + for_energy and rng.random() < pace:
        # Every job keeps pace with the others, even if machines wait. That suits jobs as long as the plan.
        return knobs._replace(
            by_dues=0, by_machines=0, bulk=0.5, lead=1, length=rng.random() / 2, patience=_FOR_EVER
        )
    return knobs


def tuned(
    knobs: Knobs, tries: int, judge: Callable[[Knobs], tuple[float, Bird] | None], rng: np.random.Generator
) -> tuple[Knobs, Bird] | None:
    """The best knobs of a hill climb, and their schedule. `judge` gives nothing once the search is halted."""
    best = judge(knobs)
    for _ in range(tries - 1):
        other = Knobs(*(knobs + SPREAD * rng.normal(size=len(SPREAD)) * (rng.random(len(SPREAD)) < 0.3)))
        if best is None or (found := judge(other)) is None:
            break
        if found[0] <= best[0]:
            knobs, best = other, found
    return (knobs, best[1]) if best else None


def rule_of(shop: Shop, weight: Floats, knobs: Knobs) -> Rule:
    jobs, options, machines, job = shop.jobs, shop.options, len(shop.machines), shop.operations["job"]
    for_dues, for_span = _costs_of_delay(shop, weight)
    power_w = options["power_w"] - knobs.idle_credit * shop.machines["idle_w"][options["machine"]]
    per_s = np.exp(knobs.haste) * (for_dues + for_span) + weight[WORKLOAD] + _per_j(shop, weight) * power_w
    costs_s = options["duration_s"] * (per_s + 1e-300) / (np.abs(per_s).mean() + 1e-300)
    prices, loads_s, chosen = np.zeros(machines), np.zeros(machines), np.zeros(len(job), np.uint32)
    price_machines(shop, costs_s, 1 + knobs.unevenness**2, prices, loads_s, chosen)
    surcharge_s = np.exp(knobs.firmness) * (costs_s + prices[options["machine"]] * options["duration_s"])

    own_s = options["duration_s"][chosen]
    done_s, span_s = np.r_[0, np.cumsum(own_s)], max(own_s.sum() / machines, 1e-9)
    work_s = done_s[jobs["end_operation"]] - done_s[jobs["first_operation"]]
    due_s, after_s = through_links(shop, jobs["due_s"], own_s)
    left_s = (done_s[jobs["end_operation"]] + after_s)[job] - done_s[:-1]
    dated = due_s < NEVER
    due_s = np.where(dated, due_s, due_s[dated].max(initial=0) + span_s)
    by_dues, by_machines = np.clip([knobs.by_dues, knobs.by_machines], 0, 1)
    for_job_s = (
        by_dues * due_s
        + (1 - by_dues) * jobs["release_s"]
        + knobs.bulk * work_s / np.maximum(jobs["weight"], 1e-3) ** by_dues
    )
    for_machine_s = least_in_rest_of_job(shop, loads_s[options["machine"][chosen]] + knobs.lead * left_s)
    key_s = (
        (1 - by_machines) * for_job_s[job]
        + by_machines * for_machine_s
        - knobs.lead * left_s
        + knobs.length * own_s
    )
    stretch, before_s = np.exp(knobs.stretch), done_s[:-1] - done_s[jobs["first_operation"]][job]
    earliest_s = np.maximum(jobs["release_s"][job], shop.site[0]["now_s"]) + stretch * before_s
    window_s, reach_s = (earliest_s, due_s[job] - stretch * left_s), np.exp(knobs.batch_reach) * span_s
    batches = planned_batches(shop, options["machine"][chosen], key_s, window_s, reach_s)
    key_s = keys_in_batches(shop, batches, key_s)
    queue = np.argsort(key_s[np.minimum(jobs["first_operation"], len(job) - 1)], kind="stable")
    patience_s = key_s * np.exp(knobs.patience) * own_s.mean() / span_s
    return Rule(queue.astype(np.uint32), patience_s, surcharge_s, max(0.0, knobs.setup_weight), batches)


def _costs_of_delay(shop: Shop, weight: Floats) -> tuple[float, float]:
    """What a second more of work on one machine costs through the due dates, and through the makespan."""
    for_dues = (weight[TARDINESS] + weight[SAFETY_TIME]) * np.count_nonzero(shop.jobs["due_s"] < NEVER) / 4
    for_span = weight[MAKESPAN] + weight[MAX_WORKLOAD] + _per_j(shop, weight) * shop.site[0]["power_w"]
    return for_dues / len(shop.machines), for_span / len(shop.machines)


def _per_j(shop: Shop, weight: Floats) -> float:
    per_j, g_per_j = shop.tariffs["per_j"].mean(), shop.tariffs["g_per_j"].mean()
    return float(max(0, weight[ENERGY] + weight[COST] * per_j + weight[CARBON] * g_per_j))
