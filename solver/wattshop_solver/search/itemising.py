"""Everything that a finished schedule draws, item by item."""

from typing import NamedTuple

import numpy as np

from wattshop_solver.compiled.jit import Floats, Indices, Records
from wattshop_solver.compiled.shop import MAKESPAN, Shop
from wattshop_solver.kernels.energy import DRAW
from wattshop_solver.kernels.metering import list_draws
from wattshop_solver.kernels.solution import KEPT, Bird
from wattshop_solver.search.goal import Goal
from wattshop_solver.search.worker import Worker


class Items(NamedTuple):
    values: Floats  # (VALUES,) summed afresh
    slots: Records  # (operations,) SLOT
    draws: Records  # DRAW, those of each machine in order of their operations
    machines: Indices  # (draws,) whose each draw is
    holds: Indices  # (holds,) as in `Staffing`
    state: np.void  # STATE, for the fields of the bill


class Itemiser:
    def __init__(self, shop: Shop, goal: Goal) -> None:
        machines = shop.machines.copy()
        machines["open_fixed"] = machines["first_fixed"]  # A result lists the setups of the past too.
        self.shop = shop._replace(machines=machines)
        self.worker = Worker(self.shop, goal, np.zeros(1, np.uint8))
        self.size = 6 * (len(shop.operations) + len(shop.fixed)) + 2 * len(shop.downtime)

    def itemise(self, bird: Bird) -> Items:
        values, timing = self.worker.valued(bird).values, self.worker.timing
        while True:
            draws, machines = np.empty(self.size, DRAW), np.empty(self.size, np.uint32)
            count = list_draws(self.shop, timing, bird.order, values[MAKESPAN], draws, machines)
            if count <= self.size:
                break
            self.size = 2 * count
        slots, holds = timing.slots[KEPT, : len(bird.order)].copy(), timing.staffing.holds[KEPT].copy()
        return Items(
            values, slots, draws[:count], machines[:count], holds, self.worker.solution.state.copy()[0]
        )
