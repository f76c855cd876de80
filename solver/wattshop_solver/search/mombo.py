"""The flock on threads. No thread waits for the end of a round.

Under a count of iterations, flights land in the order of their launch, and each landing launches the next. So
what a flight knows depends neither on timing nor on the number of threads. Under a clock alone, a flight is
launched when a thread is free, and lands when it is back.
"""

import math
import threading
import time
from collections import deque
from collections.abc import Callable

import numpy as np

from wattshop.v1 import solve_pb2
from wattshop_solver.search.archive import Front
from wattshop_solver.search.breeding import BreedingFlock
from wattshop_solver.search.flight import Flight, Flyer
from wattshop_solver.search.flock import BIRDS, Flock
from wattshop_solver.search.goal import Goal
from wattshop_solver.search.insertion import with_gaps_filled
from wattshop_solver.search.plan import Bird
from wattshop_solver.search.spreading import SpreadingFlock
from wattshop_solver.search.starting import from_previous
from wattshop_solver.shop import CHANGES, Shop

STAGE = 30  # Each stage of a time limit ends so many times as late as the one before it.
LANDING_S = 0.005  # A deep flight aims to be back so long before its stage ends.


def new_flock(
    shop: Shop, goal: Goal, starts: list[Bird], rng: np.random.Generator, nest: Bird | None = None
) -> Flock:
    """`starts` holds at least one schedule, valid or not. `nest` is one more, which is worth building on."""
    starts = [*starts, nest] if nest else starts
    if nest and CHANGES in goal.needed and (filled := with_gaps_filled(shop, from_previous(shop, held=True))):
        starts.append(filled)
    valued = list(map(Flyer(shop, goal, np.zeros(1, np.uint8)).valued, starts))
    return (SpreadingFlock if len(goal.objectives) > 1 else BreedingFlock)(shop, goal, valued, rng, nest)


class Mombo:
    """An iteration is one flight of each bird."""

    def __init__(
        self, flock: Flock, threads: int, iterations: int | None, deadline: float = math.inf
    ) -> None:
        self.flock, self.halt = flock, np.zeros(1, np.uint8)
        self.threads = threads if iterations is None else min(threads, BIRDS)
        self.finished = solve_pb2.STOP_REASON_UNSPECIFIED
        self._last_flight = None if iterations is None else flock.landed + iterations * BIRDS
        self._began, self._deadline = time.monotonic(), deadline
        self._turn = threading.Condition()
        self._waiting: deque[Flight] = deque()
        self._aloft: deque[Flight] = deque()

    @property
    def iterations(self) -> int:
        return self.flock.landed // BIRDS

    @property
    def evaluations(self) -> int:
        return self.flock.evaluations

    @property
    def front(self) -> Front:
        return self.flock.archive.front

    @property
    def closest(self) -> Bird:
        return self.flock.closest

    def tasks(self) -> list[Callable[[], None]]:
        self._check_end()
        return [self._fly_freely if self._last_flight is None else self._fly_in_order] * self.threads

    def _fly_freely(self) -> None:
        flyer = Flyer(self.flock.shop, self.flock.goal, self.halt)
        limit_s = max(self._deadline - self._began, LANDING_S)
        while not self.halt[0]:
            with self._turn:
                flight = self.flock.launch((time.monotonic() - self._began) / limit_s)
            flight.deadline = min(self._end_of_stage(), self._began + flight.due * limit_s)
            flyer.fly(flight)
            with self._turn:
                self.flock.land(flight)
                self._check_end()

    def _end_of_stage(self) -> float:
        """When a deep flight must be back. The short stages give something to show early."""
        spent_s, stage_s = time.monotonic() - self._began, self._deadline - self._began
        while STAGE * 2 * spent_s < stage_s < math.inf:
            stage_s /= STAGE
        return self._began + stage_s - LANDING_S

    def _fly_in_order(self) -> None:
        flyer = Flyer(self.flock.shop, self.flock.goal, self.halt)
        while flight := self._next_in_order():
            flyer.fly(flight)
            with self._turn:
                flight.is_back = True
                while self._aloft and self._aloft[0].is_back and not self.finished:
                    self.flock.land(self._aloft.popleft())
                    self._check_end()
                    self._launch()
                self._turn.notify_all()

    def _next_in_order(self) -> Flight | None:
        with self._turn:
            self._launch()
            while not self.halt[0]:
                if self._waiting:
                    self._aloft.append(self._waiting.popleft())
                    return self._aloft[-1]
                self._turn.wait(0.02)
        return None

    def _launch(self) -> None:
        flock = self.flock
        while not self.halt[0] and flock.launched < min(flock.landed + BIRDS, self._last_flight or 0):
            self._waiting.append(flock.launch())

    def _check_end(self) -> None:
        if self.halt[0]:
            return
        if self.flock.is_optimal():
            self.finished = solve_pb2.STOP_REASON_OPTIMAL
        elif self.flock.landed == self._last_flight:
            self.finished = solve_pb2.STOP_REASON_ITERATIONS
        if self.finished:
            self.halt[0] = 1
