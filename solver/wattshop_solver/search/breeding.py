"""The flock for one objective: its birds are crossings from a pool."""

import numpy as np

from wattshop_solver.search.crossing import blend, splice
from wattshop_solver.search.flight import Flight
from wattshop_solver.search.flock import Flock
from wattshop_solver.search.goal import Goal
from wattshop_solver.search.plan import Bird
from wattshop_solver.search.pool import Pool
from wattshop_solver.search.starting import draw_rule
from wattshop_solver.shop import MAKESPAN, VALUES, WORKLOAD, Shop

LENGTH = 3.0  # Against a flight for several objectives.
POLISH = 0.3  # The share of flights that are cool, and strict about limits, from the best schedule.
TABU = 0.8  # The share of tabu searches, where those apply.
THRIFT = 2.5  # The most that a second of work on each machine counts for, against one of makespan.
SPLICE = 0.3
OPENING = 3  # So many flights are never deep.


class BreedingFlock(Flock):
    def __init__(
        self, shop: Shop, goal: Goal, starts: list[Bird], rng: np.random.Generator, nest: Bird | None
    ) -> None:
        super().__init__(shop, goal, starts, rng, nest)
        self._pool = Pool(shop)
        self._strict = self._course(np.eye(VALUES)[goal.objectives[0]], strictness=10)
        self._tabu_applies = goal.plain and goal.needed == {MAKESPAN}

    def land(self, flight: Flight) -> None:
        super().land(flight)
        if flight.best is not None and flight.generation == self._pool.generation:
            self._pool.add(flight.best, float(self._strict.cost(flight.best.values)))

    def _next_flight(self, spent: float) -> Flight:
        rng, pool, front = self.rng, self._pool, self.archive.front
        if self.launched == 0 or rng.random() < POLISH / (1 + 5 * self._tabu_applies):
            # It joins only the first pool: a later one is to find its own way.
            return self._flight(front.birds[0] if len(front.birds) else self.closest, self._strict, 1, 0.2)
        course = self._course(self._strict.weight)
        nest = None if pool.is_full or pool.generation else self.nest
        if nest:
            flight = self._mending(nest, course, LENGTH)
        else:
            start = self._child() if pool.is_full else draw_rule(self.shop, course.weight, rng)
            flight = self._flight(start, course, LENGTH, 3 ** rng.uniform(-1, 1))
        flight.generation = pool.generation
        # Crossings of short flights do better than a few deep ones, unless holds have to be fitted together.
        # They also show sooner how strict a course must be, so they go on until there is a valid schedule.
        flight.is_deep = self.launched >= OPENING and len(front.birds) > 0 and bool(nest or self.goal.waits)
        if self._tabu_applies:
            # Less work leaves more room, which the makespan alone does not show.
            thrift = THRIFT * rng.random() ** 3 / len(self.shop.machines)
            course.weight[WORKLOAD] = 2 * thrift * course.weight[MAKESPAN]
            if rng.random() < TABU:
                flight.surcharge_s = thrift * self.shop.options["duration_s"]
        return flight

    def _child(self) -> Bird:
        rng, birds = self.rng, self._pool.birds
        first, second = (birds[index] for index in rng.choice(len(birds), 2, replace=False))
        if rng.random() < SPLICE:
            return splice(first, second, rng.uniform(0.2, 0.8))
        return blend(first, second, rng.uniform(0.2, 0.5), rng)
