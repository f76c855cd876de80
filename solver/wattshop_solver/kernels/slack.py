"""Where a solution is tight. Slack only steers the moves, so it does no harm that it ages a little."""

from typing import Any

import numpy as np

from wattshop_solver.compiled.jit import Floats, inlined, larger, subroutine, unsigned
from wattshop_solver.compiled.shop import (
    CARBON,
    COST,
    ENERGY,
    MAKESPAN,
    NEVER,
    NOTHING,
    OVERRUN,
    SAFETY_TIME,
    TARDINESS,
    VALUES,
    Shop,
)
from wattshop_solver.kernels.editing import CARRIED, put, touch
from wattshop_solver.kernels.energy import TOLERANCE_S
from wattshop_solver.kernels.estimates import gap_w
from wattshop_solver.kernels.local_front import CostWeights
from wattshop_solver.kernels.random import Rng, uniform
from wattshop_solver.kernels.solution import KEPT, Solution, Timing
from wattshop_solver.kernels.timing import arrival_from, latest_start, travel_s


@inlined
def _start_s(solution: Solution, timing: Timing, index: int) -> float:
    task = solution.tasks[index]
    return float(
        timing.slots[KEPT, index].start_s if solution.genes.shape[1] else task.end_s - task.duration_s
    )


@subroutine
def sort_by_start(shop: Shop, solution: Solution, timing: Timing, low: int, high: int) -> None:
    """Reorder some places so that neighbours in the order are neighbours in time.

    That keeps every job's and machine's order. So it changes the schedule only where resources are shared.
    """
    order, tasks = solution.order, solution.tasks
    for place in range(low + 1, high):
        operation, at = order[np.uint64(place)], place
        task = tasks[operation]
        own = shop.operations[operation]
        start_s = _start_s(solution, timing, operation)
        while at > low:
            index = order[np.uint64(at - 1)]
            other = tasks[index]
            stays = _start_s(solution, timing, index) <= start_s or other.job == task.job
            stays |= other.machine == task.machine and not solution.is_outside[task.machine]
            for link in range(own.first_link, own.first_waiting):
                stays |= shop.links[link] == index
            if stays:
                break
            put(solution, index, at)
            at -= 1
        if at < place:
            put(solution, operation, at)
            touch(solution, at, place + 1)
            solution.flags[operation] = CARRIED * (solution.genes.shape[1] > 0)


@inlined
def _room(weights: CostWeights, values: Floats, slopes: Floats, index: int) -> float:
    """How far a value that is free up to a limit may still rise. Its slope becomes that beyond the limit."""
    if slopes[index] > 0 or weights.penalty[index] == 0:
        return 0.0
    slopes[index] = weights.penalty[index]
    return float(weights.cap[index] - values[index])


@inlined
def find_slopes(solution: Solution, weights: CostWeights, slopes: Floats) -> None:
    """What one more unit of each value costs here. Energy takes in its cost and carbon, at their means."""
    values = solution.values[KEPT]
    for index in range(VALUES):
        slopes[index] = weights.linear[index] + weights.penalty[index] * (
            values[index] >= weights.cap[index] - 1e-3
        )
    solution.state[0].makespan_room_s = _room(weights, values, slopes, MAKESPAN)
    solution.state[0].tardiness_room_s = _room(weights, values, slopes, TARDINESS)
    if values[ENERGY] > 0:
        slopes[ENERGY] += (slopes[COST] * values[COST] + slopes[CARBON] * values[CARBON]) / values[ENERGY]


