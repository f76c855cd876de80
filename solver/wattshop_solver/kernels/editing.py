"""Changing a solution by a move, and then keeping the move or taking it back."""

import numpy as np

from wattshop_solver.compiled.jit import inlined, signed, subroutine, unsigned
from wattshop_solver.compiled.shop import VALUES, Shop
from wattshop_solver.kernels.solution import KEPT, TRIED, Bird, Solution, above_idle_j


@inlined
def _assign(shop: Shop, solution: Solution, operation: int, choice: int) -> None:
    task, state = solution.tasks[operation], solution.state[0]
    old, new = shop.options[task.option], shop.options[choice]
    solution.load_s[old.machine] -= old.duration_s
    solution.load_s[new.machine] += new.duration_s
    state.workload_s += new.duration_s - old.duration_s
    state.above_idle_j += above_idle_j(shop, choice) - above_idle_j(shop, task.option)
    task.option, task.machine, task.duration_s = choice, new.machine, new.duration_s


@inlined
def tally(shop: Shop, solution: Solution) -> None:
    """Sum the loads afresh, which also clears the rounding that edits gather."""
    state = solution.state[0]
    state.workload_s = state.above_idle_j = 0.0
    for machine in range(len(solution.load_s)):
        solution.load_s[machine] = shop.machines[machine].fixed_work_s
        state.workload_s += shop.machines[machine].fixed_work_s
    for operation in range(len(solution.order)):
        task = solution.tasks[operation]
        solution.load_s[task.machine] += task.duration_s
        state.workload_s += task.duration_s
        state.above_idle_j += above_idle_j(shop, task.option)


@inlined
def find_on(solution: Solution, machine: int, place: int, step: int) -> int:
    """The nearest operation on the machine past the given place, in that direction; or the extra task."""
    place += step
    while np.uint64(place) < np.uint64(len(solution.order)):
        operation = solution.order[np.uint64(place)]
        if solution.tasks[operation].machine == machine:
            return operation  # type: ignore[no-any-return]
        place += step
    return unsigned(len(solution.order))


@subroutine
def _link(solution: Solution, operation: int) -> None:
    if operation < len(solution.order):
        task = solution.tasks[operation]
        task.before = find_on(solution, task.machine, signed(task.place), -1)
        task.after = find_on(solution, task.machine, signed(task.place), 1)
        solution.tasks[task.before].after = solution.tasks[task.after].before = operation


@inlined
def _link_all(solution: Solution) -> None:
    last, nowhere = solution.chains[0], len(solution.order)
    for machine in range(len(solution.load_s)):
        last[machine] = nowhere
    for place in range(len(solution.order)):
        operation = solution.order[place]
        task = solution.tasks[operation]
        task.before, task.after = unsigned(last[task.machine]), nowhere
        solution.tasks[task.before].after = last[task.machine] = operation


@inlined
def take(shop: Shop, solution: Solution, bird: Bird) -> None:
    """Make the solution the bird's schedule, as one move that touches everything."""
    for place in range(len(solution.order)):
        operation = solution.order[place] = bird.order[place]
        task, option = solution.tasks[operation], shop.options[bird.option[operation]]
        task.job, task.place, task.option = shop.operations[operation].job, place, bird.option[operation]
        task.machine, task.duration_s = option.machine, option.duration_s
        solution.not_before_s[operation] = bird.not_before_s[operation] if len(bird.not_before_s) else 0.0
    tally(shop, solution)
    _link_all(solution)
    state = solution.state[0]
    state.low, state.high, state.edits = 0, len(solution.order), 0


@inlined
def touch(solution: Solution, low: int, high: int) -> None:
    state = solution.state[0]
    state.low, state.high = min(state.low, low), max(state.high, high)


@inlined
def edit(shop: Shop, solution: Solution, operation: int, choice: int, not_before_s: float) -> None:
    """Give an operation an option and a not-before time, in a way that `undo` takes back."""
    state, task = solution.state[0], solution.tasks[operation]
    entry = solution.edits[state.edits]
    entry.operation, entry.option, entry.not_before_s = (
        operation,
        task.option,
        solution.not_before_s[operation],
    )
    entry.before, entry.after = task.before, task.after
    state.edits += 1
    solution.not_before_s[operation] = not_before_s
    _assign(shop, solution, operation, choice)
    touch(solution, signed(task.place), signed(task.place) + 1)


@inlined
def put(solution: Solution, operation: int, place: int) -> None:
    solution.order[np.uint64(place)], solution.tasks[operation].place = operation, place


@inlined
def carry(solution: Solution, operation: int, target: int) -> None:
    """Move an operation past the one at the target place, and with it all that depends on it in between.

    That keeps the order of every job, and of every machine but the operation's own.
    """
    task, marks, machines = solution.tasks[operation], solution.marks, np.uint64(len(solution.load_s))
    origin = signed(task.place)
    target = signed(target)
    step = 1 if target > origin else -1
    marks[machines + task.job], solution.scratch[0] = True, operation
    carried, free = 1, origin
    for place in range(origin + step, target + step, step):
        index = solution.order[np.uint64(place)]
        other = solution.tasks[index]
        if marks[machines + other.job] | marks[other.machine]:
            marks[machines + other.job] = marks[other.machine] = True
            solution.scratch[np.uint64(carried)] = index
            carried += 1
        else:
            put(solution, index, free)
            free += step
    for number in range(carried):
        other = solution.tasks[solution.scratch[number]]
        marks[machines + other.job] = marks[other.machine] = False
        put(solution, solution.scratch[number], free + number * step)
    touch(solution, min(origin, target), max(origin, target) + 1)


@inlined
def _close(solution: Solution) -> None:
    state = solution.state[0]
    state.low, state.high, state.edits = len(solution.order), 0, 0


@inlined
def keep(solution: Solution) -> None:
    for place in range(np.uint64(solution.state[0].low), np.uint64(solution.state[0].high)):
        solution.kept_order[place] = solution.order[place]
    for index in range(VALUES):
        solution.values[KEPT, index] = solution.values[TRIED, index]
    for index in range(solution.state[0].edits):
        entry = solution.edits[index]
        for operation in (entry.operation, entry.before, entry.after):
            _link(solution, operation)
    _close(solution)


@inlined
def undo(shop: Shop, solution: Solution) -> None:
    state = solution.state[0]
    for place in range(np.uint64(state.low), np.uint64(state.high)):
        operation = solution.order[place] = solution.kept_order[place]
        solution.tasks[operation].place = place
    for index in range(state.edits - 1, -1, -1):
        entry = solution.edits[index]
        solution.not_before_s[entry.operation] = entry.not_before_s
        _assign(shop, solution, entry.operation, entry.option)
    _close(solution)
