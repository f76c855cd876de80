"""Changing a solution by a move, and then keeping the move or taking it back."""

import numpy as np

from wattshop_solver.compiled.jit import inlined, larger, signed, subroutine, unsigned
from wattshop_solver.compiled.shop import NEVER, VALUES, Shop
from wattshop_solver.kernels.solution import KEPT, TRIED, Bird, Solution, above_idle_j

# In `Solution.flags`: whether an operation is being carried, and whether the move has carried it at all.
CARRYING, CARRIED = 1, 2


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
    """The nearest operation on the machine past the given place, in the direction `step`.

    If there is none, it returns the number of operations, which is the index of the extra task.
    """
    place = -1 if solution.is_outside[machine] else place + step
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
        solution.tasks[task.before].after = operation
        last[task.machine] = nowhere if solution.is_outside[task.machine] else signed(operation)


@inlined
def take(shop: Shop, solution: Solution, bird: Bird) -> None:
    """Make the solution the bird's schedule, as one move that touches everything."""
    for place in range(len(solution.order)):
        operation = solution.order[place] = bird.order[place]
        task, option = solution.tasks[operation], shop.options[bird.option[operation]]
        task.job, task.place, task.option = shop.operations[operation].job, place, bird.option[operation]
        task.machine, task.duration_s = option.machine, option.duration_s
        solution.not_before_s[operation] = bird.not_before_s[operation] if len(bird.not_before_s) else 0.0
    for operation in range(solution.genes.shape[1]):
        for row in range(2):
            gene = solution.genes[row, operation]
            if len(bird.genes):
                solution.genes[row, operation] = bird.genes[operation]
            else:
                gene.team, gene.setup_by_s, gene.lift_s, gene.joins = 0, 0.0, 0.0, False
    tally(shop, solution)
    _link_all(solution)
    state = solution.state[0]
    state.low, state.high, state.edits = 0, len(solution.order), 0


@inlined
def touch(solution: Solution, low: int, high: int) -> None:
    """Widen the range of places that the move has changed."""
    state = solution.state[0]
    state.low, state.high = min(state.low, low), max(state.high, high)


@inlined
def edit(shop: Shop, solution: Solution, operation: int, choice: int, not_before_s: float) -> None:
    """Give an operation an option and a not-before time, in a way that `undo` takes back."""
    state, task = solution.state[0], solution.tasks[operation]
    entry = solution.edits[state.edits]
    entry.operation = operation
    entry.option = task.option
    entry.not_before_s = solution.not_before_s[operation]
    entry.before, entry.after = task.before, task.after
    state.edits += 1
    if solution.genes.shape[1]:
        gene = solution.genes[TRIED, operation]
        gene.lift_s = 0.0
        solution.flags[operation] = CARRIED
        if choice != task.option or not_before_s == 0:  # The decoder may choose its resources anew.
            gene.team, gene.setup_by_s = 0, 0.0
    solution.not_before_s[operation] = not_before_s
    _assign(shop, solution, operation, choice)
    touch(solution, signed(task.place), signed(task.place) + 1)


@inlined
def put(solution: Solution, operation: int, place: int) -> None:
    solution.order[np.uint64(place)], solution.tasks[operation].place = operation, place


@inlined
def links_of(shop: Shop, operation: int, step: int) -> range:
    """The range of `Shop.links` with those that wait for it (step 1), or that it waits for (step −1)."""
    own = shop.operations[operation]
    first, end = (own.first_waiting, own.end_link) if step > 0 else (own.first_link, own.first_waiting)
    return range(first, end)


@inlined
def furthest_place(shop: Shop, solution: Solution, operation: int, step: int) -> int:
    """How far an operation can go in that direction before it meets its job's neighbour, or a link."""
    job, tasks = shop.jobs[solution.tasks[operation].job], solution.tasks
    beyond = len(solution.order) if step > 0 else -1
    if job.first_operation <= signed(operation) + step < job.end_operation:
        beyond = signed(tasks[unsigned(signed(operation) + step)].place)
    if len(shop.links):
        for link in links_of(shop, operation, step):
            other = shop.links[link]
            beyond = (
                signed(tasks[other].place) if (beyond - signed(tasks[other].place)) * step > 0 else beyond
            )
    return beyond - step


@inlined
def slide(solution: Solution, operation: int, target: int) -> None:
    """Move an operation to a place no further than `furthest_place`. All others keep their order."""
    origin = signed(solution.tasks[operation].place)
    step = 1 if target > origin else -1
    for place in range(origin, target, step):
        put(solution, solution.order[np.uint64(place + step)], place)
    put(solution, operation, target)
    touch(solution, min(origin, target), max(origin, target) + 1)


@subroutine
def carry(shop: Shop, solution: Solution, operation: int, target: int) -> None:
    """Move an operation past the one at the target place, and with it all that depends on it in between.

    That keeps the order of every job, and of every machine but the operation's own.
    """
    task, marks, machines = solution.tasks[operation], solution.marks, np.uint64(len(solution.load_s))
    origin = signed(task.place)
    target = signed(target)
    step = 1 if target > origin else -1
    marks[machines + task.job], solution.scratch[0] = True, operation
    carried, free, has_links = 1, origin, len(shop.links) > 0
    solution.flags[operation] |= CARRYING
    for place in range(origin + step, target + step, step):
        index = solution.order[np.uint64(place)]
        other = solution.tasks[index]
        depends = marks[machines + other.job] | marks[other.machine]
        if has_links:
            for link in links_of(shop, index, -step):
                linked = shop.links[link]
                depends |= solution.flags[linked] & CARRYING != 0
        if depends:
            marks[machines + other.job], marks[other.machine] = True, not solution.is_outside[other.machine]
            solution.flags[index] |= CARRYING
            solution.scratch[np.uint64(carried)] = index
            carried += 1
        else:
            put(solution, index, free)
            free += step
    for number in range(carried):
        other = solution.tasks[solution.scratch[number]]
        marks[machines + other.job] = marks[other.machine] = False
        solution.flags[solution.scratch[number]] = CARRIED * (solution.genes.shape[1] > 0)
        put(solution, solution.scratch[number], free + number * step)
    touch(solution, min(origin, target), max(origin, target) + 1)


@inlined
def _close(solution: Solution, row: int) -> None:
    """End the move, and copy the edited operations' genes from that row to the other."""
    state = solution.state[0]
    if solution.genes.shape[1]:
        for place in range(np.uint64(state.low), np.uint64(state.high)):
            solution.flags[solution.order[place]] = 0
        for index in range(state.edits):
            operation = solution.edits[index].operation
            solution.genes[1 - row, operation] = solution.genes[row, operation]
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
    _close(solution, TRIED)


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
    _close(solution, KEPT)


@inlined
def thaws(shop: Shop, solution: Solution) -> bool:
    """Whether a frozen operation comes after work that the previous plan did not have ahead of it there."""
    left, place, turn_s = signed(shop.site[0].frozen), 0, solution.turn_s
    for machine in range(len(turn_s) if left else 0):
        turn_s[machine] = -NEVER
    while left:
        operation, machine = (
            shop.operations[solution.order[place]],
            solution.tasks[solution.order[place]].machine,
        )
        own_s = operation.previous_start_s if operation.previous_machine == machine else NEVER
        if operation.frozen and turn_s[machine] > own_s and not solution.is_outside[machine]:
            return True
        turn_s[machine] = larger(turn_s[machine], own_s)
        left, place = left - (operation.frozen > 0), place + 1
    return False