@inlined
def _begin_chains(shop: Shop, solution: Solution, slopes: Floats) -> None:
    """The cost of delay at the end of each machine and job, and how late that end may be."""
    machines = np.uint64(len(shop.machines))
    makespan_s = solution.values[KEPT, MAKESPAN]
    state = solution.state[0]
    latest_s = makespan_s + state.makespan_room_s
    per_late_s = slopes[TARDINESS] * (not state.tardiness_room_s)
    per_last_s = slopes[MAKESPAN] * (not state.makespan_room_s) + slopes[ENERGY] * shop.site[0].power_w
    delay_cost, for_makespan_s, for_dues_s = solution.chains[0], solution.chains[1], solution.chains[2]
    for machine in range(machines):
        delay_cost[machine] = max(0.0, slopes[ENERGY] * gap_w(solution, shop.machines[machine]))
        for_makespan_s[machine], for_dues_s[machine] = latest_s, NEVER
    for number in range(np.uint64(len(shop.jobs))):
        job, chain = shop.jobs[number], machines + number
        if job.end_operation > job.first_operation:
            end_s = (
                solution.tasks[job.end_operation - 1].end_s + shop.operations[job.end_operation - 1].delay_s
            )
            delay_cost[chain] = per_late_s * job.weight * (end_s > job.due_s)
            if job.due_s - shop.site[0].safety_time_s < end_s <= job.due_s:
                delay_cost[chain] += slopes[SAFETY_TIME] * job.weight
            if end_s >= makespan_s:
                delay_cost[chain] += max(0.0, per_last_s)
            for_makespan_s[chain] = latest_s
            for_dues_s[chain] = max(end_s, job.due_s) + state.tardiness_room_s / max(job.weight, 1e-9)


@subroutine
def _latest_start(shop: Shop, slot: Any, end_s: float) -> float:
    option, end_s = shop.options[slot.option], max(end_s, slot.end_s)
    return float(
        max(
            slot.start_s,
            latest_start(shop.downtime, slot.next_downtime, end_s, option.duration_s, option.pausable),
        )
    )


@inlined
def _limit_by_links(shop: Shop, solution: Solution, index: int) -> None:
    slack, operation = solution.slack[index], shop.operations[index]
    for link in range(operation.first_waiting, operation.end_link):
        later = solution.slack[shop.links[link]]
        slack.end_for_makespan_s = min(
            slack.end_for_makespan_s, later.start_for_makespan_s - operation.delay_s
        )
        slack.end_for_dues_s = min(slack.end_for_dues_s, later.start_for_dues_s - operation.delay_s)


@inlined
def _limit_by_resources(shop: Shop, solution: Solution, timing: Timing, index: int, is_timed: bool) -> None:
    """Limit an operation's latest ends by the next work of each resource that it alone holds.

    That counts only for a need with one candidate, whose whole capacity it takes. The second call, with
    `is_timed`, makes this operation that next work for the operations before it.
    """
    slack, slot, staffing = solution.slack[index], timing.slots[KEPT, index], timing.staffing
    option = shop.options[slot.option]
    for number in range(option.first_need, option.end_need):
        need = shop.needs[number]
        if need.in_work and need.end_candidate == need.first_candidate + 1:
            profile = staffing.profiles[need.fallback]
            if need.units < shop.resources[need.fallback].capacity:
                continue
            if is_timed:
                profile.next_start_s = slot.start_s
                profile.for_makespan_s = slack.start_for_makespan_s
                profile.for_dues_s = slack.start_for_dues_s
            elif profile.next_start_s >= slot.end_s:
                slack.end_for_makespan_s = min(slack.end_for_makespan_s, profile.for_makespan_s)
                slack.end_for_dues_s = min(slack.end_for_dues_s, profile.for_dues_s)


@inlined
def _cause(shop: Shop, solution: Solution, timing: Timing, index: int, since_s: float) -> int:
    """What an operation waited for after that time: one that it is linked to, or one that held a resource."""
    cause, operation = unsigned(NOTHING), shop.operations[index]
    if solution.genes.shape[1] and timing.staffing.lots[KEPT, index].blocker != NOTHING:
        return unsigned(timing.staffing.lots[KEPT, index].blocker)
    for link in range(operation.first_link, operation.first_waiting):
        ready_s = arrival_from(shop, timing.slots[KEPT], shop.links[link], solution.tasks[index].machine)
        if ready_s >= since_s:
            cause, since_s = shop.links[link], ready_s
    return cause


