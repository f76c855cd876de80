"""The flock for one objective. Its runs start from crossovers of the members of a pool."""

import numpy as np

from wattshop_solver.compiled.shop import MAKESPAN, TARDINESS, VALUES, WORKLOAD, Shop
from wattshop_solver.kernels.solution import Bird
from wattshop_solver.search.crossover import blend, splice
from wattshop_solver.search.flock import Flock
from wattshop_solver.search.goal import Goal
from wattshop_solver.search.pool import Pool
from wattshop_solver.search.rules import draw_knobs
from wattshop_solver.search.run import Run
from wattshop_solver.search.windows import draw_lateness, draw_thrift


class BreedingFlock(Flock):
    def __init__(
        self, shop: Shop, goal: Goal, starts: list[Bird], rng: np.random.Generator, warm_start: Bird | None
    ) -> None:
        super().__init__(shop, goal, starts, rng, warm_start)
        self._pool = Pool(shop, goal.params)
        self._strict = self._weights(np.eye(VALUES)[goal.objectives[0]], strictness=10)
        self._tabu_share = 0.0
        if not shop.site[0]["factory"]:
            shares = {
                frozenset({MAKESPAN}): goal.params.tabu,
                frozenset({TARDINESS}): goal.params.tabu_for_tardiness,
            }
            self._tabu_share = shares.get(goal.needed, 0.0)

    def land(self, run: Run) -> None:
        super().land(run)
        if run.best is not None and run.generation == self._pool.generation:
            self._pool.add(run.best, float(self._strict.cost(run.best.values)))

    def _next_run(self, spent: float) -> Run:
        rng, pool, front, params = self.rng, self._pool, self.archive.front, self.params
        if self.launched == 0 or rng.random() < params.breeding_polish * (1 - self._tabu_share):
            # The best may be a member of the pool that just misses a limit, which this run then repairs.
            birds = [*front.birds, *pool.birds] or [self.closest]
            run = self._run(min(birds, key=lambda bird: self._strict.cost(bird.values)), self._strict, 1, 0.2)
            run.generation = 0  # It joins only the first pool: a later one is to find its own way.
            return run
        weights = self._weights(self._strict.linear)
        warm_start = None if pool.is_full or pool.generation else self.warm_start
        if warm_start:
            run = self._mending(warm_start, weights, params.breeding_length)
        else:
            start = self._child() if pool.is_full else draw_knobs(self.shop, weights.linear, rng)
            run = self._run(start, weights, params.breeding_length, 3 ** rng.uniform(-1, 1))
        run.generation = pool.generation
        if self.goal.relaxed:
            run.warmth *= params.factory_warmth
        # Crossings of short runs do better than a few deep ones, unless waits have to be fitted together.
        # They also show sooner how high the penalties must be, so they go on until a schedule is valid.
        may_be_deep = self.launched >= params.opening and len(front.birds) > 0 and spent < params.deep_until
        run.is_deep = may_be_deep and bool(warm_start or self.goal.waits) and self._reinsertion < 0.5
        run.due = params.breeding_due if run.is_deep else 1.0
        if rng.random() < self._tabu_share and not self._is_far_behind():
            run.method = draw_lateness(self.shop, self.goal.objectives[0], params, rng)
        elif self.goal.relaxed and rng.random() < params.relaxed and not self._is_far_behind():
            run.method = draw_lateness(self.goal.relaxed.shop, self.goal.objectives[0], params, rng)
            run.warmth *= params.relaxed_warmth
        elif (self.goal.plain or self.shop.site[0]["factory"]) and self.goal.needed == {MAKESPAN}:
            weights.linear[WORKLOAD] = 2 * draw_thrift(self.shop, params, rng) * weights.linear[MAKESPAN]
        return run

    def _is_far_behind(self) -> bool:
        """Whether the mean job is late by more than a typical duration.

        Tabu search minimises the greatest lateness, which then says little about the tardiness.
        """
        values = self.archive.front.values
        bar_s = len(self.shop.jobs) * self.goal.steps[TARDINESS]
        return TARDINESS in self.goal.needed and bool(len(values)) and values[0, TARDINESS] > bar_s

    def _child(self) -> Bird:
        rng, birds = self.rng, self._pool.birds
        first, second = (birds[index] for index in rng.choice(len(birds), 2, replace=False))
        if rng.random() < self.params.splice:
            return splice(first, second, rng.uniform(0.2, 0.8))
        return blend(first, second, rng.uniform(0.2, 0.5), rng)
