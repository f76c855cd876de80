"""Moves that change the order and the options. Each says whether it changed the plan."""

from typing import Any

import numpy as np

from wattshop_solver.kernels import Floats, inlined, subroutine
from wattshop_solver.search.chance import Dice, below, uniform
from wattshop_solver.search.plan import KEPT, Plan, above_idle_j, edit, touch
from wattshop_solver.shop import ENERGY, MAKESPAN, MAX_WORKLOAD, NEVER, TARDINESS, WORKLOAD, Shop


@inlined
def task_at(plan: Plan, place: int) -> Any:
    return plan.tasks[plan.order[np.uint64(place)]]


@inlined
def _put(plan: Plan, operation: int, place: int) -> None:
    plan.order[np.uint64(place)], plan.tasks[operation].place = operation, place


@inlined
def carry(plan: Plan, operation: int, target: int) -> None:
    """Move an operation past the one at the target place, and with it all that depends on it in between.

    That keeps the order of every job, and of every machine but the operation's own.
    """
    task, marks, machines = plan.tasks[operation], plan.marks, np.uint64(len(plan.load_s))
    origin = np.int64(task.place)
    step = 1 if target > origin else -1
    marks[machines + task.job], plan.scratch[0] = True, operation
    carried, free = 1, origin
    for place in range(origin + step, target + step, step):
        index = plan.order[np.uint64(place)]
        other = plan.tasks[index]
        if marks[machines + other.job] | marks[other.machine]:
            marks[machines + other.job] = marks[other.machine] = True
            plan.scratch[np.uint64(carried)] = index
            carried += 1
        else:
            _put(plan, index, free)
            free += step
    for number in range(carried):
        other = plan.tasks[plan.scratch[number]]
        marks[machines + other.job] = marks[other.machine] = False
        _put(plan, plan.scratch[number], free + number * step)
    touch(plan, min(origin, target), max(origin, target) + 1)


@inlined
def find_on(plan: Plan, machine: int, place: int, step: int) -> int:
    """The nearest place after the given one, in that direction, with an operation on the machine; or −1."""
    place += step
    while 0 <= place < len(plan.order):
        if task_at(plan, place).machine == machine:
            return place
        place += step
    return -1


@inlined
def resequence(plan: Plan, operation: int, dice: Dice) -> int:
    """A place for the operation past one or more of its neighbours on its machine; or −1."""
    task, step = plan.tasks[operation], 2 * below(dice, 2) - 1
    target = find_on(plan, task.machine, np.int64(task.place), step)
    while target >= 0 and below(dice, 2):
        further = find_on(plan, task.machine, target, step)
        if further < 0:
            break
        target = further
    return -1 if target < 0 or task_at(plan, target).job == task.job else target


@inlined
def other_option(shop: Shop, plan: Plan, operation: int, dice: Dice) -> int:
    """Any but the present one, which is returned only if there is no other."""
    first, end = shop.operations[operation].first_option, shop.operations[operation].end_option
    choice = np.uint32(first + below(dice, end - first - 1))
    return np.uint32(choice + ((choice >= plan.tasks[operation].option) & (end - first > 1)))


@inlined
def least_change(shop: Shop, plan: Plan, slopes: Floats, operation: int, choice: int, hope: float) -> float:
    """A hopeful guess at what another option adds to the cost: its own cost, less all that it might free."""
    task, option = plan.tasks[operation], shop.options[choice]
    change = slopes[WORKLOAD] * (option.duration_s - task.duration_s)
    change += slopes[ENERGY] * (above_idle_j(shop, choice) - above_idle_j(shop, task.option))
    busiest = plan.load_s[task.machine] >= plan.values[KEPT, MAX_WORKLOAD] - 1e-6
    return change - (hope * plan.hints[operation].pressure + slopes[MAX_WORKLOAD] * busiest) * task.duration_s


@inlined
def _delay_cost(plan: Plan, slopes: Floats, operation: int, start_s: float) -> float:
    """A guess at the cost of an operation's starting no earlier than that."""
    task, hint = plan.tasks[operation], plan.hints[operation]
    beyond = slopes[MAKESPAN] * max(0.0, start_s - hint.start_for_makespan_s)
    beyond += slopes[TARDINESS] * max(0.0, start_s - hint.start_for_dues_s)
    return max(beyond, hint.pressure * (start_s - task.end_s + task.duration_s))


