"""The paper's method as a search that `run_until` can drive."""

from collections.abc import Callable

import numpy as np

from wattshop.v1 import solve_pb2
from wattshop_solver.compiled.shop import Shop
from wattshop_solver.kernels.solution import Bird
from wattshop_solver.paper.flock import PaperFlock
from wattshop_solver.search.archive import Archive, Front
from wattshop_solver.search.goal import Goal
from wattshop_solver.search.worker import Worker


class PaperSearch:
    threads = 1

    def __init__(self, shop: Shop, goal: Goal, rng: np.random.Generator, iterations: int | None) -> None:
        self.halt = np.zeros(1, np.uint8)
        self.finished = solve_pb2.STOP_REASON_UNSPECIFIED
        self._flock = PaperFlock(shop, goal.objectives, rng)
        self._worker, self._goal, self._iterations = Worker(shop, goal, self.halt), goal, iterations
        self._wanted = False
        self._look()

    @property
    def iterations(self) -> int:
        return self._flock.iterations

    @property
    def evaluations(self) -> int:
        return self._flock.evaluations

    @property
    def front(self) -> Front:
        """The front as it was last worked out. That slows the search, so it is renewed only on demand."""
        self._wanted = True
        return self._front

    @property
    def closest(self) -> Bird:
        return self._front.birds[0]  # type: ignore[no-any-return]

    def tasks(self) -> list[Callable[[], None]]:
        return [self._work]

    def _work(self) -> None:
        while not self.halt[0] and self.iterations != self._iterations:
            self._flock.fly(lambda: bool(self.halt[0]))
            if self._wanted:
                self._look()
        self._look()
        if self.iterations == self._iterations:
            self.finished = solve_pb2.STOP_REASON_ITERATIONS

    def _look(self) -> None:
        orders, options = self._flock.front()
        archive, nothing = Archive(self._goal.objectives, orders.shape[1]), np.zeros(0)
        archive.add(
            [self._worker.valued(Bird(nothing, *bird, nothing)) for bird in zip(orders, options, strict=True)]
        )
        self._front, self._wanted = archive.front, False
