"""The flock for several objectives: its birds spread over the front, and share through the archive."""

from collections import deque
from itertools import combinations_with_replacement
from math import comb

import numpy as np

from wattshop_solver.compiled.jit import Floats
from wattshop_solver.compiled.shop import CARBON, COST, ENERGY, MAKESPAN, OVERRUN, TARDINESS, VALUES, Shop
from wattshop_solver.decision.recommendation import tardiness_cap_s
from wattshop_solver.kernels.covering import REFERENCE
from wattshop_solver.kernels.local_front import CostWeights
from wattshop_solver.kernels.solution import Bird
from wattshop_solver.model.objectives import BASE, TABLE
from wattshop_solver.search.flock import Flock
from wattshop_solver.search.goal import Goal
from wattshop_solver.search.rules import Knobs, draw_knobs
from wattshop_solver.search.run import Run


def reference_directions(objectives: int, least: int) -> Floats:
    """Das and Dennis's points, as counts of divisions: the coarsest grid that has at least so many."""
    divisions = 1
    while comb(objectives + divisions - 1, divisions) < least:
        divisions += 1
    picks = combinations_with_replacement(range(objectives), divisions)
    return np.array([np.bincount(pick, minlength=objectives) for pick in picks], np.float64)


class SpreadingFlock(Flock):
    def __init__(
        self, shop: Shop, goal: Goal, starts: list[Bird], rng: np.random.Generator, warm_start: Bird | None
    ) -> None:
        super().__init__(shop, goal, starts, rng, warm_start)
        self.params = goal.params.for_a_head_start() if warm_start else goal.params
        self._directions = reference_directions(len(goal.objectives), goal.params.directions)
        self._untried: list[Floats] = []
        self._tuned: deque[tuple[Knobs, Floats]] = deque(maxlen=200)  # With the values that they gave.
        self._is_focused = goal.rules.on_time_first or goal.rules.changes_must_pay
        self._tunes = len(shop.operations) > goal.params.most_untuned
        self._deep_runs = 2 if warm_start or (self._is_focused and goal.waits) else 0

    def land(self, run: Run) -> None:
        super().land(run)
        if run.tuned and self._tunes:
            self._tuned.append((run.tuned[0], run.tuned[1].values))

    def _next_run(self, spent: float) -> Run:
        front, rng, params = self.archive.front, self.rng, self.params
        if self._deep_runs and len(front.birds) and self._is_time_for_deep(spent):
            self._deep_runs -= 1
            return self._deep(is_last=not self._deep_runs)
        # Every other of the first runs is left to the starts that were given, such as a previous plan.
        by_rule = self.launched % 2 == 0 and self.launched < 2 * self.params.rules
        if len(front.birds) and not by_rule:
            if self._tunes and rng.random() < params.tuned_rules * self._tuning_left(spent):
                return self._from_tuned_rule()
            if rng.random() < params.extremes * (len(self.goal.objectives) - len(BASE)):
                return self._extreme()
            if self._is_focused and rng.random() < params.focus:
                return self._focused()
            if rng.random() < params.polish:
                return self._polish()
        self._untried = self._untried or list(rng.permutation(self._directions))
        weights = self._weights(
            self._weight(rng.dirichlet(self._untried.pop() + 0.25) + self.params.least_weight)
        )
        if by_rule:
            return self._run(self._knobs(weights), weights)
        return self._run(self._best_for(weights), weights)

    def _is_time_for_deep(self, spent: float) -> bool:
        params = self.params
        is_long = self.evaluations >= spent * params.deep_worth * len(self.shop.operations)
        return is_long and params.deep_from <= spent < params.deep_until

    def _knobs(self, weights: CostWeights) -> Knobs:
        on_time = self.goal.rules.on_time_first and not self.goal.plain
        return draw_knobs(self.shop, weights.linear, self.rng, on_time=on_time)

    def _tuning_left(self, spent: float) -> float:
        """It falls from 1 to 0 as the time or the runs for tuning rules are used up."""
        runs = self.params.tuning_runs * len(self.shop.operations)
        return 1 - max(spent / self.params.tuning_until, self.launched / runs)

    def _from_tuned_rule(self) -> Run:
        """A good rule settles the outline of a schedule, which annealing is slow to change."""
        shares = self.rng.dirichlet(np.full(len(self.goal.objectives), 0.5)) + self.params.least_weight
        weights = self._weights(self._weight(shares))
        if self._is_focused and self.rng.random() < self.params.focused_rules:
            weights = self._shortlist_weights(self._likely(), self.params.rule_lateness_penalty)
        knobs = self._knobs(weights)
        if self._tuned and self.rng.random() < self.params.known_knobs:
            knobs, _ = min(self._tuned, key=lambda each: float(weights.cost(each[1])))
        run = self._run(knobs, weights, self.params.rule_length, 0.2)
        run.tries = min(self.params.rule_tries, self.params.first_tries + self.launched // 2)
        return run

    def _extreme(self) -> Run:
        """For one objective alone. Among many objectives, other runs seldom come near the front's corners."""
        table, objectives = list(TABLE.values()), self.goal.objectives
        odds = np.array(
            [1 + 4 * table[index].waiting_pays * table[index].needs_powers for index in objectives]
        )
        weights = self._weights(np.eye(VALUES)[self.rng.choice(objectives, p=odds / odds.sum())])
        return self._run(self._best_for(weights), weights, warmth=3 ** self.rng.uniform(-1, 1.5))

    def _deep(self, is_last: bool) -> Run:
        """The first is for the least bill, and the last is for the weights."""
        weight = self._likely() if is_last else self._frugal()
        weights = self._shortlist_weights(weight, self.params.lateness_penalty)
        run = self._run(self._best_for(weights), weights)
        run.is_deep, run.warmth, run.due = True, self.params.deep_warmth, self.params.deep_due
        return run

    def _focused(self) -> Run:
        """Among the least late schedules: by the weights, for the least bill, or in any direction."""
        rng, objectives = self.rng, self.archive.objectives
        turn = rng.random()
        if turn < 0.4 or self.goal.rules.changes_must_pay:
            weight = self._likely() * 2 ** rng.uniform(-1, 1, VALUES)
        elif turn < 0.7:
            weight = self._frugal()
        else:
            weight = self._weight(rng.dirichlet(np.full(len(objectives), 0.5)) + self.params.least_weight)
        weights = self._shortlist_weights(weight, self.params.lateness_penalty, margin=rng.random() < 0.5)
        length, warmth = (0.5, 0.2) if rng.random() < self.params.polish else (1, 1)
        return self._run(self._best_for(weights), weights, length, warmth)

    def _likely(self) -> Floats:
        """The direction in which the recommended schedule is likely to lie."""
        return self._weight(self.goal.leaning + self.params.least_weight)

    def _frugal(self) -> Floats:
        """The direction of the least cost, or else energy, which is the saving that the front can offer."""
        objectives = self.archive.objectives
        bill = next((index for index in (COST, ENERGY, CARBON) if index in objectives), None)
        return (
            self._likely()
            if bill is None
            else self._weight((np.array(objectives) == bill) + self.params.least_weight)
        )

    def _shortlist_weights(self, weight: Floats, lateness: float, *, margin: bool = False) -> CostWeights:
        """With the penalty `lateness` on all tardiness or, given a `margin`, on more than the shortlist's.

        Overrun costs more than that. Otherwise a run would break a rule to be less late, and end invalid.
        """
        weights, steps = self._weights(weight), self.goal.steps
        if not self.goal.rules.on_time_first:
            return weights
        least_s = self.archive.front.values[:, TARDINESS].min() if margin else 0.0
        cap, penalty = weights.cap.copy(), weights.penalty.copy()
        cap[TARDINESS] = min(cap[TARDINESS], tardiness_cap_s(least_s))
        penalty[TARDINESS] = max(penalty[TARDINESS], lateness / steps[TARDINESS])
        penalty[OVERRUN] = max(penalty[OVERRUN], self.params.overrun_penalty / steps[OVERRUN])
        return CostWeights(weights.linear, penalty, cap)

    def _best_for(self, weights: CostWeights) -> Bird:
        front = self.archive.front
        return front.birds[weights.cost(front.values).argmin()] if len(front.birds) else self.closest

    def _polish(self) -> Run:
        """From the schedule that reaches furthest along a random ray, towards more hypervolume."""
        front, rng, objectives = self.archive.front, self.rng, self.archive.objectives
        points = front.values[:, objectives]
        room = REFERENCE - (points - points.min(axis=0)) / self._spans()
        row = (room / (np.abs(rng.standard_normal(len(objectives))) + 1e-3)).min(axis=1).argmax()
        shares = rng.dirichlet(np.full(len(objectives), 1.5)) + self.params.least_weight
        return self._run(
            front.birds[row],
            self._weights(self._weight(shares / room[row])),
            self.params.polish_length,
            self.params.polish_warmth,
        )

    def _weight(self, shares: Floats) -> Floats:
        weight = np.zeros(VALUES)
        weight[self.archive.objectives] = shares / self._spans()
        return weight

    def _spans(self) -> Floats:
        """How far the front reaches in each objective; at first, an estimate."""
        objectives, values = self.archive.objectives, self.archive.front.values
        estimate = self.goal.steps * np.sqrt(len(self.shop.operations))
        estimate[MAKESPAN] /= np.sqrt(len(self.shop.machines))
        spans: Floats = estimate[objectives]
        return np.maximum(np.ptp(values[:, objectives], axis=0), 0.1 * spans) if len(values) > 1 else spans
