"""The general decoder: a solution's times where each operation has its machine to itself.

It times only what a move reaches.
"""

from typing import Any

import numpy as np

from wattshop_solver.compiled.jit import Floats, Records, inlined, larger, signed, subroutine, unsigned
from wattshop_solver.compiled.shop import (
    CARBON,
    CHANGES,
    COST,
    ENERGY,
    LATE_JOBS,
    MAKESPAN,
    MAX_WORKLOAD,
    NEVER,
    OVERRUN,
    PEAK_POWER,
    SAFETY_TIME,
    SETUP_TIME,
    TARDINESS,
    VALUES,
    WORKLOAD,
    Shop,
)
from wattshop_solver.kernels.editing import find_on
from wattshop_solver.kernels.energy import TOLERANCE_S
from wattshop_solver.kernels.estimates import gain_so_far, slack_cost
from wattshop_solver.kernels.site_load import above_idle_w, add_load, clear_load, start_under_cap
from wattshop_solver.kernels.solution import KEPT, TRIED, Solution, Timing
from wattshop_solver.kernels.timing import arrival, place

MOVED, RELINKED = 1, 2  # Why a place is stale: what it follows has moved, or may be another operation.


@inlined
def begin_whole(solution: Solution, timing: Timing) -> None:
    """Forget every slot but what it follows on its machine."""
    count = solution.state[0].reach = len(solution.order)
    for machine in range(timing.last.shape[1]):
        timing.last[KEPT, machine] = count + machine
    for index in solution.order:
        timing.stale[index], lane = MOVED, solution.tasks[index].machine
        previous = timing.last[KEPT, lane]
        timing.last[KEPT, lane] = previous if solution.is_outside[lane] else index
        for row in range(2):
            slot = timing.slots[row, index]
            slot.previous, slot.changed, slot.begun = previous, False, False
            slot.overrun_s = slot.energy_j = slot.cost = slot.carbon_g = slot.setups_s = 0.0
    for index in range(VALUES):
        timing.sums[KEPT, index] = 0.0
    for index in range(timing.rises_j.shape[1]):
        timing.rises_j[KEPT, index] = 0.0


@inlined
def is_changed(shop: Shop, operation: Any, machine: int, start_s: float) -> bool:
    moved = abs(start_s - operation.previous_start_s) > shop.site[0].change_tolerance_s + TOLERANCE_S
    return (operation.previous_machine != -1) & (moved | (operation.previous_machine != machine))  # type: ignore[no-any-return]


@inlined
def mark(solution: Solution, timing: Timing, index: int, why: int) -> None:
    if index < len(solution.order):
        at = solution.tasks[index].place
        timing.stale[at] |= why
        solution.state[0].reach = max(solution.state[0].reach, signed(at) + 1)


@inlined
def mark_successors(shop: Shop, solution: Solution, timing: Timing, index: int) -> None:
    """Mark all that waits for an operation, in its job and by links."""
    if index + 1 < shop.jobs[solution.tasks[index].job].end_operation:
        mark(solution, timing, unsigned(index + 1), MOVED)
    for link in range(shop.operations[index].first_waiting, shop.operations[index].end_link):
        mark(solution, timing, shop.links[link], MOVED)


@inlined
def slot_before(solution: Solution, machine: int, at: int) -> int:
    """The slot of the machine's last operation before that place, or else the machine's first slot."""
    index = find_on(solution, machine, at, -1)
    return unsigned(index + machine * (index == len(solution.order)))


@inlined
def mark_edits(shop: Shop, solution: Solution, timing: Timing) -> None:
    """Mark what a move has edited, and what follows that on its machine, before the move and after it."""
    count = len(solution.order)
    for machine in range(timing.last.shape[1]):
        timing.last[TRIED, machine] = timing.last[KEPT, machine]
    for number in range(solution.state[0].edits):
        entry = solution.edits[number]
        task = solution.tasks[entry.operation]
        after = find_on(solution, task.machine, signed(task.place), 1)
        for index in (entry.operation, entry.after, after):
            mark(solution, timing, index, RELINKED)
        if after == count:
            timing.last[TRIED, task.machine] = entry.operation
        if entry.after == count:
            machine = shop.options[entry.option].machine
            timing.last[TRIED, machine] = slot_before(solution, machine, count)


