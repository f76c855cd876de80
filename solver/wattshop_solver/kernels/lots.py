"""When a lot can run and who does it, given its machine, the calendars and the resources' profiles.

A machine takes its lots strictly in order. Resources do not: a lot may use any gap in their profiles.
"""

from typing import Any

import numpy as np

from wattshop_solver.compiled.jit import Indices, Records, inlined, larger, signed, subroutine, unsigned
from wattshop_solver.compiled.shop import NEVER, NOTHING, Shop
from wattshop_solver.kernels.profiles import Staffing, bit_of, next_absence, overload
from wattshop_solver.kernels.timing import (
    ROUNDING_S,
    earliest_fit,
    finish_slot,
    latest_start,
    pass_fixed,
    period_after,
    setup_time,
)

UNSTAFFED_S = 1e6  # The overrun of a batch whose members need more at once than there is.
# Trying a candidate takes about the square of a lot's needs, so with many needs fewer are tried for each.
TRYING_WORK, FEWEST_TRIES = 400, 3


@inlined
def gather(
    shop: Shop, staffing: Staffing, slots: Records, lots: Records, holds: Indices, genes: Records, head: int
) -> None:
    """Sum up the lot's members, and list its needs as picks."""
    lot, member, count = lots[head], head, 0
    lot.work_s = lot.power_w = lot.own_setup_s = 0.0
    while member != NOTHING:
        option, team = shop.options[slots[member].option], genes[member].team
        lot.work_s, lot.power_w = larger(lot.work_s, option.duration_s), larger(lot.power_w, option.power_w)
        lot.own_setup_s, digits = larger(lot.own_setup_s, option.setup_s), team - np.uint64(1)
        for number in range(option.first_need, option.end_need):
            need, pick = shop.needs[number], staffing.picks[count]
            pick.need, pick.hold = number, shop.operations[member].first_hold + number - option.first_need
            pick.first, pick.end = need.first_candidate, need.end_candidate
            pick.units, pick.in_setup, pick.in_work = need.units, need.in_setup, need.in_work
            if team:
                size = np.uint64(pick.end - pick.first)
                pick.first += digits % size
                pick.end, digits = pick.first + 1, digits // size
            if member == head or number >= option.own_need:
                count += 1
            else:
                holds[pick.hold] = NOTHING
        member = lots[member].next_member
    staffing.state[0].picks = count


@inlined
def _is_held(pick: Any, in_setup: bool) -> bool:
    return bool(pick.resource != NOTHING and (pick.in_setup if in_setup else pick.in_work))


@inlined
def _room(resources: Records, picks: Records, resource: int, in_setup: bool) -> int:
    """How many units of a resource others may hold beside the lot's own."""
    room = resources[resource].capacity
    for pick in picks:
        room -= pick.units * (pick.resource == resource and _is_held(pick, in_setup))
    return signed(room)


@inlined
def _window(
    shop: Shop, staffing: Staffing, machine: Any, period: int, in_setup: bool, from_s: float
) -> tuple[float, float]:
    """The first stretch from that time on in which the machine and the picked resources are all there."""
    downtime, picks = shop.downtime, staffing.picks[: staffing.state[0].picks]
    while True:
        closed = downtime[period_after(downtime, period, from_s + ROUNDING_S)]
        is_closed = closed.start_s <= from_s + 10 * ROUNDING_S
        open_s, until_s = closed.end_s if is_closed else from_s, closed.start_s
        for pick in picks:
            if _is_held(pick, in_setup) and 0 != shop.resources[pick.resource].calendar != machine.calendar:
                closed = downtime[next_absence(shop, staffing, pick.resource, from_s + ROUNDING_S)]
                until_s = min(until_s, closed.start_s)
                if closed.start_s <= from_s + 10 * ROUNDING_S:
                    open_s = larger(open_s, closed.end_s)
        if open_s == from_s:
            return from_s, until_s
        from_s = open_s


