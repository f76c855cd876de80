"""Where a plan is tight. Hints only steer the moves, so it does no harm that they age a little."""

import numpy as np

from wattshop_solver.kernels import Floats, inlined, subroutine
from wattshop_solver.search.chance import Dice, uniform
from wattshop_solver.search.course import Course
from wattshop_solver.search.editing import touch
from wattshop_solver.search.guesses import gap_w
from wattshop_solver.search.metering import TOLERANCE_S
from wattshop_solver.search.plan import KEPT, Plan, Timeline
from wattshop_solver.search.timing import latest_start
from wattshop_solver.shop import CARBON, COST, ENERGY, MAKESPAN, NEVER, OVERRUN, TARDINESS, VALUES, Shop


@subroutine
def sort_by_start(plan: Plan) -> None:
    """Reorder without changing the schedule, so that neighbours in the order are neighbours in time."""
    order, tasks = plan.order, plan.tasks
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
    touch(plan, 0, len(order))


@inlined
def _room(course: Course, values: Floats, slopes: Floats, index: int) -> float:
    """How far a value that is free up to a limit may still rise. Its slope becomes that beyond the limit."""
    if slopes[index] > 0 or course.penalty[index] == 0:
        return 0.0
    slopes[index] = course.penalty[index]
    return float(course.cap[index] - values[index])


@inlined
def find_slopes(shop: Shop, plan: Plan, course: Course, slopes: Floats) -> None:
    """What one more unit of each value costs here. Energy takes in its cost and carbon, at their means."""
    values = plan.values[KEPT]
    for index in range(VALUES):
        slopes[index] = course.weight[index] + course.penalty[index] * (
            values[index] >= course.cap[index] - 1e-3
        )
    plan.state[0].makespan_room_s = _room(course, values, slopes, MAKESPAN)
    plan.state[0].tardiness_room_s = _room(course, values, slopes, TARDINESS)
    if values[ENERGY] > 0:
        slopes[ENERGY] += (slopes[COST] * values[COST] + slopes[CARBON] * values[CARBON]) / values[ENERGY]


@inlined
def _begin_chains(shop: Shop, plan: Plan, slopes: Floats) -> None:
    """The pressure on the end of each machine and job, and how late that end may be."""
    machines, makespan_s, state = np.uint64(len(shop.machines)), plan.values[KEPT, MAKESPAN], plan.state[0]
    latest_s, per_late_s = (
        makespan_s + state.makespan_room_s,
        slopes[TARDINESS] * (not state.tardiness_room_s),
    )
    per_last_s = slopes[MAKESPAN] * (not state.makespan_room_s) + slopes[ENERGY] * shop.site[0].power_w
    pressure, for_makespan_s, for_dues_s = plan.chains[0], plan.chains[1], plan.chains[2]
    for machine in range(machines):
        pressure[machine] = max(0.0, slopes[ENERGY] * gap_w(plan, shop.machines[machine]))
        for_makespan_s[machine], for_dues_s[machine] = latest_s, NEVER
    for number in range(np.uint64(len(shop.jobs))):
        job, chain = shop.jobs[number], machines + number
        if job.end_operation > job.first_operation:
            end_s = plan.tasks[job.end_operation - 1].end_s + shop.operations[job.end_operation - 1].delay_s
            pressure[chain] = per_late_s * job.weight * (end_s > job.due_s)
            if end_s >= makespan_s:
                pressure[chain] += max(0.0, per_last_s)
            for_makespan_s[chain] = latest_s
            for_dues_s[chain] = max(end_s, job.due_s) + state.tardiness_room_s / max(job.weight, 1e-9)


@subroutine
def find_hints(shop: Shop, plan: Plan, line: Timeline, slopes: Floats) -> None:
    """One pass backwards, in which each operation hands its pressure to the one that it waited for."""
    _begin_chains(shop, plan, slopes)
    machines, pressure = np.uint64(len(shop.machines)), plan.chains[0]
    for_makespan_s, for_dues_s = plan.chains[1], plan.chains[2]
    overrun = slopes[OVERRUN] * (plan.values[KEPT, OVERRUN] > 0)
    for place in range(len(plan.order) - 1, -1, -1):
        index = plan.order[np.uint64(place)]
        task, hint, operation = plan.tasks[index], plan.hints[index], shop.operations[index]
        job, machine, before = machines + task.job, task.machine, np.uint32(index - operation.follows)
        hint.end_for_makespan_s = for_makespan_s[job] - operation.delay_s
        hint.end_for_dues_s = for_dues_s[job] - operation.delay_s
        makespan_end_s = min(hint.end_for_makespan_s, for_makespan_s[machine])
        dues_end_s = min(hint.end_for_dues_s, for_dues_s[machine])
        ready_s = plan.tasks[before].end_s + shop.operations[before].delay_s
        if plan.state[0].plain:
            hint.start_for_makespan_s = makespan_end_s - task.duration_s
            hint.start_for_dues_s = dues_end_s - task.duration_s
            setup_s, travel_s, queued = 0.0, 0.0, ready_s < task.end_s - task.duration_s - TOLERANCE_S
        else:
            slot, work = line.slots[KEPT, index], (task.duration_s, operation.pausable)
            hint.start_for_makespan_s = latest_start(shop.downtime, slot, work, makespan_end_s)
            hint.start_for_dues_s = latest_start(shop.downtime, slot, work, dues_end_s)
            setup_s = slot.setup_s
            travel_s = shop.transport_s[plan.tasks[before].machine, machine] if len(shop.transport_s) else 0.0
            queued = ready_s + travel_s < line.slots[KEPT, slot.previous].end_s + setup_s
        for_makespan_s[job], for_dues_s[job] = (
            hint.start_for_makespan_s - travel_s,
            hint.start_for_dues_s - travel_s,
        )
        for_makespan_s[machine] = hint.start_for_makespan_s - setup_s
        for_dues_s[machine] = hint.start_for_dues_s - setup_s
        hint.job_pressure, hint.pressure = pressure[job], pressure[job] + pressure[machine]
        if overrun > 0 and task.end_s > shop.options[task.option].deadline_s:
            hint.pressure += overrun
        pressure[machine] = hint.pressure * (queued | (not operation.follows))
        pressure[job] = hint.pressure - pressure[machine]


@subroutine
def sample_critical(plan: Plan, critical: float, dice: Dice) -> None:
    """That share of the sample goes by the root of the pressure, so that lesser paths get a turn too."""
    count, total = len(plan.critical), 0.0
    for index in range(len(plan.order)):
        total += np.sqrt(plan.hints[index].pressure)
    share = critical * count / total if total > 0 else 0.0
    even, reached, filled = (count - share * total) / len(plan.order), uniform(dice), 0
    for index in range(len(plan.order)):
        reached += np.sqrt(plan.hints[index].pressure) * share + even
        while filled + 1 <= reached and filled < count:
            plan.critical[np.uint64(filled)] = index
            filled += 1