@inlined
def best_place(shop: Shop, plan: Plan, slopes: Floats, operation: int, choice: int, noise: float, dice: Dice) -> tuple[int, float]:
    """The place between its job's neighbours where an option seems to delay others least, and that cost."""
    task, option, job = plan.tasks[operation], shop.options[choice], shop.jobs[plan.tasks[operation].job]
    count, is_last = len(plan.order), operation + 1 == job.end_operation
    low, ready_s = 0, option.release_s
    if operation > job.first_operation:
        low, ready_s = np.int64(plan.tasks[operation - 1].place) + 1, plan.tasks[operation - 1].end_s
    high = count if is_last else np.int64(plan.tasks[operation + 1].place)
    reach = 8 * len(plan.load_s) + 32
    low, high = max(low, np.int64(task.place) - reach), min(high, np.int64(task.place) + reach)
    place = find_on(plan, option.machine, low, -1)
    free_s = task_at(plan, place).end_s if place >= 0 else 0.0
    best, best_cost, best_guess, place = low, 0.0, NEVER, low - 1
    while True:
        following = find_on(plan, option.machine, place, 1)
        if following == task.place:
            following = find_on(plan, option.machine, following, 1)
        end_s = max(ready_s, free_s) + option.duration_s
        if is_last:
            cost = slopes[MAKESPAN] * max(0.0, end_s - plan.values[KEPT, MAKESPAN])
            cost += slopes[TARDINESS] * job.weight * max(0.0, end_s - max(job.due_s, task.end_s))
        else:
            cost = _delay_cost(plan, slopes, np.uint32(operation + 1), end_s)
        if following >= 0:
            cost = max(cost, _delay_cost(plan, slopes, plan.order[following], end_s))
        else:
            cost += slopes[ENERGY] * shop.machines[option.machine].idle_w * (end_s - free_s)
        guess = cost + noise * uniform(dice)
        if guess < best_guess:
            last = high if following < 0 else min(high, following)
            best, best_cost, best_guess = min(max(np.int64(task.place), place + 1), last), cost, guess
        if following < 0 or following >= high:
            return (best - 1 if best > task.place else best), best_cost
        place, free_s = following, task_at(plan, following).end_s


@inlined
def partner(shop: Shop, plan: Plan, operation: int, choice: int, near: bool, dice: Dice) -> tuple[int, int]:
    """An operation to leave the machine that this one goes to, and its option: if it can, the one left."""
    task = plan.tasks[operation]
    place = np.int64(task.place) if near else below(dice, len(plan.order))
    place = find_on(plan, shop.options[choice].machine, place, 2 * below(dice, 2) - 1)
    other = operation if place < 0 else plan.order[place]
    if below(dice, 4):
        for option in range(shop.operations[other].first_option, shop.operations[other].end_option):
            if shop.options[option].machine == task.machine:
                return other, np.uint32(option)
    return other, other_option(shop, plan, other, dice)


@subroutine
def shift_job(shop: Shop, plan: Plan, operation: int, dice: Dice) -> None:
    """Move the start of a job up to this operation earlier, or the rest of it from here later."""
    job, count = shop.jobs[plan.tasks[operation].job], len(plan.order)
    distance = np.int64(len(plan.load_s) * (count / len(plan.load_s)) ** (uniform(dice) ** 2) * uniform(dice)) + 1
    step, whole = 2 * below(dice, 2) - 1, below(dice, 2)
    first, last = np.int64(job.first_operation), np.int64(job.end_operation) - 1
    if step > 0:
        first, last = last, first
    bound = count - 1 if step > 0 else 0
    for index in range(first, (last if whole else np.int64(operation)) - step, -step):
        origin = np.int64(plan.tasks[index].place)
        target = min(bound, origin + distance) if step > 0 else max(bound, origin - distance)
        for place in range(origin, target, step):
            _put(plan, plan.order[np.uint64(place + step)], place)
        _put(plan, np.uint32(index), target)
        touch(plan, min(origin, target), max(origin, target) + 1)
        bound = target - step
