"""The flock on threads. No thread waits for the end of a round.

Under a count of iterations, runs land in the order of their launch, and each landing launches the next. So
what a run knows depends neither on timing nor on the number of threads. Under a clock alone, a run is
launched when a thread is free, and lands when it is back.
"""

import math
import threading
import time
from collections import deque
from collections.abc import Callable

import numpy as np

from wattshop.v1 import solve_pb2
from wattshop_solver.compiled.shop import CHANGES, MAKESPAN, Shop
from wattshop_solver.kernels.gap_filling import with_gaps_filled
from wattshop_solver.kernels.solution import Bird
from wattshop_solver.search.archive import Front
from wattshop_solver.search.breeding import BreedingFlock
from wattshop_solver.search.climbing import ClimbingFlock
from wattshop_solver.search.flock import BIRDS, Flock
from wattshop_solver.search.goal import Goal
from wattshop_solver.search.repairing import RepairingFlock
from wattshop_solver.search.run import Run
from wattshop_solver.search.spreading import SpreadingFlock
from wattshop_solver.search.starts import from_previous
from wattshop_solver.search.worker import Worker

# A time limit is cut into stages, which end at the limit, at a thirtieth of it, at a thirtieth of that, and
# so on. A deep run is back when its stage ends, so a solve that is cancelled early has something to show.
STAGE = 30
LANDING_S = 0.005  # A deep run aims to be back so long before its stage ends.


def new_flock(
    shop: Shop, goal: Goal, starts: list[Bird], rng: np.random.Generator, warm_start: Bird | None = None
) -> Flock:
    """`starts` holds at least one schedule, valid or not. `warm_start` is one more, to build on."""
    worker = Worker(shop, goal, np.zeros(1, np.uint8))
    valued = list(map(worker.valued, starts))
    if warm_start:
        valued.append(warm_start := worker.valued(warm_start))
    may_fill = warm_start and CHANGES in goal.needed and not shop.site[0]["factory"]
    if may_fill and (filled := with_gaps_filled(shop, from_previous(shop))):
        valued.append(worker.valued(filled))
    kind: type[Flock] = SpreadingFlock if len(goal.objectives) > 1 else BreedingFlock
    # Where changes do not count, a previous plan is only a good start, unless a factory's is hard to match.
    if kind is SpreadingFlock and warm_start and (CHANGES in goal.needed or shop.site[0]["factory"]):
        kind = RepairingFlock
    if goal.needed == {MAKESPAN} and len(shop.operations) > goal.params.most_unwindowed:
        kind = ClimbingFlock
    return kind(shop, goal, valued, rng, warm_start)


class FlockSearch:
    """The part of a `Search` that is read from the flock which gathers its results."""

    def __init__(self, flock: Flock) -> None:
        self.flock, self.halt = flock, np.zeros(1, np.uint8)
        self.finished = solve_pb2.STOP_REASON_UNSPECIFIED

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


class Mombo(FlockSearch):
    """The search on this computer's threads. An iteration is one run of each bird."""

    def __init__(
        self, flock: Flock, threads: int, iterations: int | None, deadline: float = math.inf
    ) -> None:
        super().__init__(flock)
        self.threads = threads if iterations is None else min(threads, BIRDS)
        self._last_run = None if iterations is None else flock.landed + iterations * BIRDS
        self._began, self._deadline = time.monotonic(), deadline
        self._turn = threading.Condition()
        self._waiting: deque[Run] = deque()
        self._running: deque[Run] = deque()

    def tasks(self) -> list[Callable[[], None]]:
        self._check_end()
        return [self._work_freely if self._last_run is None else self._work_in_order] * self.threads

    def _work_freely(self) -> None:
        worker = Worker(self.flock.shop, self.flock.goal, self.halt)
        limit_s = max(self._deadline - self._began, LANDING_S)
        while not self.halt[0]:
            with self._turn:
                run = self.flock.launch((time.monotonic() - self._began) / limit_s)
            run.deadline = min(self._end_of_stage(), self._began + run.due * limit_s)
            worker.perform(run)
            with self._turn:
                self.flock.land(run)
                self._check_end()

    def _end_of_stage(self) -> float:
        """When a deep run must be back. The short stages give something to show early."""
        spent_s, stage_s = time.monotonic() - self._began, self._deadline - self._began
        while STAGE * 2 * spent_s < stage_s < math.inf:
            stage_s /= STAGE
        return self._began + stage_s - LANDING_S

    def _work_in_order(self) -> None:
        worker = Worker(self.flock.shop, self.flock.goal, self.halt)
        while run := self._next_in_order():
            worker.perform(run)
            with self._turn:
                run.is_back = True
                while self._running and self._running[0].is_back and not self.finished:
                    self.flock.land(self._running.popleft())
                    self._check_end()
                    self._launch()
                self._turn.notify_all()

    def _next_in_order(self) -> Run | None:
        with self._turn:
            self._launch()
            while not self.halt[0]:
                if self._waiting:
                    self._running.append(self._waiting.popleft())
                    return self._running[-1]
                self._turn.wait(0.02)
        return None

    def _launch(self) -> None:
        flock = self.flock
        while not self.halt[0] and flock.launched < min(flock.landed + BIRDS, self._last_run or 0):
            self._waiting.append(flock.launch())

    def _check_end(self) -> None:
        if self.halt[0]:
            return
        if self.flock.is_optimal():
            self.finished = solve_pb2.STOP_REASON_OPTIMAL
        elif self.flock.landed == self._last_run:
            self.finished = solve_pb2.STOP_REASON_ITERATIONS
        if self.finished:
            self.halt[0] = 1
