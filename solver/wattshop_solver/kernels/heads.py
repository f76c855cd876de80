"""Placing a head, the first operation of a lot: it claims its batch, is timed, and marks what moves."""

from typing import Any

import numpy as np

from wattshop_solver.compiled.jit import inlined, larger, merged, signed, subroutine, unsigned
from wattshop_solver.compiled.shop import NEVER, NOTHING, Shop
from wattshop_solver.kernels.editing import find_on
from wattshop_solver.kernels.lots import gather, place_lot
from wattshop_solver.kernels.resource_changes import build_profiles, disturb_lot
from wattshop_solver.kernels.site_load import start_under_cap
from wattshop_solver.kernels.solution import KEPT, TRIED, Solution, Timing
from wattshop_solver.kernels.timing import ROUNDING_S
from wattshop_solver.kernels.whole_values import MOVED, mark, mark_successors


@inlined
def note(solution: Solution, timing: Timing, index: int) -> Any:
    """List the operation as one that the move has reached, and give its visit."""
    visit, state = timing.staffing.visits[index], solution.state[0]
    if not visit.noted:
        timing.retimed[np.uint64(state.retimed)], visit.noted = index, True
        state.retimed += 1
    return visit


@inlined
def _claim(shop: Shop, solution: Solution, timing: Timing, head: int) -> int:
    """Make members of the operations after a head that want to join it, have its family and fit.

    Returns the first operation on the machine after the batch.
    """
    lots, machine = timing.staffing.lots[TRIED], solution.tasks[head].machine
    room, last = shop.machines[machine].batch_capacity * (1 + 1e-10) - shop.operations[head].batch_size, head
    while True:
        index = find_on(solution, machine, signed(solution.tasks[last].place), 1)
        lots[last].next_member, lots[head].room = NOTHING, room
        if index == len(solution.order) or not solution.genes[TRIED, index].joins:
            return index
        room -= shop.operations[index].batch_size
        if room < 0 or shop.operations[index].family != shop.operations[head].family:
            return index
        note(solution, timing, index)
        disturb_lot(shop, timing, signed(TRIED), index)
        timing.slots[TRIED, index].option = solution.tasks[index].option
        timing.slots[TRIED, index].previous = last
        lots[last].next_member, lots[index].head, last = index, head, index


@inlined
def _follow_head(shop: Shop, solution: Solution, timing: Timing, head: int) -> bool:
    """Give the other members the head's times, and return whether the last one has moved.

    Their own rules are checked when their turn comes.
    """
    slots, lots = timing.slots[TRIED], timing.staffing.lots[TRIED]
    first, member, has_moved = slots[head], lots[head].next_member, False
    while member != NOTHING:
        slot, lot = slots[member], lots[member]
        has_moved = (slot.end_s != first.end_s) | (slot.next_fixed != first.next_fixed)
        slot.start_s, slot.end_s, slot.setup_s, slot.short_s = first.start_s, first.end_s, 0.0, first.short_s
        slot.family, slot.next_fixed, slot.next_downtime = first.family, first.next_fixed, first.next_downtime
        slot.begun, lot.blocker, lot.work_s, lot.looked_s = True, NOTHING, 0.0, NEVER
        lot.setup_start_s, lot.setup_end_s = lots[head].setup_start_s, lots[head].setup_end_s
        lot.not_before_s = solution.not_before_s[member]
        mark(solution, timing, member, MOVED)
        mark_successors(shop, solution, timing, member)
        member = lot.next_member
    return has_moved


@subroutine
def _place_by(shop: Shop, solution: Solution, timing: Timing, index: int, choice: int, from_s: float) -> bool:
    """Time a head's lot with an option. Returns whether it now holds other resources."""
    staffing, slots, genes = timing.staffing, timing.slots[TRIED], solution.genes[TRIED]
    slot, lot, holds = slots[index], staffing.lots[TRIED, index], staffing.holds[TRIED]
    slot.option = choice
    gather(shop, staffing, slots, staffing.lots[TRIED], holds, genes, index)
    by_s, after = genes[index].setup_by_s, slots[slot.previous]
    return place_lot(shop, staffing, holds, index, from_s, by_s, after, slot, lot, lot.not_before_s != 0)


