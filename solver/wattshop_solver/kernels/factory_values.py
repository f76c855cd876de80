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
from wattshop_solver.kernels.estimates import gain_so_far, slack_cost
from wattshop_solver.kernels.heads import note, place_head
from wattshop_solver.kernels.resource_changes import count_lots, disturb_lot, is_disturbed
from wattshop_solver.kernels.solution import KEPT, TRIED, Solution, Timing
from wattshop_solver.kernels.timing import ROUNDING_S, arrival, arrival_from, latest_start
from wattshop_solver.kernels.whole_values import (
    MOVED,
    RELINKED,
    is_changed,
    mark,
    mark_edits,
    slot_before,
    sum_times,
)

MOST_LIFTS = 12  # One operation may cause so many in one move. What is still amiss then counts as overrun.
# An order may have waits that no lifts can keep, and to go back for all of them would take quadratic time.
# So the lifts of one move go back the length of the order at most, plus FAR places, or fewer where
# operations have needs. The first NEAR places of each lift are not counted.
NEAR, FAR = 40, 20_000


@inlined
def _begin(shop: Shop, solution: Solution, timing: Timing) -> int:
    """Mark all that the move itself has touched, and return the first place to look at."""
    state, staffing, count = solution.state[0], timing.staffing, len(solution.order)
    own, first = staffing.state[0], state.low
    mark_edits(shop, solution, timing)
    state.retimed, own.built, own.changed_from_s, own.changed_until_s = 0, count + 1, NEVER, -NEVER
    own.has_gone_back, own.way_back = False, count + FAR * count // (count + len(staffing.picks) + 1)
    for profile in staffing.profiles:
        profile.changed_from_s, profile.changed_until_s = NEVER, -NEVER
    for at in range(np.uint64(state.low), np.uint64(state.high)):
        if solution.flags[solution.order[at]] & CARRIED:  # It has another turn at the resources.
            timing.stale[at] |= MOVED
            disturb_lot(shop, timing, signed(KEPT), solution.order[at])
    state.reach = max(state.reach, state.high)
    for number in range(state.edits):  # The batch before its old place, or its new one, may gain or lose.
        entry = solution.edits[number]
        task, head = solution.tasks[entry.operation], staffing.lots[KEPT, entry.operation].head
        mark(solution, timing, head, MOVED)
        first = min(first, signed(solution.tasks[head].place))
        for turn in range(2):
            if shop.machines[task.machine if turn else shop.options[entry.option].machine].batch_capacity:
                before = find_on(solution, task.machine, signed(task.place), -1) if turn else entry.before
                mark(solution, timing, before, RELINKED)
                first = min(first, signed(solution.tasks[before].place) if before < count else first)
    return signed(first)


@inlined
def _eased(solution: Solution, timing: Timing, head: int) -> bool:
    """Take a head's lift away, once in a move, as its cause may have gone. Returns whether it had one."""
    gene, visit = solution.genes[TRIED, head], timing.staffing.visits[head]
    if visit.eased or not gene.lift_s:
        return False
    note(solution, timing, head)
    visit.eased, gene.lift_s = True, 0.0
    return True


@inlined
def _lifted(solution: Solution, timing: Timing, index: int, head: int, start_s: float) -> bool:
    """Make a head start no earlier than that for an operation's sake, unless there were too many lifts."""
    visit, own = timing.staffing.visits[index], timing.staffing.state[0]
    places = max(0, signed(solution.tasks[index].place) - signed(solution.tasks[head].place) - NEAR)
    if visit.lifts >= MOST_LIFTS or places > own.way_back:
        return False
    visit.lifts += 1
    own.way_back -= places
    note(solution, timing, head).eased, solution.genes[TRIED, head].lift_s = True, start_s
    return True


