"""A schedule whose operations keep their times while others are taken out and put in, and its cost."""

from typing import Any, NamedTuple

import numpy as np

from wattshop_solver.compiled.jit import Floats, Indices, Records, inlined, larger, subroutine, truth
from wattshop_solver.compiled.shop import (
    CARBON,
    CHANGES,
    COST,
    ENERGY,
    MAKESPAN,
    NOTHING,
    TARDINESS,
    WORKLOAD,
    Shop,
    record,
)
from wattshop_solver.kernels.energy import DRAW, has_rest, most_draws, total, trace_rest, trace_slot
from wattshop_solver.kernels.timing import ROUNDING_S, SLOT, place_rarely
from wattshop_solver.kernels.whole_values import is_changed

UNFIT = 1e9  # The cost of a slot that cannot be where it is.


class Lanes(NamedTuple):
    """Each machine's slots as a linked list. A slot's `cost` is what the search minimises, not money."""

    slots: Records  # (operations + machines + 3,) SLOT; the last three are scratch
    saved: Records  # SLOT, as they were before this round changed them: seven for each operation
    saved_at: Indices
    state: Records  # (1,) how many are saved, how many are out, and by how much this round raised the cost
    out: Indices  # (operations,)
    is_ruined: Records  # (machines,) whether this round took anything from it
    slopes: Floats  # (VALUES,) what a unit of each value costs
    rates: Floats  # (tariffs,) what a joule costs
    rates_before: Floats  # (tariffs,) what a watt costs from 0 until the tariff starts
    floors: Floats  # (operations,) the least that a watt can cost while each runs; NaN until it is needed
    draws: Records  # DRAW


def new_lanes(shop: Shop, slots: Records, order: Indices, slopes: Floats) -> Lanes:
    """`slots` holds a timed schedule, as the general decoder leaves it."""
    slots, tariffs, room = np.concatenate([slots, np.zeros(3, SLOT)]), shop.tariffs, 7 * len(order)
    slots["following"] = NOTHING
    slots["following"][slots["previous"][order]] = order
    rates = slopes[ENERGY] + slopes[COST] * tariffs["per_j"] + slopes[CARBON] * tariffs["g_per_j"]
    return Lanes(
        slots=slots,
        saved=np.empty(room, SLOT),
        saved_at=np.empty(room, np.uint32),
        state=np.zeros(1, record(saved="i8", out="i8", rise="f8")),
        out=np.empty(len(order), np.uint32),
        is_ruined=np.zeros(len(shop.machines), np.bool_),
        slopes=slopes,
        rates=rates,
        rates_before=np.r_[0, np.cumsum(rates[:-1] * np.diff(tariffs["start_s"]))],
        floors=np.full(len(order), np.nan),
        draws=np.empty(most_draws(shop), DRAW),
    )


@subroutine
def _cost_of_draws(shop: Shop, lanes: Lanes, count: int) -> float:
    energy_j, cost, carbon_g, _ = total(shop, lanes.draws, count, truth(True))
    return float(
        lanes.slopes[ENERGY] * energy_j + lanes.slopes[COST] * cost + lanes.slopes[CARBON] * carbon_g
    )


@subroutine
def try_at(
    shop: Shop, lanes: Lanes, params: Any, index: int, choice: int, start_s: float, after: Any, slot: Any
) -> float:
    """Time an operation into the slot from that start on. Returns its cost, with the gap before it."""
    operation, option, slopes = shop.operations[index], shop.options[choice], lanes.slopes
    place_rarely(shop, index, choice, start_s, after, slot)
    cost = _cost_of_draws(shop, lanes, trace_slot(shop, after, slot, option.power_w, -1.0, lanes.draws))
    cost += slopes[WORKLOAD] * option.duration_s + UNFIT * (slot.overrun_s > 0)
    cost += slopes[CHANGES] * is_changed(shop, operation, option.machine, slot.start_s)
    job, end_s = shop.jobs[operation.job], slot.end_s + operation.delay_s
    if index + 1 == job.end_operation:
        cost += slopes[TARDINESS] * job.weight * larger(0.0, end_s - job.due_s)
    return float(cost + slopes[MAKESPAN] * larger(0.0, end_s - params.end_s))


@subroutine
def next_cost(shop: Shop, lanes: Lanes, params: Any, machine: int, after: Any, following: int) -> float:
    """The cost of the following operation at its present start, or else of the rest of the machine's time."""
    if following != NOTHING:
        kept, tried = lanes.slots[following], lanes.slots[-2]
        cost = try_at(shop, lanes, params, following, kept.option, kept.start_s, after, tried)
        return float(cost + UNFIT * (tried.start_s > kept.start_s + ROUNDING_S))
    if not has_rest(shop.machines[machine], after):
        return 0.0
    return _cost_of_draws(
        shop, lanes, trace_rest(shop, shop.machines[machine], after, params.end_s, lanes.draws)
    )


@inlined
def _saved(lanes: Lanes, index: int) -> Any:
    """The slot, once a copy is kept from which the round can be undone."""
    state = lanes.state[0]
    lanes.saved[state.saved], lanes.saved_at[state.saved] = lanes.slots[index], index
    state.saved += 1
    return lanes.slots[index]


@subroutine
def link(shop: Shop, lanes: Lanes, params: Any, machine: int, before: int, following: int) -> None:
    """Make two slots neighbours. A slot's `cost` is that of the next slot on its machine."""
    slot = _saved(lanes, before)
    cost = next_cost(shop, lanes, params, machine, slot, following)
    lanes.state[0].rise += cost - slot.cost
    slot.following, slot.cost = following, cost
    if following != NOTHING:
        _saved(lanes, following).previous = before


@subroutine
def take_out(shop: Shop, lanes: Lanes, params: Any, index: int) -> None:
    slot, state = _saved(lanes, index), lanes.state[0]
    machine = shop.options[slot.option].machine
    link(shop, lanes, params, machine, slot.previous, slot.following)
    lanes.out[state.out], lanes.is_ruined[machine] = index, True
    state.out, state.rise, slot.previous = state.out + 1, state.rise - slot.cost, NOTHING
