"""Ruin and recreate for the bill: take a few operations out, and put each into the gap where it costs least.

All other operations keep their times. An operation that is out frees its machine, but its job's other
operations still keep clear of its old times, so those that are out may go back in any order.
"""

from typing import Any

import numpy as np

from wattshop_solver.compiled.jit import (
    Records,
    inlined,
    kernel,
    larger,
    merged,
    signed,
    subroutine,
    unsigned,
)
from wattshop_solver.compiled.references import by_reference
from wattshop_solver.compiled.shop import NEVER, NOTHING, TARDINESS, Shop, record
from wattshop_solver.kernels.energy import tariff_index
from wattshop_solver.kernels.lanes import UNFIT, Lanes, link, next_cost, take_out, try_at
from wattshop_solver.kernels.random import Rng, below, exponential, uniform
from wattshop_solver.kernels.timing import (
    ROUNDING_S,
    arrival,
    latest_end,
    latest_start,
    period_after,
    setup_time,
)

REINSERTION_PARAMS = record(
    rounds="i8",
    end_s="f8",  # Each second by which a job ends later costs `slopes[MAKESPAN]`.
    ruin_after_s="f8",  # The first round takes out every operation that ends later.
    ruin_heat="f8",  # This and the rest are those of `search.params.Params`.
    most_ruined="i8",
    other_machines="f8",
)


@subroutine
def _cheapest_start(
    shop: Shop, lanes: Lanes, start_s: float, last_s: float, work_s: float, floor: float
) -> tuple[float, float]:
    """Between two starts, the one at which a watt costs least for so long, and that cost.

    The cost is linear in the start until the start or the end meets another tariff, so only those are tried.
    """
    tariffs, rates = shop.tariffs, lanes.rates
    first, last = tariff_index(shop, start_s), tariff_index(shop, start_s + work_s)
    cost = lanes.rates_before[last] + rates[last] * (start_s + work_s - tariffs[last].start_s)
    cost -= lanes.rates_before[first] + rates[first] * (start_s - tariffs[first].start_s)
    best_s, least = start_s, cost
    while start_s < last_s and least > floor:
        edges_s = tariffs[first].end_s, tariffs[last].end_s - work_s
        next_s = min(min(edges_s[0], edges_s[1]), last_s)
        cost += (rates[last] - rates[first]) * (next_s - start_s)
        start_s = next_s
        first = first + np.uint64(edges_s[0] <= next_s)
        last = last + np.uint64(edges_s[1] <= next_s)
        if cost < least - 1e-9 * abs(least):
            best_s, least = start_s, cost
    return best_s, least


@inlined
def _search_gap(
    shop: Shop,
    lanes: Lanes,
    params: Any,
    change: tuple[int, int],
    before: int,
    window: tuple[float, float],
    rng: Rng,
) -> None:
    """Try an operation with an option in the gap after a slot: at both ends, and in the cheapest hours."""
    (index, choice), (ready_s, latest_s) = change, window
    slots, operation, option = lanes.slots, shop.operations[index], shop.options[choice]
    after, tried, best, machine = slots[before], slots[-3], slots[-1], shop.machines[option.machine]
    from_s = larger(
        ready_s,
        after.end_s + setup_time(shop.setups, machine, after.family, operation.family, option.setup_s),
    )
    until_s = min(latest_s, larger(params.end_s - operation.delay_s, from_s + option.duration_s))
    if after.following != NOTHING:
        following = slots[after.following]
        own_s = shop.options[following.option].setup_s
        until_s = min(
            until_s,
            following.start_s - setup_time(shop.setups, machine, operation.family, following.family, own_s),
        )
    cheapest_s, least, start_s = from_s, np.inf, from_s
    period = period_after(shop.downtime, after.next_downtime, from_s)
    while start_s + option.duration_s <= until_s + ROUNDING_S:
        last_s = min(until_s, shop.downtime[period].start_s) - option.duration_s
        if start_s <= last_s + ROUNDING_S:
            found_s, cost = _cheapest_start(
                shop, lanes, start_s, last_s, option.duration_s, lanes.floors[index]
            )
            cheapest_s, least = (found_s, cost) if cost < least else (cheapest_s, least)
        start_s, period = shop.downtime[period].end_s, period + np.uint64(1)
    # At best the work replaces idling, which bounds its cost from below.
    floor = (option.power_w - machine.idle_w) * least if least < np.inf else -np.inf
    if from_s + option.duration_s > until_s + ROUNDING_S or floor > best.cost + 1e-6:
        return
    last_s = latest_start(shop.downtime, after.next_downtime, until_s, option.duration_s, option.pausable)
    ends_matter = machine.idle_w > 0 or lanes.slopes[TARDINESS] > 0 or least == np.inf
    for turn in range(3 if ends_matter else 1):
        start_s = cheapest_s if turn == 0 else from_s if turn == 1 else larger(from_s, last_s)
        if turn and start_s == cheapest_s:
            continue
        cost = try_at(shop, lanes, params, index, choice, start_s, after, tried)
        if tried.end_s <= latest_s + ROUNDING_S:
            cost += next_cost(shop, lanes, params, option.machine, tried, after.following) - after.cost
            # Of equal places, one at the end of a gap leaves the rest of the gap in one piece.
            cost += 1e-6 * (uniform(rng) + (start_s != from_s and start_s != last_s))
            if cost < best.cost:
                tried.cost, tried.previous = cost, before
                slots[len(slots) - 1] = tried


