"""Changing a plan by a move, and then keeping the move or taking it back."""

import numpy as np

from wattshop_solver.kernels import inlined, signed, subroutine, unsigned
from wattshop_solver.search.plan import KEPT, TRIED, Bird, Plan, above_idle_j
from wattshop_solver.shop import VALUES, Shop


@inlined
def _assign(shop: Shop, plan: Plan, operation: int, choice: int) -> None:
    task, state = plan.tasks[operation], plan.state[0]
    old, new = shop.options[task.option], shop.options[choice]
    plan.load_s[old.machine] -= old.duration_s
    plan.load_s[new.machine] += new.duration_s
    state.workload_s += new.duration_s - old.duration_s
    state.above_idle_j += above_idle_j(shop, choice) - above_idle_j(shop, task.option)
    task.option, task.machine, task.duration_s = choice, new.machine, new.duration_s


@inlined
def tally(shop: Shop, plan: Plan) -> None:
    """Sum the loads afresh, which also clears the rounding that edits gather."""
    state = plan.state[0]
    state.workload_s = state.above_idle_j = 0.0
    for machine in range(len(plan.load_s)):
        plan.load_s[machine] = shop.machines[machine].fixed_work_s
        state.workload_s += shop.machines[machine].fixed_work_s
    for operation in range(len(plan.order)):
        task = plan.tasks[operation]
        plan.load_s[task.machine] += task.duration_s
        state.workload_s += task.duration_s
        state.above_idle_j += above_idle_j(shop, task.option)


@inlined
def find_on(plan: Plan, machine: int, place: int, step: int) -> int:
    """The nearest operation on the machine past the given place, in that direction; or the extra task."""
    place += step
    while np.uint64(place) < np.uint64(len(plan.order)):
        operation = plan.order[np.uint64(place)]
        if plan.tasks[operation].machine == machine:
            return operation  # type: ignore[no-any-return]
        place += step
    return unsigned(len(plan.order))


@subroutine
def _link(plan: Plan, operation: int) -> None:
    if operation < len(plan.order):
        task = plan.tasks[operation]
        task.before = find_on(plan, task.machine, signed(task.place), -1)
        task.after = find_on(plan, task.machine, signed(task.place), 1)
        plan.tasks[task.before].after = plan.tasks[task.after].before = operation


@inlined
def _link_all(plan: Plan) -> None:
    last, nowhere = plan.chains[0], len(plan.order)
    for machine in range(len(plan.load_s)):
        last[machine] = nowhere
    for place in range(len(plan.order)):
        operation = plan.order[place]
        task = plan.tasks[operation]
        task.before, task.after = unsigned(last[task.machine]), nowhere
        plan.tasks[task.before].after = last[task.machine] = operation


@inlined
def take(shop: Shop, plan: Plan, bird: Bird) -> None:
    """Make the plan the bird's schedule, as one move that touches everything."""
    for place in range(len(plan.order)):
        operation = plan.order[place] = bird.order[place]
        task, option = plan.tasks[operation], shop.options[bird.option[operation]]
        task.job, task.place, task.option = shop.operations[operation].job, place, bird.option[operation]
        task.machine, task.duration_s = option.machine, option.duration_s
        plan.hold_s[operation] = bird.hold_s[operation] if len(bird.hold_s) else 0.0
    tally(shop, plan)
    _link_all(plan)
    state = plan.state[0]
    state.low, state.high, state.edits = 0, len(plan.order), 0


@inlined
def touch(plan: Plan, low: int, high: int) -> None:
    state = plan.state[0]
    state.low, state.high = min(state.low, low), max(state.high, high)


@inlined
def edit(shop: Shop, plan: Plan, operation: int, choice: int, hold_s: float) -> None:
    """Give an operation an option and a hold, in a way that `undo` takes back."""
    state, task = plan.state[0], plan.tasks[operation]
    entry = plan.edits[state.edits]
    entry.operation, entry.option, entry.hold_s = operation, task.option, plan.hold_s[operation]
    entry.before, entry.after = task.before, task.after
    state.edits += 1
    plan.hold_s[operation] = hold_s
    _assign(shop, plan, operation, choice)
    touch(plan, signed(task.place), signed(task.place) + 1)


@inlined
def put(plan: Plan, operation: int, place: int) -> None:
    plan.order[np.uint64(place)], plan.tasks[operation].place = operation, place


@inlined
def carry(plan: Plan, operation: int, target: int) -> None:
    """Move an operation past the one at the target place, and with it all that depends on it in between.

    That keeps the order of every job, and of every machine but the operation's own.
    """
    task, marks, machines = plan.tasks[operation], plan.marks, np.uint64(len(plan.load_s))
    origin = signed(task.place)
    target = signed(target)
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
            put(plan, index, free)
            free += step
    for number in range(carried):
        other = plan.tasks[plan.scratch[number]]
        marks[machines + other.job] = marks[other.machine] = False
        put(plan, plan.scratch[number], free + number * step)
    touch(plan, min(origin, target), max(origin, target) + 1)


@inlined
def _close(plan: Plan) -> None:
    state = plan.state[0]
    state.low, state.high, state.edits = len(plan.order), 0, 0


@inlined
def keep(plan: Plan) -> None:
    for place in range(np.uint64(plan.state[0].low), np.uint64(plan.state[0].high)):
        plan.kept_order[place] = plan.order[place]
    for index in range(VALUES):
        plan.values[KEPT, index] = plan.values[TRIED, index]
    for index in range(plan.state[0].edits):
        entry = plan.edits[index]
        for operation in (entry.operation, entry.before, entry.after):
            _link(plan, operation)
    _close(plan)


@inlined
def undo(shop: Shop, plan: Plan) -> None:
    state = plan.state[0]
    for place in range(np.uint64(state.low), np.uint64(state.high)):
        operation = plan.order[place] = plan.kept_order[place]
        plan.tasks[operation].place = place
    for index in range(state.edits - 1, -1, -1):
        entry = plan.edits[index]
        plan.hold_s[entry.operation] = entry.hold_s
        _assign(shop, plan, entry.operation, entry.option)
    _close(plan)
