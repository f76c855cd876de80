"""Simulated annealing on a weighted sum of a schedule's values."""

from typing import Any

import numpy as np

from wattshop_solver.compiled.jit import (
    Floats,
    Indices,
    Records,
    inlined,
    kernel,
    larger,
    merged,
    signed,
    subroutine,
)
from wattshop_solver.compiled.references import by_reference
from wattshop_solver.compiled.shop import CHANGES, ENERGY, OVERRUN, VALUES, WORKLOAD, Shop, record
from wattshop_solver.kernels.editing import keep, take, tally, thaws, touch, undo
from wattshop_solver.kernels.factory_moves import factory_move
from wattshop_solver.kernels.factory_values import begin_factory, settle_factory, time_factory
from wattshop_solver.kernels.local_front import CostWeights, LocalFront, cost_of, offer
from wattshop_solver.kernels.metering import meter_machines, meter_site
from wattshop_solver.kernels.moves import MADE, NO_MOVE, reassign, resequence, shift_job
from wattshop_solver.kernels.plain_values import begin_plain, keep_plain, try_plain
from wattshop_solver.kernels.random import Rng, below, exponential, uniform
from wattshop_solver.kernels.slack import find_slack, find_slopes, sample_critical, sort_by_start
from wattshop_solver.kernels.solution import KEPT, TRIED, Bird, Solution, Timing
from wattshop_solver.kernels.waiting import wait
from wattshop_solver.kernels.whole_values import begin_whole, keep_whole, time_whole, undo_whole

# What one call is told. The fields without a comment are those of `search.params.Params`.
ANNEALING_PARAMS = record(
    moves="i8",
    begin="f8",  # How far the cooling has come before these moves, from 0 (hot) to 1 (cold).
    end="f8",  # How far it has come after them.
    correction="f8",  # A factor on the heat, which the kernel adjusts so that `climb` is met.
    **dict.fromkeys(("job_shifts", "resequences", "exchanges", "slack_life"), "i8"),
    **dict.fromkeys(("heat", "climb", "critical", "waiting", "excess_weight", "near_miss"), "f8"),
    **dict.fromkeys(("trust_in_passing", "trust_in_place", "trust_in_exchange"), "f8"),
    **dict.fromkeys(("freed_share", "estimate_margin", "factory_moves", "easing", "quickest"), "f8"),
)
BLOCK = 64  # Moves between changes of the heat, and between looks at the halt.


@merged
def _time(shop: Shop, solution: Solution, timing: Timing, slopes: Floats, budget: float) -> bool:
    if shop.site[0].factory:
        return time_factory(shop, solution, timing, slopes, budget)
    return time_whole(shop, solution, timing, slopes, budget)


@merged
def _settle(shop: Shop, solution: Solution, timing: Timing, row: int) -> None:
    """Keep the tried slots if the row is TRIED, or go back to the kept ones if it is KEPT."""
    if shop.site[0].factory:
        settle_factory(shop, solution, timing, signed(row))
    if row == TRIED:
        keep_whole(solution, timing)
    else:
        undo_whole(solution, timing)


@merged
def _load(shop: Shop, solution: Solution, timing: Timing, bird: Bird, slopes: Floats) -> None:
    """Make the solution the bird's schedule, with its times and values."""
    take(shop, solution, bird)
    if solution.state[0].plain:
        begin_plain(shop, solution)
        try_plain(shop, solution)
        keep_plain(solution)
    else:
        begin_whole(solution, timing)
        if shop.site[0].factory:
            begin_factory(solution, timing)
        solution.state[0].eases = False
        _time(shop, solution, timing, slopes, np.inf)
        meter_machines(shop, solution, timing)
        meter_site(shop, solution, timing)
        _settle(shop, solution, timing, TRIED)
    keep(solution)


@subroutine
def _tidy(shop: Shop, solution: Solution, timing: Timing) -> None:
    """Sort the order by start, and clear the rounding in the running sums. The schedule stays the same."""
    if not shop.site[0].factory:  # There, sorting may change the schedule, so it is a move.
        sort_by_start(shop, solution, timing, signed(0), len(solution.order))
    touch(solution, 0, len(solution.order))
    tally(shop, solution)
    if solution.state[0].plain:
        keep_plain(solution)
    for index in range(VALUES):
        solution.values[TRIED, index] = solution.values[KEPT, index]
    keep(solution)


@merged
def _move(
    shop: Shop,
    solution: Solution,
    timing: Timing,
    slopes: Floats,
    params: Any,
    kinds: Indices,
    turn: int,
    heat: float,
    allowed: float,
    rng: Rng,
) -> int:
    """Draw an operation and try one move on it. Returns NO_MOVE, TOO_DEAR or MADE."""
    operation = solution.critical[np.uint64(below(rng, len(solution.critical)))]
    if slopes[CHANGES] > 0 and shop.operations[operation].previous_machine >= 0:
        allowed -= slopes[CHANGES] * (not timing.slots[KEPT, operation].changed)
    if shop.site[0].factory:
        solution.state[0].eases = uniform(rng) < params.easing
        if uniform(rng) < params.factory_moves:
            return factory_move(
                shop, solution, timing, signed(kinds[np.uint64(below(rng, len(kinds)))]), operation, rng
            )
    if params.waiting > 0 and uniform(rng) < params.waiting:
        return wait(shop, solution, timing, slopes, params, operation, allowed, rng)
    # The kinds of move take turns, which the processor predicts better than a draw.
    if turn < params.job_shifts:
        return shift_job(shop, solution, operation, rng)
    if turn < params.job_shifts + params.resequences:
        return resequence(shop, solution, timing, slopes, params, operation, allowed, rng)
    return reassign(
        shop, solution, timing, slopes, params, operation, turn >= 128 - params.exchanges, heat, allowed, rng
    )


