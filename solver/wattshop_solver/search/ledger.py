"""Everything that a finished schedule draws, item by item."""

from typing import NamedTuple

import numpy as np

from wattshop_solver.kernels import Floats, Indices, Records, kernel
from wattshop_solver.search.flight import Flyer
from wattshop_solver.search.goal import Goal
from wattshop_solver.search.metering import DRAW, trace_rest, trace_slot
from wattshop_solver.search.plan import KEPT, Bird, Timeline
from wattshop_solver.shop import MAKESPAN, Shop


class Items(NamedTuple):
    values: Floats  # (VALUES,) summed afresh
    slots: Records  # (operations,) SLOT
    draws: Records  # DRAW, those of each machine in order of their operations
    machines: Indices  # (draws,) whose each draw is


class Ledger:
    def __init__(self, shop: Shop, goal: Goal) -> None:
        machines = shop.machines.copy()
        machines["open_fixed"] = machines["first_fixed"]  # A result lists the setups of the past too.
        self.shop = shop._replace(machines=machines)
        self.flyer = Flyer(self.shop, goal, np.zeros(1, np.uint8))
        self.size = 6 * (len(shop.operations) + len(shop.fixed)) + 2 * len(shop.downtime)

    def itemise(self, bird: Bird) -> Items:
        values, line = self.flyer.valued(bird).values, self.flyer.line
        draws, machines = np.empty(self.size, DRAW), np.empty(self.size, np.uint32)
        count = _list_draws(self.shop, line, bird.order, values[MAKESPAN], draws, machines)
        return Items(values, line.slots[KEPT, : len(bird.order)].copy(), draws[:count], machines[:count])


@kernel
def _list_draws(
    shop: Shop, line: Timeline, order: Indices, makespan_s: float, draws: Records, machines: Indices
) -> int:
    slots, count = line.slots[KEPT], 0
    for step in range(len(order) + len(shop.machines)):
        if step < len(order):
            slot = slots[order[step]]
            machine = np.int64(shop.options[slot.option].machine)
            more = trace_slot(shop, shop.operations[order[step]], slots[slot.previous], slot, line.draws)
        else:
            machine = np.int64(step - len(order))
            last = slots[line.last[KEPT, machine]]
            more = trace_rest(shop, shop.machines[machine], last, makespan_s, line.draws)
        for index in range(more):
            draws[count], machines[count] = line.draws[index], machine
            count += 1
    return count
