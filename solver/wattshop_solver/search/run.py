"""One bird's run: a start, the weights of its cost, and the local search that follows it."""

import math
from dataclasses import dataclass, field

import numpy as np

from wattshop_solver.compiled.jit import Floats, Records
from wattshop_solver.compiled.shop import NEVER, PEAK_POWER, VALUES, Shop
from wattshop_solver.kernels.annealing import ANNEALING_PARAMS, anneal
from wattshop_solver.kernels.dispatching import Rule, dispatch
from wattshop_solver.kernels.local_front import CostWeights, LocalFront
from wattshop_solver.kernels.random import new_rng
from wattshop_solver.kernels.solution import Bird, kept_bird, new_solution, new_timing
from wattshop_solver.kernels.tabu import shorten
from wattshop_solver.model.objectives import INDEX, NEED_POWERS
from wattshop_solver.search.goal import Goal
from wattshop_solver.search.pacing import legs

METERED = [INDEX[name] for name in NEED_POWERS]


@dataclass
class Run:
    start: Bird | Rule
    weights: CostWeights
    rng: np.random.Generator
    moves: int
    warmth: float
    rivals: Floats
    level_w: float = NEVER  # Quarter-hours above it add to the cost. The peak alone would give no slope.
    surcharge_s: Floats | None = None  # (options,) If given, the run is a tabu search for the makespan.
    is_deep: bool = False  # With a deadline, it makes far more moves, or all that there is time for.
    is_mending: bool = False  # It starts from the previous plan.
    due: float = 1.0  # If it is deep, it is back by this share of the time limit.
    deadline: float = math.inf  # On the monotonic clock.
    generation: int = 0  # Of the pool that it was bred from.
    # What the run came back with.
    is_back: bool = False
    best: Bird | None = None
    finds: list[Bird] = field(default_factory=list)
    evaluations: int = 0


class Worker:
    """The working memory of one thread."""

    def __init__(self, shop: Shop, goal: Goal, halt: Records) -> None:
        self.shop, self.goal, self.halt = shop, goal, halt
        self.solution, self.timing = new_solution(shop, goal.needed), new_timing(shop, goal.needed)
        # Two periods of downtime for each machine, besides the one that ends its calendar.
        self._has_shifts = len(shop.downtime) >= 3 * len(shop.machines)
        count = len(shop.operations)
        rows = int(np.clip(300_000 / (count + 1), 16, goal.finds))
        self._found = LocalFront(
            objectives=np.array(goal.objectives, np.uint32),
            limits=goal.limits,
            rivals=np.zeros((0, 0)),
            costs=np.zeros(rows),
            values=np.zeros((rows, VALUES)),
            order=np.zeros((rows, count), np.uint32),
            option=np.zeros((rows, count), np.uint32),
            not_before_s=np.zeros((rows, 0 if goal.plain else count)),
            point=np.zeros(len(goal.objectives)),
            used=np.ones(1, np.int64),
        )

    def valued(self, bird: Bird) -> Bird:
        """The bird with its values worked out."""
        weights = CostWeights(*np.zeros((3, VALUES)))
        self._found.empty()
        self._anneal(bird, weights, self._found, np.zeros(1, ANNEALING_PARAMS), np.zeros(1, np.uint64))
        return self._found.bird(0)

    def perform(self, run: Run) -> None:
        shop, rng, params = self.shop, new_rng(run.rng), self._annealing_params(run)
        bird = dispatch(shop, run.start, self.halt) if isinstance(run.start, Rule) else run.start
        if bird is None:
            return
        if run.surcharge_s is not None:
            bird, run.evaluations = shorten(shop, bird, run.surcharge_s, run.moves, run.rng, self.halt)
            params["moves"] = 0
        self.solution.state["level_w"] = run.level_w
        found = self._found._replace(rivals=run.rivals)
        found.empty()
        if run.is_deep and run.deadline < math.inf and run.surcharge_s is None:
            for leg in legs(
                max(run.moves, self.goal.params.deep_length * len(shop.operations) ** 2), run.deadline
            ):
                params["moves"], params["begin"], params["end"] = leg
                run.evaluations += self._anneal(bird, run.weights, found, params, rng)
                if self.halt[0]:
                    break
                bird = kept_bird(self.solution)
        else:
            run.evaluations += self._anneal(bird, run.weights, found, params, rng)
        run.best = found.bird(0)
        run.finds = [found.bird(row) for row in np.flatnonzero(found.costs < np.inf)[1:].tolist()]

    def _annealing_params(self, run: Run) -> Records:
        goal, params, steepest = self.goal, self.goal.params, run.weights.linear + run.weights.penalty
        margin = params.estimate_margin * (0.3 + float(steepest[METERED] @ goal.steps[METERED]))
        margin = params.plain_estimate_margin if goal.plain else margin
        return params.for_kernel(
            ANNEALING_PARAMS,
            moves=run.moves,
            begin=0,
            end=1,
            correction=1,
            heat=params.heat * run.warmth,
            climb=params.climb * min(run.warmth, 4),
            critical=params.critical_in_shifts if self._has_shifts else params.critical,
            resequences=params.mending_resequences if run.is_mending else params.resequences,
            exchanges=params.mending_exchanges if run.is_mending else params.exchanges,
            waiting=params.waiting * goal.waits,
            # The more objectives there are, the less a gain that the estimates miss decides.
            estimate_margin=margin * min(1.0, 4 / len(goal.objectives)),
            excess_weight=params.excess_weight * steepest[PEAK_POWER],
        )

    def _anneal(
        self, bird: Bird, weights: CostWeights, found: LocalFront, params: Records, rng: Records
    ) -> int:
        slopes = np.zeros(VALUES)
        return anneal(
            self.shop, self.solution, self.timing, bird, weights, found, slopes, params, rng, self.halt
        )
