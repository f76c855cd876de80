"""The flock on threads.

Flights land in the order of their launch, and each landing launches the next. So what a flight knows does not
depend on timing or on the number of threads, and no thread waits for the end of a round.
"""

import threading
from collections import deque
from collections.abc import Callable

import numpy as np

from wattshop.v1 import solve_pb2
from wattshop_solver.search.archive import Front
from wattshop_solver.search.flight import Flight, Flyer
from wattshop_solver.search.flock import Flock
from wattshop_solver.search.goal import Goal
from wattshop_solver.search.plan import Bird
from wattshop_solver.shop import Shop


class Mombo:
    """An iteration is one flight of each bird. `starts` holds at least one schedule, valid or not."""

    def __init__(
        self, shop: Shop, goal: Goal, starts: list[Bird], rng: np.random.Generator, threads: int, iterations: int | None
    ) -> None:
        self.halt = np.zeros(1, np.uint8)
        self._new_flyer = lambda: Flyer(shop, goal, self.halt)
        self.flock = Flock(shop, goal, rng)
        self.flock.welcome(list(map(self._new_flyer().valued, starts)))
        self.threads = min(threads, self.flock.size)
        self.iterations = 0
        self.finished = solve_pb2.STOP_REASON_UNSPECIFIED
        self._flights = np.inf if iterations is None else iterations * self.flock.size
        self._turn = threading.Condition()
        self._waiting: deque[Flight] = deque()
        self._aloft: deque[Flight] = deque()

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
        return [self._work] * self.threads

    def _work(self) -> None:
        flyer = self._new_flyer()
        while flight := self._next():
            flyer.fly(flight)
            with self._turn:
                flight.is_back = True
                while self._aloft and self._aloft[0].is_back and not self.finished:
                    self.flock.land(self._aloft.popleft())
                    self._check_end()
                    self._launch()
                self._turn.notify_all()

    def _next(self) -> Flight | None:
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
        while not self.halt[0] and flock.launched < min(flock.landed + flock.size, self._flights):
            self._waiting.append(flock.launch())

    def _check_end(self) -> None:
        if self.halt[0]:
            return
        self.iterations = self.flock.landed // self.flock.size
        if self.flock.is_optimal():
            self.finished = solve_pb2.STOP_REASON_OPTIMAL
        elif self.flock.landed >= self._flights:
            self.finished = solve_pb2.STOP_REASON_ITERATIONS
        if self.finished:
            self.halt[0] = 1
