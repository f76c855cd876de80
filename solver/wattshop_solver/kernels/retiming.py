"""The cheapest starts for a machine's sequence, switch-offs included, by dynamic programming.

The order stays, and so do the times on all other machines. The cost of a slot depends only on the slot before
it, and is linear in its start between a few times: where its window begins or ends, where it meets another
tariff, and where it touches a neighbour. Only those starts are states.
"""

from typing import Any, NamedTuple

import numpy as np

from wattshop_solver.compiled.jit import (
    Floats,
    Indices,
    Records,
    inlined,
    kernel,
    larger,
    signed,
    subroutine,
    unsigned,
)
from wattshop_solver.compiled.references import by_reference
from wattshop_solver.compiled.shop import NOTHING, Shop
from wattshop_solver.kernels.energy import tariff_index
from wattshop_solver.kernels.lanes import UNFIT, Lanes, next_cost, try_at
from wattshop_solver.kernels.random import Rng, below, uniform
from wattshop_solver.kernels.timing import ROUNDING_S, SLOT, arrival, latest_end, latest_start

STRETCH = 24  # Operations that are timed together.
STARTS = 12  # Tried for each, besides those at which it follows a state of the one before without a gap.


class Stages(NamedTuple):
    operations: Indices  # (STRETCH,)
    starts_s: Floats  # (STRETCH, STARTS)
    counts: Indices  # (2, STRETCH) how many starts and states each has
    states: Records  # (STRETCH + 1, 2 × STARTS) SLOT; `cost` is that of the way there, `previous` its state


def new_stages() -> Stages:
    operations, counts = np.zeros(STRETCH, np.uint32), np.zeros((2, STRETCH), np.uint32)
    return Stages(operations, np.zeros((STRETCH, STARTS)), counts, np.zeros((STRETCH + 1, 2 * STARTS), SLOT))


@subroutine
def _offer(stages: Stages, stage: int, start_s: float, first_s: float, last_s: float) -> None:
    """Add a start to a stage's list, if it is new, lies between the two bounds, and there is room."""
    count = stages.counts[0, stage]
    is_new = count < STARTS and first_s <= start_s <= last_s
    for entry in range(count):
        is_new &= abs(stages.starts_s[stage, entry] - start_s) > ROUNDING_S
    if is_new:
        stages.starts_s[stage, count], stages.counts[0, stage] = start_s, count + 1


@inlined
def _list_starts(shop: Shop, lanes: Lanes, params: Any, stages: Stages, length: int, rng: Rng) -> None:
    """List the starts to try for each stage. It goes backwards, as each may end where the next begins."""
    for stage in range(length - 1, -1, -1):
        index = stages.operations[stage]
        slot, stages.counts[0, stage] = lanes.slots[index], 0
        option, period = shop.options[slot.option], slot.next_downtime
        end_s = min(latest_end(shop, lanes.slots, index, option), larger(params.end_s, slot.end_s))
        first_s = arrival(shop, lanes.slots, index, option)
        last_s = larger(
            slot.start_s, latest_start(shop.downtime, period, end_s, option.duration_s, option.pausable)
        )
        _offer(stages, stage, slot.start_s, slot.start_s, last_s)
        if slot.following != NOTHING:
            later, is_inside = lanes.slots[slot.following], stage + 1 < length
            for entry in range(stages.counts[0, stage + 1] if is_inside else 1):
                end_s = (stages.starts_s[stage + 1, entry] if is_inside else later.start_s) - later.setup_s
                start_s = latest_start(shop.downtime, period, end_s, option.duration_s, option.pausable)
                if stages.counts[0, stage] < 2 * STARTS // 3:
                    _offer(stages, stage, start_s, first_s, last_s)
        _offer(stages, stage, last_s, first_s, last_s)
        for _ in range(STARTS * (len(shop.tariffs) > 1)):
            edge_s = option.duration_s * below(rng, 2)
            tariff = shop.tariffs[tariff_index(shop, first_s + (last_s - first_s) * uniform(rng) + edge_s)]
            _offer(
                stages, stage, (tariff.start_s if below(rng, 2) else tariff.end_s) - edge_s, first_s, last_s
            )


@inlined
def _advance(shop: Shop, lanes: Lanes, params: Any, stages: Stages, stage: int, earlier: int) -> int:
    """Find the cheapest way to each state of a stage, and return how many states it has.

    `earlier` is the number of states of the stage before.
    """
    index, tried, count = stages.operations[stage], lanes.slots[-1], 0
    choice, states = lanes.slots[index].option, stages.states[stage + 1]
    ready_s = arrival(shop, lanes.slots, index, shop.options[choice])
    end_s = latest_end(shop, lanes.slots, index, shop.options[choice])
    for entry in range(signed(stages.counts[0, stage]) + 1):
        start_s = stages.starts_s[stage, entry] if entry < stages.counts[0, stage] else ready_s
        for state in range(earlier):
            after = stages.states[stage, state]
            if entry < stages.counts[0, stage] and after.end_s > start_s + ROUNDING_S:
                continue
            cost = after.cost + try_at(shop, lanes, params, index, choice, start_s, after, tried)
            at = 0
            while at < count and abs(states[at].start_s - tried.start_s) > ROUNDING_S:
                at += 1
            is_better = cost < states[at].cost - 1e-9 if at < count else at < len(states)
            if is_better and cost < UNFIT / 2 and tried.end_s <= end_s + ROUNDING_S:
                tried.cost, tried.previous, count = cost, state, max(count, at + 1)
                states[at] = tried
    return count


@subroutine
def _retime_stretch(shop: Shop, lanes: Lanes, params: Any, stages: Stages, length: int, rng: Rng) -> None:
    _list_starts(shop, lanes, params, stages, length, rng)
    first, last = lanes.slots[stages.operations[0]], lanes.slots[stages.operations[length - 1]]
    stages.states[0, 0], count = lanes.slots[first.previous], 1
    stages.states[0, 0].cost = 0.0
    for stage in range(length):
        count = _advance(shop, lanes, params, stages, stage, count)
    best, least = -1, UNFIT / 2
    for state in range(count):
        slot = stages.states[length, state]
        cost = slot.cost + next_cost(
            shop, lanes, params, shop.options[last.option].machine, slot, last.following
        )
        best, least = (state, cost) if cost < least - 1e-9 else (best, least)
    for stage in range(length if best >= 0 else 0, 0, -1):
        index, state = stages.operations[stage - 1], stages.states[stage, best]
        best = signed(state.previous)
        state.previous = lanes.slots[index].previous
        state.following = lanes.slots[index].following
        lanes.slots[index] = state


@kernel
def retime(shop: Shop, lanes: Lanes, stages: Stages, params_row: Records, rng: Rng, halt: Records) -> None:
    """Retime every machine, a stretch at a time, for `rounds` rounds."""
    shop, lanes, stages, params = by_reference(shop), by_reference(lanes), by_reference(stages), params_row[0]
    first = below(rng, len(shop.machines))
    for turn in range(params.rounds * len(shop.machines)):
        index = lanes.slots[len(shop.operations) + (first + turn) % len(shop.machines)].following
        while index != NOTHING and not halt[0]:
            length, most = 0, STRETCH - below(rng, STRETCH // 2)
            while index != NOTHING and length < most:
                stages.operations[length] = index
                index = unsigned(lanes.slots[index].following)
                length = length + 1
            _retime_stretch(shop, lanes, params, stages, length, rng)