@inlined
def _past_short_gaps(shop: Shop, staffing: Staffing, in_setup: bool, from_s: float, work_s: float) -> float:
    """Skips the time in which one of the picked resources alone is never there for long enough."""
    for pick in staffing.picks[: staffing.state[0].picks]:
        if _is_held(pick, in_setup) and shop.resources[pick.resource].calendar:
            period = next_absence(shop, staffing, pick.resource, from_s)
            from_s = earliest_fit(shop.downtime, period, from_s, work_s)
    return from_s


@inlined
def _past_short_fixed_gaps(shop: Shop, machine: Any, slot: Any, free_s: float, work_s: float) -> float:
    """Takes the slot past fixed work that leaves no room for the work alone. A negative time stays."""
    while free_s >= 0 and slot.next_fixed < machine.end_fixed:
        fixed = shop.fixed[slot.next_fixed]
        if free_s + work_s <= fixed.start_s + 2 * ROUNDING_S:
            break
        slot.family, slot.next_fixed = fixed.family, slot.next_fixed + 1
        free_s = larger(fixed.end_s, shop.site[0].now_s)
    return free_s


@inlined
def _soonest(
    shop: Shop, staffing: Staffing, machine: Any, period: int, lot: Any, work: tuple[float, float, bool, bool]
) -> tuple[float, float]:
    """The earliest span of a setup or of the work, with the resources that are picked so far.

    `work` is the earliest start, the duration, whether it is pausable and whether it is the setup. The span
    is at NEVER if the lot's own picks pass a capacity.
    """
    start_s, work_s, pausable, in_setup = work
    picks = staffing.picks[: staffing.state[0].picks]
    while True:
        from_s, until_s, left_s, is_begun = start_s, start_s, work_s, False
        while True:
            from_s, until_s = _window(shop, staffing, machine, period, in_setup, until_s)
            start_s = start_s if is_begun else from_s
            if from_s + left_s <= until_s + ROUNDING_S:
                break
            left_s, is_begun = left_s - (until_s - from_s) * pausable, pausable
            if not pausable:
                until_s = _past_short_gaps(shop, staffing, in_setup, until_s, work_s)
        end_s, free_s = from_s + left_s, start_s
        for pick in picks:
            if _is_held(pick, in_setup):
                lot.looked_at |= bit_of(pick.resource)
                room = _room(shop.resources, picks, pick.resource, in_setup)
                if room < 0:
                    return NEVER, NEVER
                _, last = overload(staffing.steps, staffing.profiles[pick.resource], room, start_s, end_s)
                if last != NOTHING and staffing.steps[last].time_s > free_s:
                    free_s, lot.blocker = staffing.steps[last].time_s, staffing.steps[last].freed_by
        if free_s == start_s:
            return start_s, end_s
        start_s = free_s


@subroutine
def _try_picks(
    shop: Shop, staffing: Staffing, head: int, ready_s: float, after: Any, slot: Any, lot: Any, bridges: bool
) -> float:
    """Time the lot with the resources that are picked so far, and return its end.

    Its setup is put as early as possible.
    """
    family, option = shop.operations[head].family, shop.options[slot.option]
    machine, period = shop.machines[option.machine], after.next_downtime
    slot.family, slot.next_fixed, slot.short_s = after.family, after.next_fixed, 0.0
    free_s, start_s, end_s, setup_s = max(after.end_s, shop.site[0].now_s), 0.0, 0.0, 0.0
    while free_s >= 0:
        period, lot.blocker = unsigned(period_after(shop.downtime, period, free_s)), NOTHING
        setup_s = setup_time(shop.setups, machine, slot.family, family, lot.own_setup_s)
        for turn in range(0 if setup_s > 0 else 1, 2):  # The setup, if there is one, and then the work.
            if turn and ready_s > free_s:
                free_s, lot.blocker = ready_s, NOTHING
            work = (free_s, lot.work_s if turn else setup_s, option.pausable & (turn == 1), turn == 0)
            start_s, end_s = _soonest(shop, staffing, machine, period, lot, work)
            if end_s >= NEVER:
                return NEVER
            if not turn:
                lot.setup_start_s, free_s = start_s, end_s
        free_s = -1.0
        if slot.next_fixed < machine.end_fixed:
            free_s = pass_fixed(shop, machine, family, end_s, ready_s, period, slot, bridges)
            free_s = _past_short_fixed_gaps(shop, machine, slot, free_s, lot.work_s)
    finish_slot(shop, option, family, (start_s, end_s), setup_s, period, after, slot)
    return end_s