@merged
def _time(shop: Shop, solution: Solution, timing: Timing, at: int, why: int) -> int:
    """Time the operation at a place. Returns a head to go back to, or NOTHING."""
    index, slots, lots = solution.order[np.uint64(at)], timing.slots[TRIED], timing.staffing.lots[TRIED]
    task, slot, operation = solution.tasks[index], slots[index], shop.operations[index]
    visit, option = note(solution, timing, index), shop.options[task.option]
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
        if early_s and _lifted(solution, timing, index, head, ready_s):
            return unsigned(head)
        slot.overrun_s = early_s + _excess_s(slot.end_s, option.deadline_s)
    else:
        place_head(shop, solution, timing, at, index, ready_s)
        visit.placed = True
    slot.overrun_s += _excess_s(slot.start_s, option.latest_start_s)
    slot.changed = is_changed(shop, operation, task.machine, slot.start_s)
    if operation.max_wait_s < NEVER:
        before = lots[index - 1].head
        late_s = _excess_s(
            slot.start_s, arrival_from(shop, slots, unsigned(index - 1), task.machine) + operation.max_wait_s
        )
        if late_s and _lifted(
            solution, timing, index, before, _start_to_end_later_s(shop, slots[before], lots[before], late_s)
        ):
            return unsigned(before)
        slot.overrun_s += late_s
    return unsigned(NOTHING)


@inlined
def _excess_s(time_s: float, latest_s: float) -> float:
    return time_s - latest_s if time_s > latest_s + ROUNDING_S else 0.0


@inlined
def _start_to_end_later_s(shop: Shop, slot: Any, lot: Any, later_s: float) -> float:
    """The start at which a lot ends `later_s` later than it does now.

    If pausable work would then have to end in downtime, it starts a second later, so that it ends after the
    downtime.
    """
    if not shop.options[slot.option].pausable:
        return float(slot.start_s + later_s)
    start_s = latest_start(shop.downtime, slot.next_downtime, slot.end_s + later_s, lot.work_s, True)
    return float(start_s if start_s > slot.start_s + ROUNDING_S else slot.start_s + 1)


@subroutine
def time_factory(shop: Shop, solution: Solution, timing: Timing, slopes: Floats, budget: float) -> bool:
    """Try the move, as `time_whole` does."""
    state, stale, own = solution.state[0], timing.stale, timing.staffing.state[0]
    at, count, changes, capped = _begin(shop, solution, timing), len(solution.order), 0, state.room_j < NEVER
    is_whole, gain = True, 0.0
    while is_whole and at < (count if capped or own.changed_until_s > -NEVER else state.reach):
        index, why = solution.order[np.uint64(at)], stale[np.uint64(at)]
        if not (why or capped or is_disturbed(shop, timing, index)):
            at += 1
            continue
        slot, stale[np.uint64(at)] = timing.slots[TRIED, index], 0
        changes -= slot.changed
        back = _time(shop, solution, timing, at, why)
        changes += slot.changed
        if back == NOTHING:
            loss = slopes[CHANGES] * changes + slack_cost(solution, slopes, index, slot.start_s)
            gain = gain_so_far(solution, timing, index, gain)
            is_whole, at = at < state.high or loss <= budget + gain, at + 1
        else:
            mark(solution, timing, index, why | MOVED)
            mark(solution, timing, back, MOVED)
            at, own.has_gone_back = signed(solution.tasks[back].place), True
            if at < own.built <= count:
                count_lots(shop, solution, timing, at, own.built, signed(-1))
                own.built = at
    for cleared in range(np.uint64(at), np.uint64(state.reach)):
        stale[cleared] = 0
    state.reach = 0
    _sum_up(shop, solution, timing, is_whole)
    return is_whole


@inlined
def _sum_up(shop: Shop, solution: Solution, timing: Timing, is_whole: bool) -> None:
    """Clear the move's visits and update the sums. If the move was timed to its end, fill in the values.

    A batch counts once in the workload, and outside work does not count.
    """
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
    """Copy the lots, genes and holds that the move has reached from that row to the other.

    It must be called before `keep_whole` or `undo_whole`.
    """
    staffing = timing.staffing
    for entry in range(solution.state[0].retimed):
        index = timing.retimed[entry]
        option, first = shop.options[timing.slots[row, index].option], shop.operations[index].first_hold
        staffing.lots[1 - row, index] = staffing.lots[row, index]
        solution.genes[1 - row, index] = solution.genes[row, index]
        if row == KEPT:
            solution.not_before_s[index] = staffing.lots[KEPT, index].not_before_s
        for hold in range(first, first + option.end_need - option.first_need):
            staffing.holds[1 - row, hold] = staffing.holds[row, hold]
