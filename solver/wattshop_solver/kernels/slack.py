"""Where a solution is tight. Slack only steers the moves, so it does no harm that it ages a little."""

from typing import Any

import numpy as np

from wattshop_solver.compiled.jit import Floats, inlined, subroutine
from wattshop_solver.compiled.shop import (
    CARBON,
    COST,
    ENERGY,
    MAKESPAN,
    NEVER,
    OVERRUN,
    TARDINESS,
    VALUES,
    Shop,
)
from wattshop_solver.kernels.editing import touch
from wattshop_solver.kernels.energy import TOLERANCE_S
from wattshop_solver.kernels.estimates import gap_w
from wattshop_solver.kernels.local_front import CostWeights
from wattshop_solver.kernels.random import Rng, uniform
from wattshop_solver.kernels.solution import KEPT, Solution, Timing
from wattshop_solver.kernels.timing import latest_start, travel_s


@subroutine
def sort_by_start(solution: Solution) -> None:
    """Reorder without changing the schedule, so that neighbours in the order are neighbours in time."""
    order, tasks = solution.order, solution.tasks
    for place in range(1, len(order)):
        operation, at = order[place], np.uint64(place)
        task = tasks[operation]
        start_s = task.end_s - task.duration_s
        while at > 0:
            other = tasks[order[at - np.uint64(1)]]
            if (
                other.end_s - other.duration_s <= start_s
                or other.job == task.job
                or other.machine == task.machine
            ):
                break
            order[at], other.place = order[at - np.uint64(1)], at
            at -= np.uint64(1)
        order[at], task.place = operation, at
    touch(solution, 0, len(order))


@inlined
def _room(weights: CostWeights, values: Floats, slopes: Floats, index: int) -> float:
    """How far a value that is free up to a limit may still rise. Its slope becomes that beyond the limit."""
    if slopes[index] > 0 or weights.penalty[index] == 0:
        return 0.0
    slopes[index] = weights.penalty[index]
    return float(weights.cap[index] - values[index])


@inlined
def find_slopes(shop: Shop, solution: Solution, weights: CostWeights, slopes: Floats) -> None:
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
    machines, makespan_s, state = (
        np.uint64(len(shop.machines)),
        solution.values[KEPT, MAKESPAN],
        solution.state[0],
    )
    latest_s, per_late_s = (
        makespan_s + state.makespan_room_s,
        slopes[TARDINESS] * (not state.tardiness_room_s),
    )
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
            if end_s >= makespan_s:
                delay_cost[chain] += max(0.0, per_last_s)
            for_makespan_s[chain] = latest_s
            for_dues_s[chain] = max(end_s, job.due_s) + state.tardiness_room_s / max(job.weight, 1e-9)


@subroutine
def _latest_start(shop: Shop, slot: Any, pausable: bool, end_s: float) -> float:
    work_s, end_s = shop.options[slot.option].duration_s, max(end_s, slot.end_s)
    return float(max(slot.start_s, latest_start(shop.downtime, slot.next_downtime, end_s, work_s, pausable)))


@subroutine
def find_slack(shop: Shop, solution: Solution, timing: Timing, slopes: Floats) -> None:
    """One pass backwards, in which each operation hands its cost of delay to the one that it waited for."""
    _begin_chains(shop, solution, slopes)
    machines, delay_cost = np.uint64(len(shop.machines)), solution.chains[0]
    for_makespan_s, for_dues_s = solution.chains[1], solution.chains[2]
    overrun = slopes[OVERRUN] * (solution.values[KEPT, OVERRUN] > 0)
    for place in range(len(solution.order) - 1, -1, -1):
        index = solution.order[np.uint64(place)]
        task, slack, operation = solution.tasks[index], solution.slack[index], shop.operations[index]
        job, machine, before = machines + task.job, task.machine, np.uint32(index - operation.follows)
        slack.end_for_makespan_s = for_makespan_s[job] - operation.delay_s
        slack.end_for_dues_s = for_dues_s[job] - operation.delay_s
        makespan_end_s = min(slack.end_for_makespan_s, for_makespan_s[machine])
        dues_end_s = min(slack.end_for_dues_s, for_dues_s[machine])
        ready_s = solution.tasks[before].end_s + shop.operations[before].delay_s
        if solution.state[0].plain:
            slack.start_for_makespan_s = makespan_end_s - task.duration_s
            slack.start_for_dues_s = dues_end_s - task.duration_s
            setup_s, way_s, queued = 0.0, 0.0, ready_s < task.end_s - task.duration_s - TOLERANCE_S
        else:
            slot = timing.slots[KEPT, index]
            slack.start_for_makespan_s = _latest_start(shop, slot, operation.pausable, makespan_end_s)
            slack.start_for_dues_s = _latest_start(shop, slot, operation.pausable, dues_end_s)
            setup_s, way_s = slot.setup_s, travel_s(shop, solution.tasks[before].machine, machine)
            queued = ready_s + way_s < timing.slots[KEPT, slot.previous].end_s + setup_s
        for_makespan_s[job], for_dues_s[job] = (
            slack.start_for_makespan_s - way_s,
            slack.start_for_dues_s - way_s,
        )
        for_makespan_s[machine] = slack.start_for_makespan_s - setup_s
        for_dues_s[machine] = slack.start_for_dues_s - setup_s
        slack.job_delay_cost, slack.delay_cost = delay_cost[job], delay_cost[job] + delay_cost[machine]
        if overrun > 0 and task.end_s > shop.options[task.option].deadline_s:
            slack.delay_cost += overrun
        delay_cost[machine] = slack.delay_cost * (queued | (not operation.follows))
        delay_cost[job] = slack.delay_cost - delay_cost[machine]


@subroutine
def sample_critical(solution: Solution, critical: float, rng: Rng) -> None:
    """Draw the operations that moves pick from: the share `critical` by the root of their cost of delay."""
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
