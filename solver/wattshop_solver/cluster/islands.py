"""One search as islands on a cluster: a flock for each worker thread, which trade archives between rounds."""

import math
import time
from collections.abc import Callable

from wattshop.v1 import solve_pb2
from wattshop_solver.cluster.client import Cluster
from wattshop_solver.kernels.covering import covering
from wattshop_solver.kernels.solution import Bird
from wattshop_solver.search.flock import Flock
from wattshop_solver.search.mombo import FlockSearch, Mombo
from wattshop_solver.search.stopping import Stop, run_until
from wattshop_solver.warming import warm_up

FIRST_ROUND_S, LONGEST_ROUND_S = 0.2, 2.0
OVERDUE_S = 5.0  # After so much more, a round ends without the islands that are not back.
MOST_TRADED, MOST_TRADED_BYTES = 400, 4e6


class Islands(FlockSearch):
    """The `home` flock gathers what the islands find. It takes over if the cluster fails."""

    def __init__(
        self, cluster: Cluster, home: Flock, threads: int, iterations: int | None, deadline: float
    ) -> None:
        super().__init__(home)
        self.threads = 0
        self._cluster, self._islands = cluster, list[Flock]()
        self._own_threads, self._iterations, self._deadline = threads, iterations, deadline
        self._answered = False

    def tasks(self) -> list[Callable[[], None]]:
        return [self._work]

    def _work(self) -> None:
        round_s, spare_s = FIRST_ROUND_S, 0.05
        while not self.halt[0]:
            left = None if self._iterations is None else self._iterations - self.iterations
            began = time.monotonic()
            if (optimal := self.flock.is_optimal()) or left == 0:
                self.finished = solve_pb2.STOP_REASON_OPTIMAL if optimal else solve_pb2.STOP_REASON_ITERATIONS
                return
            if not (count := self._cluster.threads()):
                self._search_at_home(left)
                return
            self.threads = max(self.threads, count)
            if left is None:
                # What comes back after the deadline is lost, so the last round leaves time for the trade.
                seconds = max(0.01, min(round_s, self._deadline - began - 2 * spare_s))
                # A cluster that has yet to answer must leave time to search without it.
                grace_s = OVERDUE_S if self._answered else min(OVERDUE_S, (self._deadline - began) / 2)
                self._round(count, seconds, None, began + seconds + grace_s)
                spare_s = min(max(time.monotonic() - began - seconds, 0.05), 0.5)
                round_s = min(1.5 * round_s, LONGEST_ROUND_S)
            else:
                self._round(min(count, left), math.inf, 1, math.inf)

    def _round(self, count: int, seconds: float, iterations: int | None, overdue: float) -> None:
        home, islands = self.flock, self._islands
        while len(islands) < count:
            islands.append(
                type(home)(home.shop, home.goal, [home.closest], home.rng.spawn(1)[0], home.warm_start)
            )
        traded = _traded(home)
        calls = [(island, traded, seconds, iterations) for island in islands[:count]]
        answers = self._cluster.answers(
            _search, calls, lambda: bool(self.halt[0]) or time.monotonic() > overdue
        )
        if any(answers):
            self._answered = True
        elif time.monotonic() > (overdue if self._answered else min(overdue, self._deadline)):
            self._cluster.give_up("sent nothing back in time")
        for index, answer in enumerate(answers):
            if answer is not None:
                island, finds = answer
                home.welcome(finds)
                home.landed += island.landed - islands[index].landed
                home.evaluations += island.evaluations - islands[index].evaluations
                home.launched, islands[index] = home.landed, island

    def _search_at_home(self, iterations: int | None) -> None:
        search = Mombo(self.flock, self._own_threads, iterations, self._deadline)
        self.threads = max(self.threads, search.threads)
        run_until(search, Stop(lambda: bool(self.halt[0])))
        self.finished = search.finished


def _traded(flock: Flock) -> list[Bird]:
    """The part of an archive that travels."""
    front = flock.archive.front
    count = min(MOST_TRADED, MOST_TRADED_BYTES // (16 * len(flock.shop.operations)))
    rows = covering(front.values[:, flock.archive.objectives], max(int(count), 10), rays=1024)
    return [*front.birds[rows], flock.closest]


def _search(
    island: Flock, traded: list[Bird], seconds: float, iterations: int | None
) -> tuple[Flock, list[Bird]]:
    """One round of one island, on a worker."""
    warm_up()
    stop = Stop(lambda: False, time.monotonic() + seconds)
    island.welcome(traded)
    run_until(Mombo(island, 1, iterations, stop.deadline), stop)
    finds = _traded(island)
    island.archive.clear()
    return island, finds
