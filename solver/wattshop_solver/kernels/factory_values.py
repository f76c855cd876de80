"""The factory's decoder: a solution's times with people and tools, batches, outside work and longest waits.

Like the general decoder it goes through the order and times what a move reaches. That now includes every lot
whose resources' load has changed while it waited or ran. And it may go back: a lot is lifted to a later start
if one of its members is not ready by then, or if the next step of a member would wait too long. The lifts are
genes, so a solution that has been decoded once decodes again without going back.
"""

from typing import Any

import numpy as np

from wattshop_solver.compiled.jit import Floats, inlined, larger, merged, signed, subroutine, unsigned
from wattshop_solver.compiled.shop import CHANGES, MAX_WORKLOAD, NEVER, NOTHING, OVERRUN, WORKLOAD, Shop
from wattshop_solver.kernels.editing import CARRIED, find_on
from wattshop_solver.kernels.estimates import slack_cost
from wattshop_solver.kernels.lots import gather, place_lot
from wattshop_solver.kernels.profiles import Staffing, add_lot, clear_profiles
from wattshop_solver.kernels.site_load import add_load, clear_load, start_under_cap
from wattshop_solver.kernels.solution import KEPT, TRIED, Solution, Timing
from wattshop_solver.kernels.timing import ROUNDING_S, arrival, arrival_from, latest_start
from wattshop_solver.kernels.whole_values import (
    MOVED,
    RELINKED,
    is_changed,
    mark,
    mark_edits,
    mark_successors,
    slot_before,
    sum_times,
)

MOST_LIFTS = 12  # That one operation may cause in one move. What is then still amiss counts as overrun.


@inlined
def _note(solution: Solution, timing: Timing, index: int) -> Any:
    """List the operation as one that the move has reached, and give its visit."""
    visit, state = timing.staffing.visits[index], solution.state[0]
    if not visit.noted:
        timing.retimed[np.uint64(state.retimed)], visit.noted = index, True
        state.retimed += 1
    return visit


@inlined
def _disturb(shop: Shop, staffing: Staffing, row: int, index: int, slot: Any) -> None:
    """Note that the resources of one operation, as a row has them, have another load while it holds them."""
    option, lot, state = shop.options[slot.option], staffing.lots[row, index], staffing.state[0]
    from_s, first = (
        lot.setup_start_s if lot.setup_start_s >= 0 else slot.start_s,
        shop.operations[index].first_hold,
    )
    for hold in range(first, first + (option.end_need - option.first_need) * slot.begun):
        if staffing.holds[row, hold] != NOTHING:
            profile = staffing.profiles[staffing.holds[row, hold]]
            profile.changed_from_s = min(profile.changed_from_s, from_s)
            profile.changed_until_s = larger(profile.changed_until_s, slot.end_s)
            state.changed_from_s = min(state.changed_from_s, from_s)
            state.changed_until_s = larger(state.changed_until_s, slot.end_s)


@subroutine
def _disturb_lot(shop: Shop, timing: Timing, row: int, member: int) -> None:
    """The same for an operation and the members that follow it."""
    while member != NOTHING:
        _disturb(shop, timing.staffing, row, member, timing.slots[row, member])
        member = timing.staffing.lots[row, member].next_member


@inlined
def _is_disturbed(shop: Shop, timing: Timing, head: int) -> bool:
    """Whether any resource that a lot could take has another load at a time that it depends on."""
    staffing, member = timing.staffing, head
    state, from_s, end_s = (
        staffing.state[0],
        staffing.lots[TRIED, head].looked_s,
        timing.slots[TRIED, head].end_s,
    )
    if from_s > state.changed_until_s or end_s < state.changed_from_s:
        return False
    while member != NOTHING:
        option = shop.options[timing.slots[TRIED, member].option]
        for number in range(option.first_need, option.end_need):
            for candidate in range(shop.needs[number].first_candidate, shop.needs[number].end_candidate):
                profile = staffing.profiles[shop.candidates[candidate]]
                if from_s < profile.changed_until_s and end_s > profile.changed_from_s:
                    return True
        member = staffing.lots[TRIED, member].next_member
    return False


