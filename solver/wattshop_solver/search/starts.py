"""The schedules that every search starts with: earliest-due-date dispatching, and the previous plan."""

import numpy as np

from wattshop_solver.compiled.jit import Floats, Indices, Records
from wattshop_solver.compiled.shop import NEVER, OVERRUN, Shop, least_by_operation, link_pairs
from wattshop_solver.kernels.dispatching import dispatch, earliest_due_date
from wattshop_solver.kernels.solution import GENE, KEPT, Bird, by_machine
from wattshop_solver.kernels.timing import BRIDGING, ROUNDING_S
from wattshop_solver.model.checks.sizes import USUAL_NEEDS
from wattshop_solver.search.goal import new_goal
from wattshop_solver.search.levelling import Levelling
from wattshop_solver.search.stopping import NO_STOP, Stop
from wattshop_solver.search.worker import Worker

# Where the cubes of all options' counts of needs add up to more, dispatching looks only at the usual number.
LARGE_STAFFING = 1_000_000


def dispatched(shop: Shop, stop: Stop = NO_STOP) -> Bird:
    """The schedule of earliest-due-date dispatching. Its work waits where a power limit calls for that."""
    bird = dispatch(_with_few_needs(shop), earliest_due_date(shop), np.zeros(1, np.uint8))
    assert bird is not None
    return under_power_limits(shop, bird, stop)


def _with_few_needs(shop: Shop) -> Shop:
    """The shop to dispatch in. That gives only an order and options, which are then timed with all needs."""
    counts = shop.options["end_need"].astype(np.int64) - shop.options["first_need"]
    if (counts**3).sum() <= LARGE_STAFFING or counts.max() <= USUAL_NEEDS:
        return shop
    options = shop.options.copy()
    options["first_need"] = options["end_need"] - np.minimum(counts, USUAL_NEEDS)
    options["own_need"] = np.maximum(options["own_need"], options["first_need"])
    return shop._replace(options=options)


def under_power_limits(shop: Shop, bird: Bird, stop: Stop) -> Bird:
    """The same order and options.

    It is not known beforehand how many machines idle, so some shares are tried. An overdue solve tries only
    the safest, and only if a limit is passed.
    """
    if not shop.site[0]["typical_w"]:
        return bird
    worker = checker(shop)
    best = worker.valued(bird)
    late_s = worker.timing.slots[KEPT, : len(bird.order)]["overrun_s"].sum()
    passes_limit = best.values[OVERRUN] > late_s * (1 + 1e-12)
    for share in (0.0, 0.5, 1.0):
        if best.values[OVERRUN] > 0 and ((passes_limit and share == 1) or not stop.is_overdue()):
            levelled = worker.valued(bird, Levelling(idle_share=share))
            best = min(best, levelled, key=lambda each: each.values[OVERRUN])
    return best


def with_waits_lapsed(shop: Shop, stop: Stop) -> tuple[Shop, Bird]:
    """The shop with the longest waits that can still be kept, and its dispatched schedule.

    Dispatching starts an operation that must follow fixed work in time before anything else. If even that is
    too late, its wait lapses, and it has to start no later than it does there.
    """
    bird = dispatched(shop, stop)
    if not (shop.options["latest_start_s"] < NEVER).any():
        return shop, bird
    worker, options = checker(shop), shop.options.copy()
    bird = worker.valued(bird)
    for index, start_s in enumerate(worker.timing.slots[KEPT, : len(bird.order)]["start_s"].tolist()):
        if start_s > options["latest_start_s"][bird.option[index]] + ROUNDING_S:
            operation = shop.operations[index]
            options["latest_start_s"][operation["first_option"] : operation["end_option"]] = start_s
    return shop._replace(options=options), bird


def checker(shop: Shop) -> Worker:
    """A worker that only finds out by how much a schedule overruns."""
    return Worker(shop, new_goal(shop, (OVERRUN,), {}), np.zeros(1, np.uint8))


def from_previous(shop: Shop) -> Bird:
    """The previous plan's machines, order and times. New work follows its job, on its fastest option."""
    operations, option = shop.operations, _previous_options(shop)
    known, previous_s = operations["previous_machine"] != -1, operations["previous_start_s"]
    start_s = np.where(known, np.maximum(previous_s, 0), shop.options["release_s"][option])
    order = _in_order(shop, start_s, shop.options["duration_s"][option], known)
    bird = Bird(np.zeros(0), order, option, np.where(previous_s > 0, previous_s, BRIDGING) * known)
    return bird._replace(genes=_previous_genes(shop, bird)) if shop.site[0]["factory"] else bird


def _previous_options(shop: Shop) -> Indices:
    operations, options = shop.operations, shop.options
    owner = np.repeat(np.arange(len(operations)), operations["end_option"] - operations["first_option"])
    other_machine = options["machine"] != operations["previous_machine"][owner]
    misfit_s = np.abs(options["duration_s"] - operations["previous_duration_s"][owner] * ~other_machine)
    misfit_s += (other_machine + 2 * (options["deadline_s"] < 0)) * (misfit_s.max() + 1)
    best = np.flatnonzero(misfit_s == least_by_operation(shop, misfit_s)[owner])
    option = best[np.searchsorted(owner[best], np.arange(len(operations)))]
    stated = operations["first_option"] + np.maximum(operations["previous_option"], 0)
    is_stated = (operations["previous_option"] >= 0) & (options["deadline_s"][stated] >= 0)
    return np.where(is_stated, stated, option).astype(np.uint32)


def _in_order(shop: Shop, start_s: Floats, duration_s: Floats, known: Records) -> Indices:
    """By start, where each is no sooner than those that it waits for and, if it is new, than their ends."""
    job, rank = shop.operations["job"], shop.operations["rank"]
    later = np.flatnonzero(job[1:] == job[:-1]) + 1
    pairs = np.r_[np.c_[later - 1, later], link_pairs(shop)]
    pairs = pairs[np.argsort(rank[pairs[:, 1]], kind="stable")]
    starts_s, leads_s = start_s.tolist(), (duration_s[pairs[:, 0]] * ~known[pairs[:, 1]]).tolist()
    for earlier, index, lead_s in zip(*pairs.T.tolist(), leads_s, strict=True):
        starts_s[index] = max(starts_s[index], starts_s[earlier] + lead_s)
    return np.lexsort((rank, starts_s)).astype(np.uint32)


def _previous_genes(shop: Shop, bird: Bird) -> Records:
    """Its teams, its setups and its batches."""
    operations, genes = shop.operations, np.zeros(len(bird.order), GENE)
    genes["team"], genes["setup_by_s"] = operations["previous_team"], operations["previous_setup_s"]
    lanes = by_machine(shop, bird)
    times = operations[["previous_machine", "previous_start_s"]][lanes]
    genes["joins"][lanes[1:]] = (times[1:] == times[:-1]) & (times["previous_machine"][1:] >= 0)
    return genes
