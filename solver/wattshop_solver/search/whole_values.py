"""The values of a plan under the whole shop model. Only operations that a move reaches are timed again."""

from typing import Any

import numpy as np

from wattshop_solver.kernels import Floats, Records, inlined, larger, signed, subroutine, unsigned
from wattshop_solver.search.editing import find_on
from wattshop_solver.search.guesses import slack_cost
from wattshop_solver.search.metering import (
    TOLERANCE_S,
    price,
    spread,
    spread_all,
    total,
    trace_rest,
    trace_slot,
)
from wattshop_solver.search.plan import KEPT, TRIED, Plan, Timeline
from wattshop_solver.search.timing import NOTHING, arrival, place
from wattshop_solver.shop import (
    ALWAYS_ON,
    CARBON,
    CHANGES,
    COST,
    ENERGY,
    MAKESPAN,
    MAX_WORKLOAD,
    OVERRUN,
    PEAK_POWER,
    QUARTER_S,
    TARDINESS,
    VALUES,
    WORKLOAD,
    Shop,
)

MOVED, RELINKED = 1, 2  # Why a place is stale: what it follows has moved, or may be another operation.


@inlined
def begin_whole(plan: Plan, line: Timeline) -> None:
    """Forget every slot."""
    plan.state[0].reach = len(plan.order)
    for machine in range(line.last.shape[1]):
        line.last[KEPT, machine] = _slot_before(plan, unsigned(machine), len(plan.order))
    for index in range(len(plan.order)):
        line.stale[index] = RELINKED
        for row in range(2):
            slot = line.slots[row, index]
            slot.previous, slot.changed = NOTHING, False
            slot.overrun_s = slot.energy_j = slot.cost = slot.carbon_g = 0.0
    for index in range(VALUES):
        line.sums[KEPT, index] = 0.0
    for index in range(line.rises_j.shape[1]):
        line.rises_j[KEPT, index] = 0.0


@inlined
def _is_changed(shop: Shop, operation: Any, machine: int, start_s: float) -> bool:
    moved = abs(start_s - operation.previous_start_s) > shop.site[0].change_tolerance_s + TOLERANCE_S
    return (operation.previous_machine != -1) & (moved | (operation.previous_machine != machine))  # type: ignore[no-any-return]


@inlined
def _mark(plan: Plan, line: Timeline, index: int, why: int) -> None:
    if index < len(plan.order):
        at = plan.tasks[index].place
        line.stale[at] |= why
        plan.state[0].reach = max(plan.state[0].reach, signed(at) + 1)


@inlined
def _slot_before(plan: Plan, machine: int, at: int) -> int:
    """The slot of the machine's last operation before that place, or else the machine's first slot."""
    index = find_on(plan, machine, at, -1)
    return unsigned(index + machine * (index == len(plan.order)))


@inlined
def _mark_edits(shop: Shop, plan: Plan, line: Timeline) -> None:
    """Mark what a move has edited, and what follows that on its machine, before the move and after it."""
    count = len(plan.order)
    for machine in range(line.last.shape[1]):
        line.last[TRIED, machine] = line.last[KEPT, machine]
    for number in range(plan.state[0].edits):
        entry = plan.edits[number]
        task = plan.tasks[entry.operation]
        after = find_on(plan, task.machine, signed(task.place), 1)
        for index in (entry.operation, entry.after, after):
            _mark(plan, line, index, RELINKED)
        if after == count:
            line.last[TRIED, task.machine] = entry.operation
        if entry.after == count:
            machine = shop.options[entry.option].machine
            line.last[TRIED, machine] = _slot_before(plan, machine, count)