@subroutine
def _load_before_move(shop: Shop, solution: Solution, timing: Timing) -> None:
    """Under a cap, all that follows a move in the order is timed again, against the load of all before it."""
    state, site, load_j = solution.state[0], shop.site[0], timing.load_j
    clear_load(shop, state, load_j)
    state.reach = len(solution.order)
    for at in range(len(solution.order)):
        slot = timing.slots[KEPT, solution.order[at]]
        if at < state.low:
            state.loaded = max(state.loaded, add_load(site, load_j, slot, above_idle_w(shop, slot.option)))
        else:
            timing.stale[at] |= MOVED


@inlined
def _time(shop: Shop, solution: Solution, timing: Timing, index: int, previous: int) -> None:
    """Place one operation. Under a cap, the wait for the site's load becomes its not-before time."""
    state, slots, choice = solution.state[0], timing.slots[TRIED], solution.tasks[index].option
    slot, capped = slots[index], state.room_j < NEVER
    not_before_s = 0.0 if capped else solution.not_before_s[index]
    ready_s = arrival(shop, slots, index, shop.options[choice])
    while True:
        place(shop, index, choice, max(ready_s, not_before_s), slots[previous], slot, not_before_s != 0)
        if not capped:
            return
        watts = above_idle_w(shop, choice)
        start_s = start_under_cap(shop.site[0], timing.load_j, timing.room_j, state.room_j, slot, watts)
        if start_s <= slot.start_s:
            break
        not_before_s = start_s
    slot.waits = not_before_s > 0
    solution.not_before_s[index] = slot.start_s * slot.waits
    state.loaded = max(state.loaded, add_load(shop.site[0], timing.load_j, slot, watts))


@subroutine
def time_whole(shop: Shop, solution: Solution, timing: Timing, slopes: Floats, budget: float) -> bool:
    """Try the move. Energy, cost, carbon and peak power stay as kept, for later stages.

    It gives up, and returns False, once changes and delays plainly cost more than the budget and what
    another job gains.
    """
    state, slots, stale = solution.state[0], timing.slots[TRIED], timing.stale
    mark_edits(shop, solution, timing)
    if state.room_j < NEVER:
        _load_before_move(shop, solution, timing)
    retimed, overrun_s, changes = 0, timing.sums[KEPT, OVERRUN], timing.sums[KEPT, CHANGES]
    at, ends_matter, gain = state.low - 1, state.edits == 0, 0.0
    while (at := at + 1) < state.reach:
        why = stale[np.uint64(at)]
        if not why:
            continue
        index = solution.order[np.uint64(at)]
        task, slot, kept = solution.tasks[index], slots[index], timing.slots[KEPT, index]
        operation = shop.operations[index]
        previous = slot_before(solution, task.machine, at) if why & RELINKED else kept.previous
        _time(shop, solution, timing, index, previous)
        slot.previous = previous
        slot.changed = is_changed(shop, operation, task.machine, slot.start_s)
        overrun_s += slot.overrun_s - kept.overrun_s
        changes += np.float64(slot.changed) - np.float64(kept.changed)
        if (slot.end_s != kept.end_s) | (slot.option != kept.option) | (slot.next_fixed != kept.next_fixed):
            # If the move gave it another neighbour, that one is marked already.
            mark(solution, timing, task.after, MOVED)
            job = shop.jobs[task.job]
            mark_successors(shop, solution, timing, index)
            if index + 1 == job.end_operation:
                end_s = larger(slot.end_s, kept.end_s) + operation.delay_s
                safe_s = job.due_s - shop.site[0].safety_time_s
                ends_matter |= end_s >= min(safe_s, solution.values[KEPT, MAKESPAN])
        timing.retimed[np.uint64(retimed)] = index
        retimed += 1
        loss = slopes[CHANGES] * (changes - timing.sums[KEPT, CHANGES])
        gain = gain_so_far(solution, timing, index, gain)
        if at >= state.high and loss + slack_cost(solution, slopes, index, slot.start_s) > budget + gain:
            break
    state.retimed, is_whole = retimed, at >= state.reach
    for cleared in range(np.uint64(state.low), np.uint64(state.reach)):
        stale[cleared] = 0
    state.reach = 0
    if is_whole:
        timing.sums[TRIED, OVERRUN], timing.sums[TRIED, CHANGES] = overrun_s * (overrun_s > 1e-8), changes
        sum_times(shop, solution, timing, ends_matter)
    return bool(is_whole)


