"""The previous plan with as few changes as can be: what still fits stays, and the rest goes into its gaps."""

from typing import NamedTuple

import numpy as np

from wattshop_solver.compiled.jit import Indices, Records, inlined, kernel, subroutine, unsigned
from wattshop_solver.compiled.shop import NEVER, Shop
from wattshop_solver.kernels.solution import Bird
from wattshop_solver.kernels.timing import NOTHING, SLOT, arrival, first_slots, place

MOST_STEPS = 5_000_000  # Gaps looked at. A plan that needs more has too little left to be worth keeping.
_SAME_S = 1e-6


class _Lanes(NamedTuple):
    """Each machine's operations as a linked list, which begins at the machine's own slot."""

    slots: Records  # (operations + machines + 2,) SLOT; the last two are scratch
    following: Indices  # (operations + machines,) NOTHING at the end of a list
    last: Indices  # (machines,) the end of each list while the kept operations are added


def with_gaps_filled(shop: Shop, previous: Bird) -> Bird | None:
    """`previous` has the previous plan's order and options. The result has no values yet."""
    count, machines = len(shop.operations), len(shop.machines)
    slots = np.concatenate([np.zeros(count, SLOT), first_slots(shop), np.zeros(2, SLOT)])
    following = np.full(count + machines, NOTHING, np.uint32)
    lanes = _Lanes(slots, following, np.arange(count, count + machines, dtype=np.uint32))
    by_due_date = np.argsort(shop.jobs["due_s"][shop.operations["job"]], kind="stable").astype(np.uint32)
    if not _fill(shop, lanes, previous.order, previous.option, by_due_date):
        return None
    placed = slots[:count]
    order = np.lexsort((placed["end_s"], placed["start_s"])).astype(np.uint32)
    return Bird(np.zeros(0), order, placed["option"].copy(), placed["start_s"].copy())


@subroutine
def _try(shop: Shop, lanes: _Lanes, index: int, choice: int, after: int, not_before_s: float) -> bool:
    """Time the operation after a slot, in scratch. Returns whether the next one can still start on time."""
    slots, tried = lanes.slots, lanes.slots[len(lanes.following)]
    operation, option = shop.operations[index], shop.options[choice]
    ready_s = max(not_before_s, arrival(shop, index, option, slots[np.uint32(index - operation.follows)]))
    following, is_tried = lanes.following[after], False
    while True:  # First the operation and then the next one, so that `place` is compiled only once.
        slot = slots[len(lanes.following) + is_tried]
        place(shop, operation, option, ready_s, tried if is_tried else slots[after], slot)
        if is_tried:
            return bool(slot.start_s <= ready_s + _SAME_S)
        tried.option, is_tried = choice, True
        if following == NOTHING:
            return True
        operation, option = shop.operations[following], shop.options[slots[following].option]
        ready_s = slots[following].start_s


@inlined
def _link(lanes: _Lanes, index: int, after: int) -> None:
    lanes.following[index], lanes.following[after] = lanes.following[after], index


@kernel
def _fill(shop: Shop, lanes: _Lanes, order: Indices, option: Indices, by_due_date: Indices) -> bool:
    """A slot that has not `begun` belongs to an operation that has no place yet."""
    slots, tried, steps = lanes.slots, lanes.slots[len(lanes.following)], 0
    for index in order:
        operation, machine = shop.operations[index], shop.options[option[index]].machine
        if operation.previous_machine != machine or (operation.follows and not slots[index - 1].begun):
            continue
        _try(shop, lanes, index, option[index], lanes.last[machine], operation.previous_start_s)
        if tried.start_s <= operation.previous_start_s + shop.site[0].change_tolerance_s + _SAME_S:
            slots[index] = tried
            _link(lanes, index, lanes.last[machine])
            lanes.last[machine] = index
    for index in by_due_date:
        if slots[index].begun:
            continue
        operation, best_s, best_after = shop.operations[index], NEVER, unsigned(0)
        for choice in range(operation.first_option, operation.end_option):
            after = unsigned(len(order) + shop.options[choice].machine)
            while not _try(shop, lanes, index, unsigned(choice), after, 0.0):
                after, steps = lanes.following[after], steps + 1
            if steps > MOST_STEPS:
                return False
            if tried.end_s + 1e3 * tried.overrun_s < best_s:
                best_s, best_after, slots[index] = tried.end_s + 1e3 * tried.overrun_s, after, tried
        _link(lanes, index, best_after)
    return True