@subroutine
def time_whole(shop: Shop, plan: Plan, line: Timeline, slopes: Floats, budget: float) -> bool:
    """Try the move. Energy, cost, carbon and peak power stay as kept, for later stages.

    It gives up, and returns False, once changes and delays plainly cost more than the budget.
    """
    state, slots, stale = plan.state[0], line.slots[TRIED], line.stale
    _mark_edits(shop, plan, line)
    retimed, overrun_s, changes = 0, line.sums[KEPT, OVERRUN], line.sums[KEPT, CHANGES]
    at, ends_matter = state.low - 1, state.edits == 0
    while (at := at + 1) < state.reach:
        why = stale[np.uint64(at)]
        if not why:
            continue
        index = plan.order[np.uint64(at)]
        task, slot, kept = plan.tasks[index], slots[index], line.slots[KEPT, index]
        operation, option = shop.operations[index], shop.options[task.option]
        previous = _slot_before(plan, task.machine, at) if why & RELINKED else kept.previous
        ready_s = arrival(shop, index, option, slots[np.uint32(index - operation.follows)])
        place(shop, operation, option, max(ready_s, plan.hold_s[index]), slots[previous], slot)
        slot.option, slot.previous = task.option, previous
        slot.changed = _is_changed(shop, operation, task.machine, slot.start_s)
        overrun_s += slot.overrun_s - kept.overrun_s
        changes += np.float64(slot.changed) - np.float64(kept.changed)
        if (slot.end_s != kept.end_s) | (slot.option != kept.option) | (slot.next_fixed != kept.next_fixed):
            # If the move gave it another neighbour, that one is marked already.
            _mark(plan, line, task.after, MOVED)
            job = shop.jobs[task.job]
            if index + 1 < job.end_operation:
                _mark(plan, line, unsigned(index + 1), MOVED)
            else:
                end_s = larger(slot.end_s, kept.end_s) + operation.delay_s
                ends_matter |= end_s >= min(job.due_s, plan.values[KEPT, MAKESPAN])
        line.retimed[np.uint64(retimed)] = index
        retimed += 1
        loss = slopes[CHANGES] * (changes - line.sums[KEPT, CHANGES])
        if at >= state.high and loss + slack_cost(plan, slopes, index, slot.start_s) > budget:
            break
    state.retimed, is_whole = retimed, at >= state.reach
    for cleared in range(np.uint64(state.low), np.uint64(state.reach)):
        stale[cleared] = 0
    state.reach = 0
    if is_whole:
        line.sums[TRIED, OVERRUN], line.sums[TRIED, CHANGES] = overrun_s * (overrun_s > 1e-8), changes
        _sum_times(shop, plan, line, ends_matter)
    return bool(is_whole)


@inlined
def _sum_times(shop: Shop, plan: Plan, line: Timeline, ends_matter: bool) -> None:
    """The values that times and options settle. The jobs' ends matter if a late or the last one moved."""
    values = plan.values[TRIED]
    for index in (MAKESPAN, TARDINESS, ENERGY, COST, CARBON, PEAK_POWER):
        values[index] = plan.values[KEPT, index]
    if ends_matter:
        makespan_s = tardiness_s = 0.0
        for number in range(len(shop.jobs)):
            end_s = job_end(shop, line.slots[TRIED], number)
            makespan_s = larger(makespan_s, end_s)
            tardiness_s += shop.jobs[number].weight * larger(0.0, end_s - shop.jobs[number].due_s)
        values[MAKESPAN], values[TARDINESS] = makespan_s, tardiness_s
    max_load_s = 0.0
    for machine in range(len(plan.load_s)):
        max_load_s = larger(max_load_s, plan.load_s[machine])
    values[WORKLOAD], values[MAX_WORKLOAD] = plan.state[0].workload_s, max_load_s
    values[OVERRUN] = line.sums[TRIED, OVERRUN]
    values[CHANGES] = line.sums[TRIED, CHANGES] + shop.site[0].fixed_changes


@inlined
def job_end(shop: Shop, slots: Records, number: int) -> float:
    job = shop.jobs[number]
    if job.end_operation == job.first_operation:
        return job.fixed_end_s  # type: ignore[no-any-return]
    last = np.uint32(job.end_operation - 1)
    return max(job.fixed_end_s, slots[last].end_s + shop.operations[last].delay_s)  # type: ignore[no-any-return]


@inlined
def _has_rest(machine: Any, last: Any) -> bool:
    """Whether a machine draws anything after its last free operation."""
    return bool(machine.policy == ALWAYS_ON or last.next_fixed < machine.end_fixed)


