"""What every flock does: it sends out runs of growing length, and keeps what they find."""

from abc import ABC, abstractmethod

import numpy as np

from wattshop_solver.compiled.jit import Floats
from wattshop_solver.compiled.shop import (
    CARBON,
    COST,
    LATE_JOBS,
    MAKESPAN,
    NEVER,
    OVERRUN,
    PEAK_POWER,
    TARDINESS,
    Shop,
)
from wattshop_solver.kernels.local_front import CostWeights
from wattshop_solver.kernels.solution import Bird
from wattshop_solver.search.archive import Archive
from wattshop_solver.search.cheap_hours import draw_end_s, draw_start, reinsertion_share
from wattshop_solver.search.goal import LIMIT_ROUNDING, Goal
from wattshop_solver.search.levelling import Levelling
from wattshop_solver.search.rules import Knobs
from wattshop_solver.search.run import Reinsertion, Run

BIRDS = 16  # The runs of one iteration.


class Flock(ABC):
    def __init__(
        self, shop: Shop, goal: Goal, starts: list[Bird], rng: np.random.Generator, warm_start: Bird | None
    ) -> None:
        self.shop, self.goal, self.rng, self.warm_start = shop, goal, rng, warm_start
        self.params = goal.params
        self.archive = Archive(goal.objectives, len(shop.operations))
        self.closest = starts[0]  # The one that comes nearest to keeping the deadlines and limits.
        self.launched = self.landed = self.evaluations = 0
        self._moves = 0
        self._strictness = 3.0  # What a step past a limit costs. It rises while runs end past one.
        self._reinsertion = reinsertion_share(shop, goal)
        self.welcome(starts)

    def welcome(self, birds: list[Bird]) -> None:
        """Take in schedules from elsewhere, with their values."""
        self.closest = min(self.closest, *birds, key=self._excess)
        self.archive.add([bird for bird in birds if self._is_valid(bird)])

    def is_optimal(self) -> bool:
        """Whether there is nothing to choose, or one schedule meets every lower bound."""
        points = self.archive.front.values[:, self.archive.objectives]
        floors = self.goal.floors[self.archive.objectives]
        meets_floors = len(points) == 1 and (points[0] <= floors + 1e-6 + 1e-9 * abs(floors)).all()
        return bool(meets_floors) or not len(self.shop.operations)

    def launch(self, spent: float = 0.0) -> Run:
        """The next run. `spent` is the share of the time limit that has passed, or 0 under iterations."""
        share = self._reinsertion if self.launched >= BIRDS else min(self._reinsertion, self.launched % 2)
        reinserts = len(self.archive.front.birds) and self.rng.random() < share
        run = self._reinserting() if reinserts else self._next_run(spent)
        may_level = PEAK_POWER in self.goal.needed and run.method is None and not run.is_mending
        # Levelling is a sure way to a first valid schedule. After that, it is too slow for a large shop.
        size = len(self.shop.operations) / self.params.levelling_size * bool(len(self.archive.front.birds))
        if may_level and self.rng.random() < self.params.levelling / max(1, size) ** 2:
            run.method = self._levelling(run.level_w)
        self.launched, self._moves = self.launched + 1, self._moves + run.moves
        return run

    def land(self, run: Run) -> None:
        """Take in what a run has found, and adjust the penalties by whether it ended on a valid schedule."""
        self.landed, self.evaluations = self.landed + 1, self.evaluations + run.evaluations
        if run.best is not None:
            self.closest = min(self.closest, run.best, key=self._excess)
            self.archive.add(run.finds)
        if run.best is not None and run.method is None:  # The other methods do not go by the penalties.
            change = 0.9 if self._is_valid(run.best) else 1.2
            self._strictness = min(max(self._strictness * change, 0.03), 30)

    @abstractmethod
    def _next_run(self, spent: float) -> Run: ...

    def _excess(self, bird: Bird) -> tuple[float, float]:
        return bird.values[OVERRUN], (np.maximum(bird.values - self.goal.limits, 0) / self.goal.steps).sum()

    def _is_valid(self, bird: Bird) -> bool:
        return bool((bird.values <= self.goal.limits).all())

    def _weights(self, weight: Floats, strictness: float | None = None) -> CostWeights:
        """A run's cost: the weights scaled so that a typical move changes it by 1, and the penalties."""
        goal, strictness = self.goal, strictness or self._strictness * 3 ** self.rng.uniform(-1, 1)
        linear, penalty = weight / (weight @ goal.steps), (goal.limits < NEVER) * strictness / goal.steps
        if per_job := linear[LATE_JOBS] + penalty[LATE_JOBS]:
            # Most moves leave the count of late jobs as it is, so some weight on tardiness guides them.
            linear[TARDINESS] += (
                per_job * self.params.lateness_slope * self.rng.random() ** 2 / goal.steps[TARDINESS]
            )
        return CostWeights(linear, penalty, goal.limits)

    def _run(self, start: Bird | Knobs, weights: CostWeights, length: float = 1, warmth: float = 1) -> Run:
        """`length` and `warmth` are relative to what is usual by now."""
        count, front, rng, params = len(self.shop.operations), self.archive.front, self.rng, self.params
        first = min(params.first_length * count, params.first_work / count)
        moves = min(params.most_length * count, first * (1 + params.growth * self._moves / first) ** 0.7)
        # A run that is too short to cool again must not melt its start.
        warmth *= 2 ** rng.uniform(-1, 1) * min(1.0, moves / count / params.first_length)
        shortest = min(
            params.least_moves + self._moves / 30,
            params.least_moves_later,
            max(moves, params.least_work / count),
        )
        moves = max(length * moves, shortest)
        costs, most = weights.cost(front.values), 2 * self.goal.finds
        near = np.argpartition(costs, most)[:most] if len(costs) > most else np.arange(len(costs))
        rivals = np.ascontiguousarray(front.values[near][:, self.archive.objectives])
        level_w = self.goal.limits[PEAK_POWER]
        if self.goal.flattens and len(costs) and (PEAK_POWER in self.goal.objectives or level_w >= NEVER):
            level_w = front.values[costs.argmin(), PEAK_POWER] * (1 - 0.25 * rng.random() ** 2.5)
        return Run(start, weights, rng.spawn(1)[0], int(moves), warmth, rivals, level_w)

    def _levelling(self, level_w: float) -> Levelling:
        """Draw a cap. The decoder counts only a share of the idle power, as some machines will be off."""
        if self.goal.flattens and level_w >= NEVER:
            level_w = self.closest.values[PEAK_POWER]
        return Levelling(float(level_w - LIMIT_ROUNDING), min(1.0, 2 * self.rng.random()))

    def _reinserting(self) -> Run:
        """A run of ruin and recreate, with random weights that lean towards cost and carbon."""
        front, rng, goal = self.archive.front, self.rng, self.goal
        shares = np.zeros(len(goal.steps))
        shares[list(goal.objectives)] = (
            rng.dirichlet(np.ones(len(goal.objectives))) + self.params.least_weight
        )
        shares[[COST, CARBON]] *= 3
        shares[MAKESPAN] = 0  # The run's end stands in for it.
        weights, makespans_s = self._weights(shares / goal.steps, strictness=10), front.values[:, MAKESPAN]
        end_s = draw_end_s(self.shop, goal, makespans_s, rng)
        run = self._run(front.birds[draw_start(weights.cost(front.values), makespans_s, end_s, rng)], weights)
        run.method = Reinsertion(end_s, self.launched < BIRDS or rng.random() < self.params.afresh)
        return run

    def _mending(self, warm_start: Bird, weights: CostWeights, length: float = 1) -> Run:
        run = self._run(warm_start, weights, length)
        run.is_mending, run.warmth = True, self.params.mending_warmth
        return run