@inlined
def _begin(shop: Shop, solution: Solution, timing: Timing) -> int:
    """Mark all that the move itself has touched, and return the first place to look at."""
    state, staffing, count = solution.state[0], timing.staffing, len(solution.order)
    own, first = staffing.state[0], state.low
    mark_edits(shop, solution, timing)
    state.retimed, own.built, own.changed_from_s, own.changed_until_s = 0, count + 1, NEVER, -NEVER
    own.has_gone_back = False
    for profile in staffing.profiles:
        profile.changed_from_s, profile.changed_until_s = NEVER, -NEVER
    for at in range(np.uint64(state.low), np.uint64(state.high)):
        if solution.flags[solution.order[at]] & CARRIED:  # It has another turn at the resources.
            timing.stale[at] |= MOVED
            _disturb_lot(shop, timing, signed(KEPT), solution.order[at])
    state.reach = max(state.reach, state.high)
    for number in range(state.edits):  # The batch before its old place, or its new one, may gain or lose.
        entry = solution.edits[number]
        task = solution.tasks[entry.operation]
        for turn in range(2):
            if shop.machines[task.machine if turn else shop.options[entry.option].machine].batch_capacity:
                before = find_on(solution, task.machine, signed(task.place), -1) if turn else entry.before
                mark(solution, timing, before, RELINKED)
                first = min(first, signed(solution.tasks[before].place) if before < count else first)
    return signed(first)


@inlined
def _build_profiles(shop: Shop, solution: Solution, timing: Timing, at: int, from_s: float) -> None:
    """Make the profiles hold all that is before that place and matters from that time on.

    The site's load too.
    """
    staffing, slots, lots = timing.staffing, timing.slots[TRIED], timing.staffing.lots[TRIED]
    state, own, capped = solution.state[0], staffing.state[0], solution.state[0].room_j < NEVER
    if at < own.built or from_s < own.floor_s:
        # Building again costs more than building a little too much, so the reach grows when it fell short.
        own.reach_s = 0.99 * own.reach_s if at < own.built else 1.2 * own.reach_s + 0.1 * state.gap_s
        floor_s = (
            from_s - own.reach_s if at < own.built else min(from_s - own.reach_s, 2 * from_s - own.floor_s)
        )
        clear_profiles(shop.fixed_holds, staffing, -NEVER if capped else floor_s)
        if capped:
            clear_load(shop, state, timing.load_j)
    for place in range(np.uint64(own.built), np.uint64(at)):
        index = solution.order[place]
        if slots[index].end_s > own.floor_s and lots[index].head == index:
            add_lot(shop, staffing, slots, lots, staffing.holds[TRIED], index)
            if capped:
                watts = larger(0.0, lots[index].power_w - shop.machines[solution.tasks[index].machine].idle_w)
                state.loaded = max(state.loaded, add_load(shop.site[0], timing.load_j, slots[index], watts))
    own.built = at


@inlined
def _claim(shop: Shop, solution: Solution, timing: Timing, head: int) -> int:
    """Make members of the operations that follow a head, as far as they join it.

    Returns the one after them.
    """
    lots, machine = timing.staffing.lots[TRIED], solution.tasks[head].machine
    room, last = shop.machines[machine].batch_capacity * (1 + 1e-10) - shop.operations[head].batch_size, head
    while True:
        index, lots[last].next_member = (
            find_on(solution, machine, signed(solution.tasks[last].place), 1),
            NOTHING,
        )
        if index == len(solution.order) or not solution.genes[TRIED, index].joins:
            return index
        room -= shop.operations[index].batch_size
        if room < 0 or shop.operations[index].family != shop.operations[head].family:
            return index
        _note(solution, timing, index)
        _disturb_lot(shop, timing, signed(TRIED), index)
        timing.slots[TRIED, index].option, timing.slots[TRIED, index].previous = (
            solution.tasks[index].option,
            last,
        )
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


@merged
def _place_head(shop: Shop, solution: Solution, timing: Timing, at: int, index: int, ready_s: float) -> None:
    """Under a cap, the wait for the site's load becomes its not-before time."""
    state, staffing, task = solution.state[0], timing.staffing, solution.tasks[index]
    slots, lots, holds, genes = (
        timing.slots[TRIED],
        staffing.lots[TRIED],
        staffing.holds[TRIED],
        solution.genes[TRIED],
    )
    slot, lot, machine, capped = slots[index], lots[index], shop.machines[task.machine], state.room_j < NEVER
    old = slot.end_s, slot.option, slot.next_fixed, slot.start_s, lot.setup_start_s, lot.setup_end_s
    after, following = slots[slot.previous], task.after
    if machine.batch_capacity or shop.machines[shop.options[slot.option].machine].batch_capacity:
        _disturb_lot(shop, timing, signed(TRIED), index)
    slot.option, lot.head, lot.next_member = task.option, index, NOTHING
    if machine.batch_capacity:
        following = _claim(shop, solution, timing, index)
    elif staffing.state[0].has_gone_back:  # A new neighbour was marked only for the first pass.
        following = find_on(solution, task.machine, at, 1)
    in_setup = gather(shop, staffing, slots, lots, holds, genes, index)
    ready_s, lot.looked_s = larger(ready_s, genes[index].lift_s), NEVER
    lot.not_before_s = 0.0 if capped else solution.not_before_s[index]
    if staffing.state[0].picks or capped:
        lot.looked_s = larger(larger(after.end_s, shop.site[0].now_s), 0.0 if in_setup else ready_s)
        _build_profiles(shop, solution, timing, at, lot.looked_s)
    has_changed = False
    while True:
        from_s, by_s, bridges = (
            larger(ready_s, lot.not_before_s),
            genes[index].setup_by_s,
            lot.not_before_s != 0,
        )
        has_changed |= place_lot(shop, staffing, holds, index, from_s, by_s, after, slot, lot, bridges)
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
        _disturb_lot(shop, timing, signed(KEPT), index)
        _disturb_lot(shop, timing, signed(TRIED), index)