@subroutine
def meter_whole(shop: Shop, plan: Plan, line: Timeline) -> None:
    """Energy, cost and carbon."""
    state, site, draws, values = plan.state[0], shop.site[0], line.draws, plan.values[TRIED]
    slots, sums = line.slots[TRIED], line.sums[TRIED]
    energy_j, cost, carbon_g = line.sums[KEPT, ENERGY], line.sums[KEPT, COST], line.sums[KEPT, CARBON]
    for entry in range(state.retimed):
        index = line.retimed[entry]
        slot, kept = slots[index], line.slots[KEPT, index]
        count = trace_slot(shop, shop.operations[index], slots[slot.previous], slot, draws)
        slot.energy_j, slot.cost, slot.carbon_g = total(shop, draws, count, state.priced)
        energy_j += slot.energy_j - kept.energy_j
        cost += slot.cost - kept.cost
        carbon_g += slot.carbon_g - kept.carbon_g
    sums[ENERGY], sums[COST], sums[CARBON] = energy_j, cost, carbon_g
    for number in range(len(shop.machines)):
        machine, last = shop.machines[number], slots[line.last[TRIED, number]]
        if _has_rest(machine, last):
            rest = total(shop, draws, trace_rest(shop, machine, last, values[MAKESPAN], draws), state.priced)
            energy_j, cost, carbon_g = energy_j + rest[0], cost + rest[1], carbon_g + rest[2]
    end_s = max(values[MAKESPAN], site.now_s)
    per_w, g_per_w = price(shop, site.now_s, end_s)
    values[ENERGY] = energy_j + site.power_w * (end_s - site.now_s)
    values[COST], values[CARBON] = cost + site.power_w * per_w, carbon_g + site.power_w * g_per_w


@subroutine
def find_peak(shop: Shop, plan: Plan, line: Timeline) -> None:
    """Peak power, and the excess over the plan's level, if they are needed."""
    if not line.rises_j.shape[1]:
        return
    state, site, draws, values = plan.state[0], shop.site[0], line.draws, plan.values[TRIED]
    kept_j, tried_j, all_j = line.rises_j[KEPT], line.rises_j[TRIED], line.rises_j[2]
    longest_s = max(values[MAKESPAN], plan.values[KEPT, MAKESPAN])
    used = state.quarters = min(len(all_j), int(longest_s / QUARTER_S) + 3)
    for quarter in range(np.uint64(used)):
        tried_j[quarter] = kept_j[quarter]
    for entry in range(state.retimed):
        index = line.retimed[entry]
        for row in range(2):
            slot = line.slots[row, index]
            if slot.previous != NOTHING:
                count = trace_slot(shop, shop.operations[index], line.slots[row, slot.previous], slot, draws)
                spread_all(site, draws, count, 1.0 if row == TRIED else -1.0, tried_j)
    for quarter in range(np.uint64(used)):
        all_j[quarter] = tried_j[quarter]
    for number in range(len(shop.machines)):
        machine, last = shop.machines[number], line.slots[TRIED, line.last[TRIED, number]]
        if _has_rest(machine, last):
            spread_all(site, draws, trace_rest(shop, machine, last, values[MAKESPAN], draws), 1.0, all_j)
    spread(site, site.now_s, values[MAKESPAN], site.power_w, all_j)
    quarter_j, peak_j, excess_j, level_j = 0.0, 0.0, 0.0, state.level_w * QUARTER_S
    for quarter in range(np.uint64(used - 1)):
        quarter_j += all_j[quarter]
        peak_j, excess_j = larger(peak_j, quarter_j), excess_j + larger(0.0, quarter_j - level_j)
    values[PEAK_POWER], state.excess_w = peak_j / QUARTER_S, excess_j / QUARTER_S


@inlined
def keep_whole(plan: Plan, line: Timeline) -> None:
    for entry in range(plan.state[0].retimed):
        index = line.retimed[entry]
        line.slots[KEPT, index] = line.slots[TRIED, index]
        plan.tasks[index].end_s = line.slots[TRIED, index].end_s
    for index in range(VALUES):
        line.sums[KEPT, index] = line.sums[TRIED, index]
    for machine in range(line.last.shape[1]):
        line.last[KEPT, machine] = line.last[TRIED, machine]
    for index in range(np.uint64(plan.state[0].quarters)):
        line.rises_j[KEPT, index] = line.rises_j[TRIED, index]


@inlined
def undo_whole(plan: Plan, line: Timeline) -> None:
    for entry in range(plan.state[0].retimed):
        index = line.retimed[entry]
        line.slots[TRIED, index] = line.slots[KEPT, index]
