"""Moves for what only the factory's decoder knows: turns at the resources, teams, setups and batches."""

from wattshop_solver.compiled.jit import inlined, signed, subroutine
from wattshop_solver.compiled.shop import MAKESPAN, NOTHING, Shop
from wattshop_solver.kernels.editing import edit
from wattshop_solver.kernels.grouping import group, join, rebatch
from wattshop_solver.kernels.moves import MADE, NO_MOVE
from wattshop_solver.kernels.random import Rng, below, exponential, uniform
from wattshop_solver.kernels.rescheduling import carry_to, hurry, start_at
from wattshop_solver.kernels.slack import sort_by_start
from wattshop_solver.kernels.solution import KEPT, TRIED, Solution, Timing

# The kinds of move. `search.params.Params` has the share of each.
OVERTAKE, NEW_TURN, SORT, NEW_TEAM, SETUP, REBATCH, GROUP, JOIN, RESCHEDULE, HURRY = range(10)
SORTED = 48  # Places that one move sorts by start.


@subroutine
def factory_move(shop: Shop, solution: Solution, timing: Timing, kind: int, index: int, rng: Rng) -> int:
    """Try a move of that kind on an operation. Returns MADE, or NO_MOVE if the kind does not apply."""
    task, slot, lot = solution.tasks[index], timing.slots[KEPT, index], timing.staffing.lots[KEPT, index]
    count, old = len(solution.order), solution.genes[KEPT, index]
    if kind == SORT:
        low = max(signed(task.place) - SORTED // 2, 0)
        sort_by_start(shop, solution, timing, low, min(low + SORTED, count))
        return MADE if solution.state[0].high else NO_MOVE
    if kind == GROUP:
        return group(shop, solution, timing, index, rng)
    if kind == JOIN:
        return join(shop, solution, timing, rng)
    if kind == REBATCH:
        return rebatch(shop, solution, timing, index)
    if kind == HURRY:
        return hurry(shop, solution, timing, rng)
    if kind == RESCHEDULE:
        span_s = (solution.values[KEPT, MAKESPAN] - shop.site[0].now_s) * 0.01 ** uniform(rng)
        start_at(shop, solution, timing, index, slot.start_s + (2 * below(rng, 2) - 1) * span_s, rng)
    elif kind == OVERTAKE and lot.blocker != NOTHING and solution.tasks[lot.blocker].place < task.place:
        moving, passed = (index, lot.blocker) if below(rng, 2) else (lot.blocker, index)
        carry_to(shop, solution, moving, solution.tasks[moving].option, signed(solution.tasks[passed].place))
    elif kind <= NEW_TURN:
        target = signed(task.place) + (2 * below(rng, 2) - 1) * signed(
            1 + len(shop.machines) * exponential(rng) / 2
        )
        carry_to(shop, solution, index, task.option, min(max(target, 0), count - 1))
    else:
        if kind == NEW_TEAM and not (lot.has_switched or _has_choice(shop, task.option)):
            return NO_MOVE
        if kind == SETUP and lot.setup_start_s < 0:
            return NO_MOVE
        edit(shop, solution, index, task.option, solution.not_before_s[index])
        gene = solution.genes[TRIED, index]
        gene.team, gene.setup_by_s = old.team, old.setup_by_s
        if kind == NEW_TEAM:
            gene.team = 0 if old.team and below(rng, 2) else 1 + below(rng, 2**31)
        else:
            gene.setup_by_s = 0.0 if old.setup_by_s else -1.0
    return MADE


@inlined
def _has_choice(shop: Shop, choice: int) -> bool:
    has_choice = False
    for number in range(shop.options[choice].first_need, shop.options[choice].end_need):
        has_choice |= shop.needs[number].end_candidate > shop.needs[number].first_candidate + 1
    return has_choice
