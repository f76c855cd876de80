"""The previous plan with as few changes as can be: what still fits stays, and the rest goes into its gaps."""

import numpy as np

from wattshop_solver.compiled.jit import Indices, Records, kernel, subroutine, unsigned
from wattshop_solver.compiled.references import by_reference
from wattshop_solver.compiled.shop import NEVER, NOTHING, Shop
from wattshop_solver.kernels.energy import TOLERANCE_S
from wattshop_solver.kernels.solution import Bird, bird_of
from wattshop_solver.kernels.timing import arrival, new_slots, place_rarely

MOST_STEPS = 400_000  # Gaps looked at. A plan that needs more has too little left to be worth keeping.


def with_gaps_filled(shop: Shop, previous: Bird) -> Bird | None:
    """The repaired plan, without values, or None if that would take more than MOST_STEPS.

    `previous` has the previous plan's order and options.
    """
    count, slots = len(shop.operations), new_slots(shop, spare=2)
    last = np.arange(count, count + len(shop.machines), dtype=np.uint32)
    by_due_date = np.argsort(shop.jobs["due_s"][shop.operations["job"]], kind="stable").astype(np.uint32)
    if len(shop.links):  # Each operation must come after those that it waits for.
        by_due_date = np.argsort(shop.operations["rank"]).astype(np.uint32)
    if not _fill(shop, slots, last, previous.order, previous.option, by_due_date):
        return None
    return bird_of(shop, slots[:count])


@subroutine
def _try(shop: Shop, slots: Records, index: int, choice: int, after: int, not_before_s: float) -> bool:
    """Time the operation after a slot, into `slots[-1]`. Returns whether the next one keeps its start."""
    ready_s = max(not_before_s, arrival(shop, slots, index, shop.options[choice]))
    place_rarely(shop, index, choice, ready_s, slots[after], slots[-1])
    following = slots[-1].following = slots[after].following
    if following == NOTHING:
        return True
    place_rarely(shop, following, slots[following].option, slots[following].start_s, slots[-1], slots[-2])
    return bool(slots[-2].start_s <= slots[following].start_s + TOLERANCE_S)


@kernel
def _fill(
    shop: Shop, slots: Records, last: Indices, order: Indices, option: Indices, by_due_date: Indices
) -> bool:
    """Keep each operation that still fits its previous time, and then put the others into gaps.

    Each machine's slots are a linked list, whose end is in `last` during the first step. Returns False if it
    gives up.
    """
    shop = by_reference(shop)
    tried, steps = slots[-1], 0
    for index in order:
        operation, machine = shop.operations[index], shop.options[option[index]].machine
        is_ready = not operation.follows or slots[index - 1].begun
        for link in range(operation.first_link, operation.first_waiting):
            is_ready &= slots[shop.links[link]].begun
        if operation.previous_machine != machine or not is_ready:
            continue
        _try(shop, slots, index, option[index], last[machine], operation.previous_start_s)
        if tried.start_s <= operation.previous_start_s + shop.site[0].change_tolerance_s + TOLERANCE_S:
            slots[index], slots[last[machine]].following = tried, index
            last[machine] = index
    for index in by_due_date:
        if slots[index].begun:
            continue
        operation, best_s, best_after = shop.operations[index], NEVER, unsigned(0)
        for choice in range(operation.first_option, operation.end_option):
            after = unsigned(len(order) + shop.options[choice].machine)
            while not _try(shop, slots, index, unsigned(choice), after, 0.0):
                after, steps = slots[after].following, steps + 1
            if steps > MOST_STEPS:
                return False
            if tried.end_s + 1e3 * tried.overrun_s < best_s:
                best_s, best_after, slots[index] = tried.end_s + 1e3 * tried.overrun_s, after, tried
        slots[best_after].following = index
    return True