@subroutine
def find_slack(shop: Shop, solution: Solution, timing: Timing, slopes: Floats) -> None:
    """One pass backwards, in which each operation hands its cost of delay to the one that it waited for."""
    _begin_chains(shop, solution, slopes)
    for slack in solution.slack:
        slack.passed_cost = 0.0
    machines = np.uint64(len(shop.machines))
    delay_cost = solution.chains[0]
    is_factory = solution.genes.shape[1] > 0
    for_makespan_s, for_dues_s = solution.chains[1], solution.chains[2]
    overrun = slopes[OVERRUN] * (solution.values[KEPT, OVERRUN] > 0)
    for profile in timing.staffing.profiles:
        profile.next_start_s = -NEVER
    for place in range(len(solution.order) - 1, -1, -1):
        index = solution.order[np.uint64(place)]
        task, slack, operation = solution.tasks[index], solution.slack[index], shop.operations[index]
        job, machine, before = machines + task.job, task.machine, np.uint32(index - operation.follows)
        slack.end_for_makespan_s = for_makespan_s[job] - operation.delay_s
        slack.end_for_dues_s = for_dues_s[job] - operation.delay_s
        _limit_by_links(shop, solution, index)
        if is_factory:
            _limit_by_resources(shop, solution, timing, index, False)
        makespan_end_s = min(slack.end_for_makespan_s, for_makespan_s[machine])
        dues_end_s = min(slack.end_for_dues_s, for_dues_s[machine])
        ready_s = solution.tasks[before].end_s + shop.operations[before].delay_s
        is_member, cause, is_over = False, unsigned(NOTHING), task.end_s > shop.site[0].horizon_s
        if solution.state[0].plain:
            slack.start_for_makespan_s = makespan_end_s - task.duration_s
            slack.start_for_dues_s = dues_end_s - task.duration_s
            setup_s, way_s, queued = 0.0, 0.0, ready_s < task.end_s - task.duration_s - TOLERANCE_S
        else:
            slot = timing.slots[KEPT, index]
            slack.start_for_makespan_s = _latest_start(shop, slot, makespan_end_s)
            slack.start_for_dues_s = _latest_start(shop, slot, dues_end_s)
            setup_s, way_s = slot.setup_s, travel_s(shop, solution.tasks[before].machine, machine)
            is_member = is_factory and timing.staffing.lots[KEPT, index].head != index
            free_s = (
                slot.start_s - TOLERANCE_S if is_member else timing.slots[KEPT, slot.previous].end_s + setup_s
            )
            queued, is_over = ready_s + way_s < free_s, slot.overrun_s > 0
            cause = _cause(
                shop, solution, timing, index, larger(free_s, (ready_s + way_s) * operation.follows)
            )
        if is_factory:
            _limit_by_resources(shop, solution, timing, index, True)
        for_makespan_s[job] = slack.start_for_makespan_s - way_s
        for_dues_s[job] = slack.start_for_dues_s - way_s
        slack.job_delay_cost = delay_cost[job] + slack.passed_cost
        slack.delay_cost = slack.job_delay_cost + delay_cost[machine] + overrun * is_over
        passed = slack.delay_cost * (cause == NOTHING)
        if cause != NOTHING:
            solution.slack[cause].passed_cost += slack.delay_cost
        if solution.is_outside[machine]:
            delay_cost[job] = passed
            continue
        for_makespan_s[machine] = makespan_end_s if is_member else slack.start_for_makespan_s - setup_s
        for_dues_s[machine] = dues_end_s if is_member else slack.start_for_dues_s - setup_s
        delay_cost[machine] = passed * (queued | (not operation.follows))
        delay_cost[job] = passed - delay_cost[machine]


@subroutine
def sample_critical(solution: Solution, critical: float, rng: Rng) -> None:
    """Draw the operations that moves pick from.

    The share `critical` is drawn in proportion to the square root of the cost of delay, and the rest evenly.
    """
    count, total = len(solution.critical), 0.0
    for index in range(len(solution.order)):
        total += np.sqrt(solution.slack[index].delay_cost)
    share = critical * count / total if total > 0 else 0.0
    even, reached, filled = (count - share * total) / len(solution.order), uniform(rng), 0
    for index in range(len(solution.order)):
        reached += np.sqrt(solution.slack[index].delay_cost) * share + even
        while filled + 1 <= reached and filled < count:
            solution.critical[np.uint64(filled)] = index
            filled += 1
