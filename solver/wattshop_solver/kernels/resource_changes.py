"""Where a move has changed the resources' load, which lots that reaches, and the profiles up to a place."""

from typing import Any

import numpy as np

from wattshop_solver.compiled.jit import inlined, larger, signed, subroutine
from wattshop_solver.compiled.shop import NEVER, NOTHING, Shop
from wattshop_solver.kernels.profiles import Staffing, add_lot, bit_of, clear_profiles
from wattshop_solver.kernels.site_load import add_load, clear_load
from wattshop_solver.kernels.solution import TRIED, Solution, Timing


@inlined
def _disturb(shop: Shop, staffing: Staffing, row: int, index: int, slot: Any) -> None:
    """Note that the resources of one operation, as a row has them, have another load while it holds them."""
    option, lot, state = shop.options[slot.option], staffing.lots[row, index], staffing.state[0]
    from_s = lot.setup_start_s if lot.setup_start_s >= 0 else slot.start_s
    first = shop.operations[index].first_hold
    for hold in range(first, first + (option.end_need - option.first_need) * slot.begun):
        if staffing.holds[row, hold] != NOTHING:
            profile = staffing.profiles[staffing.holds[row, hold]]
            profile.changed_from_s = min(profile.changed_from_s, from_s)
            profile.changed_until_s = larger(profile.changed_until_s, slot.end_s)
            state.changed_from_s = min(state.changed_from_s, from_s)
            state.changed_until_s = larger(state.changed_until_s, slot.end_s)


@subroutine
def disturb_lot(shop: Shop, timing: Timing, row: int, member: int) -> None:
    """Note the change of load for an operation and for the members that follow it in its lot."""
    while member != NOTHING:
        _disturb(shop, timing.staffing, row, member, timing.slots[row, member])
        member = timing.staffing.lots[row, member].next_member


@inlined
def is_disturbed(shop: Shop, timing: Timing, head: int) -> bool:
    """Whether any resource that was tried for a lot has another load at a time that it depends on."""
    staffing, member = timing.staffing, head
    state = staffing.state[0]
    from_s = staffing.lots[TRIED, head].looked_s
    end_s = timing.slots[TRIED, head].end_s
    if from_s > state.changed_until_s or end_s < state.changed_from_s:
        return False
    if staffing.lots[TRIED, head].has_switched:
        return True
    while member != NOTHING:
        option = shop.options[timing.slots[TRIED, member].option]
        for number in range(option.first_need, option.end_need):
            for candidate in range(shop.needs[number].first_candidate, shop.needs[number].end_candidate):
                profile = staffing.profiles[shop.candidates[candidate]]
                was_tried = staffing.lots[TRIED, head].looked_at & bit_of(shop.candidates[candidate]) != 0
                if was_tried & (from_s < profile.changed_until_s) & (end_s > profile.changed_from_s):
                    return True
        member = staffing.lots[TRIED, member].next_member
    return False


@subroutine
def count_lots(shop: Shop, solution: Solution, timing: Timing, low: int, high: int, sign: int) -> None:
    """Add the lots at the places from `low` up to `high` to the profiles, or take them out for sign −1.

    Under a cap, their power is added to the site's load or taken out of it too.
    """
    state = solution.state[0]
    staffing = timing.staffing
    slots = timing.slots[TRIED]
    lots = timing.staffing.lots[TRIED]
    floor_s = staffing.state[0].floor_s
    for place in range(np.uint64(low), np.uint64(high)):
        index = solution.order[place]
        if slots[index].end_s > floor_s and lots[index].head == index:
            add_lot(shop, staffing, slots, lots, staffing.holds[TRIED], index, sign)
            if state.room_j < NEVER:
                watts = sign * larger(
                    0.0, lots[index].power_w - shop.machines[solution.tasks[index].machine].idle_w
                )
                state.loaded = max(state.loaded, add_load(shop.site[0], timing.load_j, slots[index], watts))


@inlined
def build_profiles(shop: Shop, solution: Solution, timing: Timing, at: int, from_s: float) -> None:
    """Make the profiles hold all that is before that place and matters from that time on."""
    state, staffing, own = solution.state[0], timing.staffing, timing.staffing.state[0]
    capped = state.room_j < NEVER
    if own.steps > len(staffing.steps) // 2:  # Holds that were taken out have left their steps behind.
        own.built = len(solution.order) + 1
    if at < own.built or from_s < own.floor_s:
        # Building again costs more than building a little too much, so the reach grows when it fell short.
        own.reach_s = 0.99 * own.reach_s if at < own.built else 1.2 * own.reach_s + 0.1 * state.gap_s
        floor_s = (
            from_s - own.reach_s if at < own.built else min(from_s - own.reach_s, 2 * from_s - own.floor_s)
        )
        clear_profiles(shop.fixed_holds, staffing, -NEVER if capped else floor_s)
        if capped:
            clear_load(shop, state, timing.load_j)
    count_lots(shop, solution, timing, own.built, at, signed(1))
    own.built = at
