"""The flock for several objectives: its birds spread over the front, and share through the archive."""

from itertools import combinations_with_replacement
from math import comb

import numpy as np

from wattshop_solver.kernels import Floats
from wattshop_solver.search.covering import REFERENCE
from wattshop_solver.search.flight import Flight
from wattshop_solver.search.flock import Flock
from wattshop_solver.search.goal import Goal
from wattshop_solver.search.plan import Bird
from wattshop_solver.search.starting import draw_rule
from wattshop_solver.shop import MAKESPAN, VALUES, Shop

LEAST_DIRECTIONS = 30
RULES = 8  # So many flights begin with a dispatching rule.
POLISH = 0.6  # The share of flights that are short and cool.
LEAST_WEIGHT = 0.003  # So that an objective which a course ignores still breaks ties.
# So many deep flights mend the previous plan. They leave once the front shows its ranges, between these
# shares of the time limit, and are back in time for the front to spread from what they found.
MENDERS, MENDING_FROM, MENDING_UNTIL, MENDING_DUE = 2, 0.15, 0.5, 0.85


def reference_directions(objectives: int) -> Floats:
    """Das and Dennis's points, as counts of divisions: the coarsest grid that has enough of them."""
    divisions = 1
    while comb(objectives + divisions - 1, divisions) < LEAST_DIRECTIONS:
        divisions += 1
    picks = combinations_with_replacement(range(objectives), divisions)
    return np.array([np.bincount(pick, minlength=objectives) for pick in picks], np.float64)


class SpreadingFlock(Flock):
    def __init__(
        self, shop: Shop, goal: Goal, starts: list[Bird], rng: np.random.Generator, nest: Bird | None
    ) -> None:
        super().__init__(shop, goal, starts, rng, nest)
        self._directions = reference_directions(len(goal.objectives))
        self._unflown: list[Floats] = []
        self._menders = MENDERS

    def _next_flight(self, spent: float) -> Flight:
        front, rng = self.archive.front, self.rng
        if self.nest and self._menders and len(front.birds) and MENDING_FROM <= spent < MENDING_UNTIL:
            self._menders -= 1
            flight = self._mending(self.nest, self._course(self._weight(self.goal.leaning + LEAST_WEIGHT)))
            flight.is_deep, flight.due = True, MENDING_DUE
            return flight
        # Every other of the first flights is left to the starts that were given, such as a previous plan.
        by_rule = self.launched % 2 == 0 and self.launched < 2 * RULES
        if len(front.birds) and not by_rule and rng.random() < POLISH:
            return self._polish()
        self._unflown = self._unflown or list(rng.permutation(self._directions))
        course = self._course(self._weight(rng.dirichlet(self._unflown.pop() + 0.25) + LEAST_WEIGHT))
        if by_rule:
            return self._flight(draw_rule(self.shop, course.weight, rng), course)
        start = front.birds[course.cost(front.values).argmin()] if len(front.birds) else self.closest
        return self._flight(start, course)

    def _polish(self) -> Flight:
        """From the schedule that reaches furthest along a random ray, towards more hypervolume."""
        front, rng, objectives = self.archive.front, self.rng, self.archive.objectives
        points = front.values[:, objectives]
        room = REFERENCE - (points - points.min(axis=0)) / self._spans()
        row = (room / (np.abs(rng.standard_normal(len(objectives))) + 1e-3)).min(axis=1).argmax()
        shares = rng.dirichlet(np.full(len(objectives), 1.5)) + LEAST_WEIGHT
        return self._flight(front.birds[row], self._course(self._weight(shares / room[row])), 0.2, 0.15)

    def _weight(self, shares: Floats) -> Floats:
        weight = np.zeros(VALUES)
        weight[self.archive.objectives] = shares / self._spans()
        return weight

    def _spans(self) -> Floats:
        """How far the front reaches in each objective; at first, a guess."""
        objectives, values = self.archive.objectives, self.archive.front.values
        guess = self.goal.steps * np.sqrt(len(self.shop.operations))
        guess[MAKESPAN] /= np.sqrt(len(self.shop.machines))
        spans: Floats = guess[objectives]
        return np.maximum(np.ptp(values[:, objectives], axis=0), 0.1 * spans) if len(values) > 1 else spans