@merged
def _place_by_best_option(shop: Shop, solution: Solution, timing: Timing, index: int, from_s: float) -> bool:
    """Time a head's lot. Returns whether it now holds other resources.

    A lot that would wait for a resource takes another option on its machine, if that ends it sooner. Such
    options are mostly the same work by other people. A batch never switches, nor does an operation whose gene
    names its team.
    """
    task, slot, lot = solution.tasks[index], timing.slots[TRIED, index], timing.staffing.lots[TRIED, index]
    has_changed, lot.has_switched = _place_by(shop, solution, timing, index, task.option, from_s), False
    if (
        lot.blocker == NOTHING
        or solution.genes[TRIED, index].team
        or shop.machines[task.machine].batch_capacity
    ):
        return has_changed
    best, end_s, blocker = task.option, slot.end_s, lot.blocker
    from_s = larger(from_s, timing.slots[TRIED, slot.previous].end_s)
    own_needs = shop.options[best].first_need
    for choice in range(shop.operations[index].first_option, shop.operations[index].end_option):
        option = shop.options[choice]
        if (
            option.machine == task.machine
            and option.first_need != own_needs
            and from_s + option.duration_s < end_s
        ):
            has_changed |= _place_by(shop, solution, timing, index, unsigned(choice), from_s)
            lot.has_switched = True
            if slot.end_s < end_s - ROUNDING_S:
                best, end_s = unsigned(choice), slot.end_s
    if slot.option != best:
        has_changed |= _place_by(shop, solution, timing, index, best, from_s)
    lot.blocker = blocker
    return has_changed


@merged
def place_head(shop: Shop, solution: Solution, timing: Timing, at: int, index: int, ready_s: float) -> None:
    """Time a head with its lot, and mark all that has to be timed again because of that.

    Under a cap, the wait for the site's load becomes its not-before time.
    """
    state, staffing, task = solution.state[0], timing.staffing, solution.tasks[index]
    slots, lots, genes = timing.slots[TRIED], staffing.lots[TRIED], solution.genes[TRIED]
    slot, lot, machine, capped = slots[index], lots[index], shop.machines[task.machine], state.room_j < NEVER
    old = slot.end_s, slot.option, slot.next_fixed, slot.start_s, lot.setup_start_s, lot.setup_end_s
    after, following = slots[slot.previous], task.after
    if machine.batch_capacity or shop.machines[shop.options[slot.option].machine].batch_capacity:
        disturb_lot(shop, timing, signed(TRIED), index)
    slot.option, lot.head, lot.next_member = task.option, index, NOTHING
    if machine.batch_capacity:
        following = _claim(shop, solution, timing, index)
    elif staffing.state[0].has_gone_back:  # A new neighbour was marked only for the first pass.
        following = find_on(solution, task.machine, at, 1)
    ready_s, has_changed = larger(ready_s, genes[index].lift_s), False
    lot.not_before_s, lot.looked_at = 0.0 if capped else solution.not_before_s[index], 0
    lot.looked_s = larger(
        larger(after.end_s, shop.site[0].now_s), 0.0 if shop.site[0].has_setups else ready_s
    )
    if (
        capped
        or machine.batch_capacity
        or shop.options[task.option].end_need > shop.options[task.option].first_need
    ):
        build_profiles(shop, solution, timing, at, lot.looked_s)
    while True:
        has_changed |= _place_by_best_option(shop, solution, timing, index, larger(ready_s, lot.not_before_s))
        if not capped:
            break
        watts = larger(0.0, lot.power_w - machine.idle_w)
        start_s = start_under_cap(shop.site[0], timing.load_j, timing.room_j, state.room_j, slot, watts)
        if start_s <= slot.start_s:
            break
        lot.not_before_s = start_s
    solution.not_before_s[index] = lot.not_before_s
    has_moved = (slot.end_s != old[0]) | (slot.option != old[1]) | (slot.next_fixed != old[2])
    has_changed |= (slot.start_s != old[3]) | (lot.setup_start_s != old[4]) | (lot.setup_end_s != old[5])
    is_left_out = following < len(lots) and lots[following].head != following
    if _follow_head(shop, solution, timing, index) or has_moved or is_left_out:
        mark(solution, timing, following, MOVED)
    if has_moved:
        mark_successors(shop, solution, timing, index)
    if has_changed or has_moved or machine.batch_capacity:
        disturb_lot(shop, timing, signed(KEPT), index)
        disturb_lot(shop, timing, signed(TRIED), index)