@inlined
def sum_times(shop: Shop, solution: Solution, timing: Timing, ends_matter: bool) -> None:
    """Fill in the values that times and options settle.

    The jobs' ends are summed again only if `ends_matter`, as when a late job or the last job has moved.
    """
    values = solution.values[TRIED]
    for index in (MAKESPAN, TARDINESS, LATE_JOBS, SAFETY_TIME, ENERGY, COST, CARBON, PEAK_POWER, SETUP_TIME):
        values[index] = solution.values[KEPT, index]
    if ends_matter:
        makespan_s = tardiness_s = late_jobs = used_s = 0.0
        safety_s = shop.site[0].safety_time_s
        for number in range(len(shop.jobs)):
            job, end_s = shop.jobs[number], _job_end(shop, timing.slots[TRIED], number)
            makespan_s = larger(makespan_s, end_s)
            tardiness_s += job.weight * larger(0.0, end_s - job.due_s)
            late_jobs += end_s > job.due_s + TOLERANCE_S
            used_s += job.weight * min(safety_s, larger(0.0, end_s - job.due_s + safety_s))
        values[MAKESPAN], values[TARDINESS], values[LATE_JOBS] = makespan_s, tardiness_s, late_jobs
        values[SAFETY_TIME] = used_s
    max_load_s = 0.0
    for machine in range(len(solution.load_s)):
        max_load_s = larger(max_load_s, solution.load_s[machine])
    values[WORKLOAD], values[MAX_WORKLOAD] = solution.state[0].workload_s, max_load_s
    values[OVERRUN] = timing.sums[TRIED, OVERRUN]
    values[CHANGES] = timing.sums[TRIED, CHANGES] + shop.site[0].fixed_changes


@inlined
def _job_end(shop: Shop, slots: Records, number: int) -> float:
    job = shop.jobs[number]
    if job.end_operation == job.first_operation:
        return job.fixed_end_s  # type: ignore[no-any-return]
    last = np.uint32(job.end_operation - 1)
    return max(job.fixed_end_s, slots[last].end_s + shop.operations[last].delay_s)  # type: ignore[no-any-return]


@inlined
def keep_whole(solution: Solution, timing: Timing) -> None:
    for entry in range(solution.state[0].retimed):
        index = timing.retimed[entry]
        timing.slots[KEPT, index] = timing.slots[TRIED, index]
        solution.tasks[index].end_s = timing.slots[TRIED, index].end_s
    for index in range(VALUES):
        timing.sums[KEPT, index] = timing.sums[TRIED, index]
    for machine in range(timing.last.shape[1]):
        timing.last[KEPT, machine] = timing.last[TRIED, machine]
    for index in range(np.uint64(solution.state[0].quarters)):
        timing.rises_j[KEPT, index] = timing.rises_j[TRIED, index]


@inlined
def undo_whole(solution: Solution, timing: Timing) -> None:
    is_capped = solution.state[0].room_j < NEVER and not solution.genes.shape[1]
    for entry in range(solution.state[0].retimed):
        index = timing.retimed[entry]
        slot = timing.slots[TRIED, index] = timing.slots[KEPT, index]
        if is_capped:
            solution.not_before_s[index] = slot.start_s * slot.waits