@inlined
def _eased(solution: Solution, timing: Timing, head: int) -> bool:
    """Take a head's lift away, once in a move, as its cause may have gone. Returns whether it had one."""
    gene, visit = solution.genes[TRIED, head], timing.staffing.visits[head]
    if visit.eased or not gene.lift_s:
        return False
    _note(solution, timing, head)
    visit.eased, gene.lift_s = True, 0.0
    return True


@inlined
def _lifted(solution: Solution, timing: Timing, visit: Any, head: int, start_s: float) -> bool:
    """Make a head start no earlier than that, unless the operation that asks for it has done so too often."""
    if visit.lifts >= MOST_LIFTS:
        return False
    visit.lifts += 1
    _note(solution, timing, head).eased, solution.genes[TRIED, head].lift_s = True, start_s
    return True


@merged
def _time(shop: Shop, solution: Solution, timing: Timing, at: int, why: int) -> int:
    """Time the operation at a place. Returns a head to go back to, or NOTHING."""
    index, slots, lots = solution.order[np.uint64(at)], timing.slots[TRIED], timing.staffing.lots[TRIED]
    task, slot, operation = solution.tasks[index], slots[index], shop.operations[index]
    visit, option = _note(solution, timing, index), shop.options[task.option]
    if why & RELINKED:
        slot.previous = slot_before(solution, task.machine, at)
    is_member = slot.previous < len(lots) and lots[slot.previous].next_member == index
    head = lots[slot.previous].head if is_member else index
    eases = solution.state[0].eases or why & RELINKED != 0
    is_regrouped = why & RELINKED != 0 and not timing.staffing.visits[head].placed
    if ((eases and _eased(solution, timing, head)) or is_regrouped) and is_member:
        return unsigned(head)
    if eases and operation.max_wait_s < NEVER and _eased(solution, timing, lots[index - 1].head):
        return unsigned(lots[index - 1].head)

    ready_s = arrival(shop, slots, index, option)
    if is_member:
        ready_s = larger(ready_s, solution.not_before_s[index])
        early_s = (ready_s - slot.start_s) * (ready_s > slot.start_s + ROUNDING_S)
        if early_s and _lifted(solution, timing, visit, head, ready_s):
            return unsigned(head)
        slot.overrun_s = early_s + _excess_s(slot.end_s, option.deadline_s)
    else:
        _place_head(shop, solution, timing, at, index, ready_s)
        visit.placed = True
    slot.overrun_s += _excess_s(slot.start_s, option.latest_start_s)
    slot.changed = is_changed(shop, operation, task.machine, slot.start_s)
    if operation.max_wait_s < NEVER:
        before = lots[index - 1].head
        late_s = _excess_s(
            slot.start_s, arrival_from(shop, slots, unsigned(index - 1), task.machine) + operation.max_wait_s
        )
        if late_s and _lifted(
            solution, timing, visit, before, _start_to_end_later_s(shop, slots[before], lots[before], late_s)
        ):
            return unsigned(before)
        slot.overrun_s += late_s
    return unsigned(NOTHING)


@inlined
def _excess_s(time_s: float, latest_s: float) -> float:
    return time_s - latest_s if time_s > latest_s + ROUNDING_S else 0.0


@inlined
def _start_to_end_later_s(shop: Shop, slot: Any, lot: Any, later_s: float) -> float:
    """If pausable work would have to end in downtime, a second of it is left for afterwards."""
    if not shop.options[slot.option].pausable:
        return float(slot.start_s + later_s)
    start_s = latest_start(shop.downtime, slot.next_downtime, slot.end_s + later_s, lot.work_s, True)
    return float(start_s if start_s > slot.start_s + ROUNDING_S else slot.start_s + 1)