@inlined
def _cost(solution: Solution, weights: CostWeights, params: Any) -> float:
    cost: float = cost_of(weights, solution.values[TRIED]) + params.excess_weight * solution.state[0].excess_w
    return cost


@merged
def _try_whole(
    shop: Shop,
    solution: Solution,
    timing: Timing,
    weights: CostWeights,
    slopes: Floats,
    params: Any,
    cost: float,
    margin: float,
    saved: float,
) -> float:
    """The move's cost, in stages. It is infinite if a stage shows it to rise by more than the margin.

    `saved` is what its new options gain in workload. That may pay for delays.
    """
    if not _time(shop, solution, timing, slopes, margin + saved + 0.05):
        return np.inf
    # In a factory, metering takes little time beside timing, and one batch less can outweigh many delays.
    if not shop.site[0].factory and _cost(solution, weights, params) > cost + margin:
        return np.inf
    meter_machines(shop, solution, timing)
    if timing.rises_j.shape[1]:
        # Generation and a demand charge change the cost once more, and may lower it.
        if not len(shop.quarters) and _cost(solution, weights, params) > cost + margin:
            return np.inf
        meter_site(shop, solution, timing)
    return _cost(solution, weights, params)


@kernel
def anneal(
    shop: Shop,
    solution: Solution,
    timing: Timing,
    bird: Bird,
    weights: CostWeights,
    found: LocalFront,
    slopes: Floats,
    params_row: Records,
    kinds: Indices,
    rng: Rng,
    halt: Records,
) -> int:
    """Search from the bird's schedule. Returns the number of moves judged, by an estimate or in full.

    The factory's moves are drawn from `kinds`.
    """
    shop = by_reference(shop)
    solution = by_reference(solution)
    timing = by_reference(timing)
    found = by_reference(found)
    params, state = params_row[0], solution.state[0]
    _load(shop, solution, timing, bird, slopes)
    cost, excess_w = _cost(solution, weights, params), state.excess_w
    offer(solution, found, cost)
    heat, correction, way = params.heat, params.correction, params.end - params.begin
    gain = min(0.1, 40 * way / (params.climb * params.moves + 1))
    judged, accepted, slack_at, climbs = 1, 0, -params.slack_life, 0
    for move in range(params.moves):
        if move % BLOCK == 0:
            if halt[0]:
                break
            cooling = (1 - params.begin - way * move / params.moves) ** 1.5
            if move and params.climb > 0:
                correction = min(10.0, correction * np.exp(gain * (BLOCK * params.climb * cooling - climbs)))
            heat, climbs = correction * cooling * params.heat, 0
        if accepted == slack_at + params.slack_life:
            if accepted % (4 * params.slack_life) == 0:
                _tidy(shop, solution, timing)
            find_slopes(solution, weights, slopes)
            find_slack(shop, solution, timing, slopes)
            sample_critical(solution, params.critical, rng)
            slack_at = accepted
        allowed = heat * exponential(rng)
        margin = (
            allowed + params.estimate_margin * exponential(rng) ** 2
            if params.estimate_margin > 0
            else allowed
        )
        if shop.site[0].factory or shop.site[0].typical_w:
            # The estimates cannot see that a move mends a longest wait or a power limit, so allow for that.
            margin += slopes[OVERRUN] * min(solution.values[KEPT, OVERRUN], state.gap_s)
        above_idle_j, workload_s = state.above_idle_j, state.workload_s
        outcome = _move(shop, solution, timing, slopes, params, kinds, move % 128, heat, margin, rng)
        judged += outcome != NO_MOVE
        if outcome != MADE:
            continue
        if thaws(shop, solution):
            undo(shop, solution)
            continue
        state.excess_w = excess_w
        if state.plain:
            try_plain(shop, solution)
            tried_cost = _cost(solution, weights, params)
        else:
            margin += larger(0.0, slopes[ENERGY] * (above_idle_j - state.above_idle_j))  # Metered last.
            saved = larger(0.0, slopes[WORKLOAD] * (workload_s - state.workload_s))
            tried_cost = _try_whole(shop, solution, timing, weights, slopes, params, cost, margin, saved)
        if tried_cost != cost and tried_cost < cost + allowed + params.near_miss:
            offer(solution, found, tried_cost)
        if tried_cost > cost + allowed:
            if not state.plain:
                _settle(shop, solution, timing, KEPT)
            undo(shop, solution)
            continue
        if state.plain:
            keep_plain(solution)
        else:
            _settle(shop, solution, timing, TRIED)
        keep(solution)
        accepted, climbs = accepted + 1, climbs + (tried_cost > cost + 0.01 * heat)
        cost, excess_w = tried_cost, state.excess_w
    params.correction = correction
    return judged
