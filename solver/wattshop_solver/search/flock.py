"""What every flock does: it sends out flights of growing length, and keeps what they find."""

from abc import ABC, abstractmethod

import numpy as np

from wattshop_solver.kernels import Floats
from wattshop_solver.search.archive import Archive
from wattshop_solver.search.course import Course
from wattshop_solver.search.dispatching import Rule
from wattshop_solver.search.flight import Flight
from wattshop_solver.search.goal import Goal
from wattshop_solver.search.plan import Bird
from wattshop_solver.shop import NEVER, OVERRUN, PEAK_POWER, Shop

BIRDS = 16  # The flights of one iteration.
FIRST_LENGTH, LONGEST = 20, 3000  # Moves for each operation.
FIRST_WORK = 2e7  # Moves × operations, so that the first flights through a large shop end soon too.
SHORTEST, SHORTEST_LATER = 2000, 15_000  # Moves. Below that, sending out a flight takes much of its time.
SHORTEST_WORK = 2e6  # The same in moves × operations, as a move in a large shop takes longer.
MENDING_WARMTH = 0.8  # Enough to share out a plan's work anew, and too little to lose its shape.


class Flock(ABC):
    def __init__(
        self, shop: Shop, goal: Goal, starts: list[Bird], rng: np.random.Generator, nest: Bird | None
    ) -> None:
        self.shop, self.goal, self.rng, self.nest = shop, goal, rng, nest
        self.archive = Archive(goal.objectives, len(shop.operations))
        self.closest = starts[0]  # The one that comes nearest to keeping the deadlines and limits.
        self.launched = self.landed = self.evaluations = 0
        self._moves = 0
        self._strictness = 3.0  # What a step past a limit costs. It rises while flights end past one.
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

    def launch(self, spent: float = 0.0) -> Flight:
        """`spent` is the share of the time limit that has passed, if flights go by the clock."""
        flight = self._next_flight(spent)
        self.launched, self._moves = self.launched + 1, self._moves + flight.moves
        return flight

    def land(self, flight: Flight) -> None:
        self.landed, self.evaluations = self.landed + 1, self.evaluations + flight.evaluations
        if flight.best is not None:
            self.closest = min(self.closest, flight.best, key=self._excess)
            self.archive.add(flight.finds)
            change = 0.9 if self._is_valid(flight.best) else 1.2
            self._strictness = min(max(self._strictness * change, 0.03), 30)

    @abstractmethod
    def _next_flight(self, spent: float) -> Flight: ...

    def _excess(self, bird: Bird) -> tuple[float, float]:
        return bird.values[OVERRUN], (np.maximum(bird.values - self.goal.limits, 0) / self.goal.steps).sum()

    def _is_valid(self, bird: Bird) -> bool:
        return bool((bird.values <= self.goal.limits).all())

    def _course(self, weight: Floats, strictness: float | None = None) -> Course:
        goal, strictness = self.goal, strictness or self._strictness * 3 ** self.rng.uniform(-1, 1)
        return Course(
            weight / (weight @ goal.steps), (goal.limits < NEVER) * strictness / goal.steps, goal.limits
        )

    def _flight(self, start: Bird | Rule, course: Course, length: float = 1, warmth: float = 1) -> Flight:
        """`length` and `warmth` are relative to what is usual by now."""
        count, front, rng = len(self.shop.operations), self.archive.front, self.rng
        first = min(FIRST_LENGTH * count, FIRST_WORK / count)
        moves = min(LONGEST * count, first * (1 + 0.06 * self._moves / first) ** 0.7)
        # A flight that is too short to cool again must not melt its start.
        warmth *= 2 ** rng.uniform(-1, 1) * min(1.0, moves / count / FIRST_LENGTH)
        shortest = min(SHORTEST + self._moves / 30, SHORTEST_LATER, max(moves, SHORTEST_WORK / count))
        moves = max(length * moves, shortest)
        costs, most = course.cost(front.values), 2 * self.goal.finds
        near = np.argpartition(costs, most)[:most] if len(costs) > most else np.arange(len(costs))
        rivals = np.ascontiguousarray(front.values[near][:, self.archive.objectives])
        level_w = self.goal.limits[PEAK_POWER]
        if PEAK_POWER in self.goal.objectives and len(costs):
            level_w = front.values[costs.argmin(), PEAK_POWER] * rng.uniform(0.75, 1)
        return Flight(start, course, rng.spawn(1)[0], int(moves), warmth, rivals, level_w)

    def _mending(self, nest: Bird, course: Course, length: float = 1) -> Flight:
        flight = self._flight(nest, course, length)
        flight.is_mending, flight.warmth = True, MENDING_WARMTH
        return flight