@inlined
def _floor(shop: Shop, lanes: Lanes, params: Any, index: int) -> float:
    """The least that a watt can cost while the operation runs. It is worked out on first use."""
    if np.isnan(lanes.floors[index]):
        work_s, now_s = NEVER, shop.site[0].now_s
        for choice in range(shop.operations[index].first_option, shop.operations[index].end_option):
            work_s = min(work_s, shop.options[choice].duration_s)
        least = _cheapest_start(shop, lanes, now_s, params.end_s - work_s, work_s, -np.inf)[1]
        lanes.floors[index] = least + 1e-9 * abs(least)
    return float(lanes.floors[index])


@subroutine
def _put_back(shop: Shop, lanes: Lanes, params: Any, index: int, budget: float, rng: Rng) -> bool:
    """Put an operation into the cheapest gap on the ruined machines and a few others.

    Returns False if no gap is within the budget.
    """
    others = params.other_machines * len(shop.operations) / len(shop.options)
    slots, operation, best, count = lanes.slots, shop.operations[index], lanes.slots[-1], len(shop.operations)
    best.cost, best.previous, floor = budget, NOTHING, _floor(shop, lanes, params, index)
    choices = signed(operation.end_option - operation.first_option)
    for turn in range(choices):  # Its old option is first, as that mostly rules out the others.
        choice = signed(slots[index].option) + turn
        choice -= choices * (choice >= operation.end_option)
        option = shop.options[choice]
        if not lanes.is_ruined[option.machine] and uniform(rng) >= others:
            continue
        if (option.power_w - shop.machines[option.machine].idle_w) * floor > best.cost + 1e-6:
            continue
        ready_s, latest_s = arrival(shop, slots, index, option), latest_end(shop, slots, index, option)
        before = unsigned(count + option.machine)
        while before != NOTHING and slots[before].end_s + option.duration_s <= latest_s + ROUNDING_S:
            following = slots[before].following
            room_s = (
                NEVER
                if following == NOTHING
                else slots[following].start_s - larger(slots[before].end_s, ready_s)
            )
            if room_s >= option.duration_s - ROUNDING_S:
                _search_gap(shop, lanes, params, (index, unsigned(choice)), before, (ready_s, latest_s), rng)
            before = following
    if best.previous == NOTHING:
        return False
    best.cost, machine, following = 0.0, shop.options[best.option].machine, slots[best.previous].following
    slots[index] = best
    link(shop, lanes, params, machine, index, following)
    link(shop, lanes, params, machine, best.previous, index)
    return True


@merged
def _ruin(shop: Shop, lanes: Lanes, params: Any, rng: Rng) -> None:
    """Take out a few stretches of neighbours on a machine.

    Half the time, the first stretch begins at an operation that ends too late, if there is one.
    """
    count, most = len(shop.operations), 2 + below(rng, params.most_ruined - 1)
    for turn in range(most):
        index = unsigned(below(rng, count))
        for _ in range(count * (turn == 0 and below(rng, 2) > 0)):
            if lanes.slots[index].end_s > params.end_s:
                break
            index = unsigned((index + 1) * (index + 1 < count))
        for _ in range(1 + below(rng, most // 2 + 1)):
            if index != NOTHING and lanes.slots[index].previous != NOTHING and lanes.state[0].out < most:
                take_out(shop, lanes, params, index)
                index = lanes.slots[index].following


@merged
def _recreate(shop: Shop, lanes: Lanes, params: Any, blur: float, allowed: float, rng: Rng) -> bool:
    """Put back all that is out, the longest first. Returns False if one finds no place.

    To vary that order, each duration is shortened by a random share of up to `blur`.
    """
    out, state = lanes.out, lanes.state[0]
    while state.out:
        pick, longest_s = 0, -1.0
        for entry in range(state.out):
            duration_s = shop.options[lanes.slots[out[entry]].option].duration_s * (1 - blur * uniform(rng))
            pick, longest_s = (entry, duration_s) if duration_s > longest_s else (pick, longest_s)
        state.out -= 1
        index, out[pick] = out[pick], out[state.out]
        budget = allowed - state.rise + 3e-6 if lanes.floors[index] >= 0 else UNFIT / 2
        if not _put_back(shop, lanes, params, index, min(budget, UNFIT / 2), rng):
            return False
    return True


@kernel
def reinsert(shop: Shop, lanes: Lanes, params_row: Records, rng: Rng, halt: Records) -> None:
    """Search from the lanes' schedule, and leave the last one accepted in them."""
    shop, lanes = by_reference(shop), by_reference(lanes)
    params, state, slots, count = params_row[0], lanes.state[0], lanes.slots, len(shop.operations)
    for index in range(count + len(shop.machines)):
        machine = shop.options[slots[index].option].machine if index < count else unsigned(index - count)
        slots[index].cost = next_cost(shop, lanes, params, machine, slots[index], slots[index].following)
    for turn in range(params.rounds):
        if halt[0]:
            return
        state.saved, state.out, state.rise = 0, 0, 0.0
        for machine in range(len(shop.machines)):
            lanes.is_ruined[machine] = turn == 0
        if turn:
            _ruin(shop, lanes, params, rng)
        else:
            for index in range(count):
                if slots[index].end_s > params.ruin_after_s:
                    take_out(shop, lanes, params, unsigned(index))
        allowed = params.ruin_heat * (1 - turn / params.rounds) ** 2 * exponential(rng) + 1e-9
        fits = _recreate(shop, lanes, params, uniform(rng) if turn else 0.1, allowed, rng)
        if not fits or state.rise > allowed:
            for entry in range(state.saved - 1, -1, -1):
                slots[lanes.saved_at[entry]] = lanes.saved[entry]