@subroutine
def time_factory(shop: Shop, solution: Solution, timing: Timing, slopes: Floats, budget: float) -> bool:
    """Try the move, as `time_whole` does."""
    state, stale, own = solution.state[0], timing.stale, timing.staffing.state[0]
    at, count, changes, capped = _begin(shop, solution, timing), len(solution.order), 0, state.room_j < NEVER
    is_whole = True
    while at < (count if capped or own.changed_until_s > -NEVER else state.reach):
        index, why = solution.order[np.uint64(at)], stale[np.uint64(at)]
        if not (why or capped or _is_disturbed(shop, timing, index)):
            at += 1
            continue
        slot, stale[np.uint64(at)] = timing.slots[TRIED, index], 0
        changes -= slot.changed
        back = _time(shop, solution, timing, at, why)
        changes += slot.changed
        if back != NOTHING:
            mark(solution, timing, index, why | MOVED)
            mark(solution, timing, back, MOVED)
            at, own.built, own.has_gone_back = signed(solution.tasks[back].place), count + 1, True
        elif (
            at >= state.high
            and slopes[CHANGES] * changes + slack_cost(solution, slopes, index, slot.start_s) > budget
        ):
            is_whole = False
            break
        else:
            at += 1
    for cleared in range(np.uint64(at), np.uint64(state.reach)):
        stale[cleared] = 0
    state.reach = 0
    _sum_up(shop, solution, timing, is_whole)
    return is_whole


@inlined
def _sum_up(shop: Shop, solution: Solution, timing: Timing, is_whole: bool) -> None:
    """A batch counts once in the workload, and work outside not at all."""
    sums, values, lots = timing.sums[TRIED], solution.values[TRIED], timing.staffing.lots
    for value in (OVERRUN, CHANGES, WORKLOAD):
        sums[value] = timing.sums[KEPT, value]
    for entry in range(solution.state[0].retimed):
        index = timing.retimed[entry]
        visit = timing.staffing.visits[index]
        visit.noted, visit.placed, visit.eased, visit.lifts = False, False, False, 0
        for row in range(2):
            slot, sign = timing.slots[row, index], 1.0 if row == TRIED else -1.0
            sums[OVERRUN] += sign * slot.overrun_s
            sums[CHANGES] += sign * slot.changed
            sums[WORKLOAD] += (
                sign * lots[row, index].work_s * (not solution.is_outside[shop.options[slot.option].machine])
            )
    if not is_whole:
        return
    sums[OVERRUN] *= sums[OVERRUN] > 1e-7
    sum_times(shop, solution, timing, True)
    loads_s, values[WORKLOAD], values[MAX_WORKLOAD] = solution.chains[0], sums[WORKLOAD], 0.0
    for machine in range(len(shop.machines)):
        loads_s[machine] = shop.machines[machine].fixed_work_s
        values[WORKLOAD] += loads_s[machine]
    if solution.state[0].balanced:
        for index in range(len(solution.order)):
            machine = solution.tasks[index].machine
            loads_s[machine] += lots[TRIED, index].work_s * (not solution.is_outside[machine])
        for machine in range(len(shop.machines)):
            values[MAX_WORKLOAD] = larger(values[MAX_WORKLOAD], loads_s[machine])


@subroutine
def begin_factory(solution: Solution, timing: Timing) -> None:
    """Forget every lot, as `begin_whole` does with the slots."""
    for row in range(2):
        for index in range(len(solution.order)):
            lot = timing.staffing.lots[row, index]
            lot.head, lot.next_member, lot.work_s, lot.looked_s = index, NOTHING, 0.0, NEVER
            timing.slots[row, index].option = solution.tasks[index].option


@subroutine
def settle_factory(shop: Shop, solution: Solution, timing: Timing, row: int) -> None:
    """Make both rows like that one, in all that the move has reached.

    It comes before the same for the slots.
    """
    staffing = timing.staffing
    for entry in range(solution.state[0].retimed):
        index = timing.retimed[entry]
        option, first = shop.options[timing.slots[row, index].option], shop.operations[index].first_hold
        staffing.lots[1 - row, index], solution.genes[1 - row, index] = (
            staffing.lots[row, index],
            solution.genes[row, index],
        )
        if row == KEPT:
            solution.not_before_s[index] = staffing.lots[KEPT, index].not_before_s
        for hold in range(first, first + option.end_need - option.first_need):
            staffing.holds[1 - row, hold] = staffing.holds[row, hold]
