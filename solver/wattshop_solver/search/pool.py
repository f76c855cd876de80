"""The birds that a search for one objective breeds from: good ones, kept apart from each other."""

from typing import NamedTuple

import numpy as np

from wattshop_solver.compiled.jit import Indices
from wattshop_solver.compiled.shop import Shop
from wattshop_solver.kernels.solution import Bird, by_machine
from wattshop_solver.search.params import Params


class _Member(NamedTuple):
    cost: float
    bird: Bird
    before: Indices  # (operations,) what each one follows on its machine


class Pool:
    """Once it has stopped improving it is emptied, and filled again to twice its size."""

    def __init__(self, shop: Shop, params: Params) -> None:
        self._shop, self._params = shop, params
        self._members: list[_Member] = []
        self._size, self._stale = params.first_pool, 0
        self.generation = 0

    @property
    def birds(self) -> list[Bird]:
        return [member.bird for member in self._members]

    @property
    def is_full(self) -> bool:
        return len(self._members) >= self._size

    def add(self, bird: Bird, cost: float) -> None:
        """Add a bird.

        In a full pool it replaces a close member, or else the worst, but never a better one.
        """
        new, members = _Member(cost, bird, self._predecessors(bird)), self._members
        self._stale = 0 if all(cost < member.cost - 1e-9 for member in members) else self._stale + 1
        if self._stale > self._params.patience * self._size:
            self._members, self._stale, self._size = [], 0, min(2 * self._size, self._params.most_pool)
            self.generation += 1
        elif not self.is_full:
            members.append(new)
        else:
            distances = [np.mean(member.before != new.before) for member in members]
            costs = [member.cost for member in members]
            rival = np.argmin(distances) if min(distances) < self._params.apart else np.argmax(costs)
            if cost <= costs[rival]:
                members[rival] = new

    def _predecessors(self, bird: Bird) -> Indices:
        machine, lanes = self._shop.options["machine"][bird.option], by_machine(self._shop, bird)
        before = np.zeros_like(lanes)
        before[lanes[1:]] = lanes[:-1]
        return before + np.uint32(len(lanes)) * machine  # type: ignore[no-any-return]
