"""The flock for several objectives: its birds spread over the front, and share through the archive."""

from itertools import combinations_with_replacement
from math import comb

import numpy as np

from wattshop_solver.decision import change_weights, tardiness_cap_s
from wattshop_solver.kernels import Floats
from wattshop_solver.objectives import FIELDS
from wattshop_solver.search.course import Course
from wattshop_solver.search.covering import REFERENCE
from wattshop_solver.search.flight import Flight
from wattshop_solver.search.flock import Flock
from wattshop_solver.search.goal import Goal
from wattshop_solver.search.plan import Bird
from wattshop_solver.search.starting import draw_rule
from wattshop_solver.shop import CARBON, CHANGES, COST, ENERGY, MAKESPAN, TARDINESS, VALUES, Shop

LEAST_DIRECTIONS = 30
RULES = 8  # So many flights begin with a dispatching rule.
POLISH = 0.6  # The share of flights that are short and cool.
LEAST_WEIGHT = 0.003  # So that an objective which a course ignores still breaks ties.
# The share of flights that stay among the schedules that may be recommended. The textbook shop needs fewer.
FOCUS, PLAIN_FOCUS = 0.4, 0.1
# Deep flights leave once the front shows its ranges, between these shares of the time limit. They are back in
# time for the front to spread from what they found.
DEEP_FROM, DEEP_UNTIL, DEEP_DUE = 0.1, 0.5, 0.75
DEEP_WARMTH = 2.5
LATENESS_PENALTY = 3.0  # What a typical step of tardiness costs past its cap, in steps along the course.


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
        self._is_focused = goal.rules.on_time_first or goal.rules.changes_must_pay
        self._deep_flights = 2 if nest or (self._is_focused and goal.waits) else 0

    def _next_flight(self, spent: float) -> Flight:
        front, rng = self.archive.front, self.rng
        if self._deep_flights and len(front.birds) and DEEP_FROM <= spent < DEEP_UNTIL:
            self._deep_flights -= 1
            return self._deep(is_last=not self._deep_flights)
        # Every other of the first flights is left to the starts that were given, such as a previous plan.
        by_rule = self.launched % 2 == 0 and self.launched < 2 * RULES
        if len(front.birds) and not by_rule:
            if self._is_focused and rng.random() < (PLAIN_FOCUS if self.goal.plain else FOCUS):
                return self._focused()
            if rng.random() < POLISH:
                return self._polish()
        self._unflown = self._unflown or list(rng.permutation(self._directions))
        course = self._course(self._weight(rng.dirichlet(self._unflown.pop() + 0.25) + LEAST_WEIGHT))
        if by_rule:
            return self._flight(draw_rule(self.shop, course.weight, rng), course)
        return self._flight(self._best_for(course), course)

    def _deep(self, is_last: bool) -> Flight:
        """The first is for the least bill, unless there is a plan to mend. The last is for the weights."""
        weight = self._likely() if is_last or self.nest else self._frugal()
        course = self._shortlist_course(weight, margin=False)
        if self.nest:
            is_steady = is_last and self.goal.rules.changes_must_pay
            flight = self._mending(self._best_for(course) if is_steady else self.nest, course)
        else:
            flight = self._flight(self._best_for(course), course)
            flight.warmth = DEEP_WARMTH
        flight.is_deep, flight.due = True, DEEP_DUE
        return flight

    def _focused(self) -> Flight:
        """Among the least late schedules: by the weights, for the least bill, or in any direction."""
        rng, objectives = self.rng, self.archive.objectives
        turn = rng.random()
        if turn < 0.4 or self.goal.rules.changes_must_pay:
            weight = self._likely() * 2 ** rng.uniform(-1, 1, VALUES)
        elif turn < 0.7:
            weight = self._frugal()
        else:
            weight = self._weight(rng.dirichlet(np.full(len(objectives), 0.5)) + LEAST_WEIGHT)
        course = self._shortlist_course(weight, margin=rng.random() < 0.5)
        length, warmth = (0.5, 0.2) if rng.random() < POLISH else (1, 1)
        return self._flight(self._best_for(course), course, length, warmth)

    def _likely(self) -> Floats:
        """The direction in which the recommended schedule is likely to lie."""
        if not self.goal.rules.changes_must_pay:
            return self._weight(self.goal.leaning + LEAST_WEIGHT)
        objectives, values = self.archive.objectives, self.archive.front.values
        sizes = np.maximum(np.abs(values[values[:, CHANGES].argmin(), objectives]), self._spans())
        weight, names = np.zeros(VALUES), [list(FIELDS)[index] for index in objectives]
        weight[objectives] = change_weights(names, sizes, len(self.shop.operations) + len(self.shop.fixed))
        return weight

    def _frugal(self) -> Floats:
        """The direction of the least cost, or else energy, which is the saving that the front can offer."""
        objectives = self.archive.objectives
        bill = next((index for index in (COST, ENERGY, CARBON) if index in objectives), None)
        return self._likely() if bill is None else self._weight((np.array(objectives) == bill) + LEAST_WEIGHT)

    def _shortlist_course(self, weight: Floats, margin: bool) -> Course:
        """With a penalty on all tardiness or, given a `margin`, on more than the shortlist allows."""
        course = self._course(weight)
        if not self.goal.rules.on_time_first:
            return course
        least_s = self.archive.front.values[:, TARDINESS].min() if margin else 0.0
        cap, penalty = course.cap.copy(), course.penalty.copy()
        cap[TARDINESS] = min(cap[TARDINESS], tardiness_cap_s(least_s))
        penalty[TARDINESS] = max(penalty[TARDINESS], LATENESS_PENALTY / self.goal.steps[TARDINESS])
        return Course(course.weight, penalty, cap)

    def _best_for(self, course: Course) -> Bird:
        front = self.archive.front
        return front.birds[course.cost(front.values).argmin()] if len(front.birds) else self.closest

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