@inlined
def _latest_setup_s(shop: Shop, staffing: Staffing, slot: Any, first_s: float, by_s: float) -> float:
    """The latest start of the setup, up to `by_s`. It is known to be possible at `first_s`."""
    picks, setup_s = staffing.picks[: staffing.state[0].picks], slot.setup_s
    while by_s > first_s + ROUNDING_S:
        end_s = by_s + setup_s
        start_s = latest_start(shop.downtime, slot.next_downtime, end_s, setup_s, False)
        for pick in picks:
            if _is_held(pick, True):
                room = _room(shop.resources, picks, pick.resource, True)
                taken_s, _ = overload(staffing.steps, staffing.profiles[pick.resource], room, by_s, end_s)
                period = next_absence(shop, staffing, pick.resource, end_s)
                start_s = min(
                    start_s, latest_start(shop.downtime, period, min(taken_s, end_s), setup_s, False)
                )
        if start_s >= by_s - ROUNDING_S:
            return by_s
        by_s = start_s
    return first_s


@subroutine
def place_lot(
    shop: Shop,
    staffing: Staffing,
    holds: Indices,
    head: int,
    ready_s: float,
    setup_by_s: float,
    after: Any,
    slot: Any,
    lot: Any,
    bridges: bool,
) -> bool:
    """Time a lot that has been gathered, after the slot `after`, and choose its resources.

    Need by need, it takes the first candidate with which it ends soonest. Returns whether the lot now holds
    other resources than before.
    """
    picks = staffing.picks[: staffing.state[0].picks]
    for pick in picks:
        pick.resource = shop.candidates[pick.first] if pick.end == pick.first + 1 else NOTHING
    end_s = _try_picks(shop, staffing, head, ready_s, after, slot, lot, bridges)
    for pick in picks:
        if pick.resource != NOTHING:
            continue
        least_s, end_s, best = end_s, np.inf, pick.resource
        count = signed(pick.end) - signed(pick.first)
        tries = min(count, max(FEWEST_TRIES, TRYING_WORK // (len(picks) * len(picks))))
        skipped = signed(pick.hold) * tries * (tries < count)  # Each need of each lot then tries others.
        for tried in range(tries):
            pick.resource = shop.candidates[signed(pick.first) + (skipped + tried) % count]
            tried_s = _try_picks(shop, staffing, head, ready_s, after, slot, lot, bridges)
            if tried_s < end_s - ROUNDING_S:
                end_s, best = tried_s, pick.resource
            if tried_s <= least_s + ROUNDING_S:
                break
        if pick.resource != best:
            pick.resource = best
            _try_picks(shop, staffing, head, ready_s, after, slot, lot, bridges)
    # If that choice passes a capacity, try each need's fallback. Failing that, the lot runs unstaffed.
    for turn in range(2):
        if end_s >= NEVER:
            for pick in picks:
                pick.resource = NOTHING if turn else shop.needs[pick.need].fallback
            end_s = _try_picks(shop, staffing, head, ready_s, after, slot, lot, bridges)
            slot.overrun_s += UNSTAFFED_S * turn
    is_staffed, has_others = False, False
    for pick in picks:
        resource = pick.resource if pick.in_work or slot.setup_s > 0 else unsigned(NOTHING)
        is_staffed |= pick.in_setup & (slot.setup_s > 0)
        has_others |= holds[pick.hold] != resource
        holds[pick.hold] = resource
    if is_staffed:
        by_s = min(slot.start_s - slot.setup_s, setup_by_s if setup_by_s else NEVER)
        lot.setup_start_s = _latest_setup_s(shop, staffing, slot, lot.setup_start_s, by_s)
        lot.setup_end_s = lot.setup_start_s + slot.setup_s
    else:
        lot.setup_start_s = lot.setup_end_s = -1.0
    return has_others
