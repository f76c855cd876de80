"""The flock for the makespan of a large shop. There is no time for a pool, so all go on from the best."""

import numpy as np

from wattshop_solver.compiled.shop import MAKESPAN, VALUES, Shop
from wattshop_solver.kernels.solution import Bird
from wattshop_solver.search.flock import Flock
from wattshop_solver.search.goal import Goal
from wattshop_solver.search.rules import Knobs, draw_knobs
from wattshop_solver.search.run import Run, Sweeping
from wattshop_solver.search.windows import Lateness, draw_lateness


class ClimbingFlock(Flock):
    """After a few rules, one bird at a time sweeps. The others anneal, or make a tabu search in windows."""

    def __init__(
        self, shop: Shop, goal: Goal, starts: list[Bird], rng: np.random.Generator, warm_start: Bird | None
    ) -> None:
        super().__init__(shop, goal, starts, rng, warm_start)
        self._strict = self._weights(np.eye(VALUES)[MAKESPAN], strictness=10)
        self._sweeping = 0  # How many runs are sweeping now.
        # Sweeps gain far more from some kinds of start than their makespans show. So the best of each kind,
        # by whether its jobs keep pace with each other, is swept briefly before all go on from the best.
        self._untried: dict[bool, Bird] = {}
        self._has_tried = False
        # What a move has lately gained, in annealing and in tabu search.
        self._gains = np.array([1e-10, 1e-9])

    def land(self, run: Run) -> None:
        super().land(run)
        if isinstance(run.method, Sweeping):
            self._sweeping -= 1
        elif run.best and isinstance(run.start, Knobs) and not self._has_tried:
            rivals = run.best, self._untried.get(run.start.keeps_pace, run.best)
            self._untried[run.start.keeps_pace] = min(rivals, key=lambda bird: bird.values[MAKESPAN])
        elif run.best and isinstance(run.start, Bird):
            gain = (
                max(0.0, float(self._strict.cost(run.start.values) - self._strict.cost(run.best.values)))
                / run.moves
            )
            kind = int(isinstance(run.method, Lateness))
            self._gains[kind] += 0.3 * (gain - self._gains[kind]) + 1e-12

    def _next_run(self, spent: float) -> Run:
        params, rng, front = self.params, self.rng, self.archive.front
        has_rules = self.landed >= params.large_rules
        # Under a clock, the first long sweep takes most of the time, so it waits until the rules are back.
        if self.launched < params.large_rules or (spent and not has_rules):
            knobs = draw_knobs(self.shop, self._strict.linear, rng, pace=self.launched % 4 == 1)
            return self._run(knobs, self._strict, 0.1, 0.2)
        run = self._run(
            front.birds[0] if len(front.birds) else self.closest, self._strict, params.breeding_length
        )
        may_sweep = self.goal.plain and spent < params.sweep_due / 2
        # Trials begin only if there are two kinds to compare, and then go on until each has had one.
        if may_sweep and has_rules and len(self._untried) >= (1 if self._has_tried else 2):
            run.start, self._has_tried = self._untried.popitem()[1], True
            self._sweep(run, spent + params.trial_sweeps)
        elif may_sweep and not self._sweeping:
            if has_rules:
                self._has_tried, self._untried = True, {}
            self._sweep(run, params.sweep_due)
        elif not self.shop.site[0]["factory"] and rng.random() < self._tabu_share():
            run.method = draw_lateness(self.shop, MAKESPAN, params, rng)
            run.moves = int(params.window * params.window_steps / params.tabu_steps / 2)
        return run

    def _tabu_share(self) -> float:
        """Whether tabu search or annealing gains more depends on the shop, so turns follow their gains."""
        return float(np.clip(self._gains[1] / self._gains.sum(), 0.1, 0.95))

    def _sweep(self, run: Run, due: float) -> None:
        run.method, run.due, run.warmth = Sweeping(), due, 1.0
        self._sweeping += 1
