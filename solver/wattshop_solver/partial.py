"""Leaving jobs out until the rest fit."""

import time
from dataclasses import dataclass, field

import numpy as np

from wattshop.v1.problem_pb2 import Problem
from wattshop_solver.compiling import compile_shop
from wattshop_solver.errors import Violation
from wattshop_solver.fit import misfits
from wattshop_solver.kernels import Floats
from wattshop_solver.matching import operation_id
from wattshop_solver.phrases import quoted, seconds
from wattshop_solver.running import Stop, run
from wattshop_solver.search.goal import new_goal
from wattshop_solver.search.ledger import Ledger
from wattshop_solver.search.mombo import Mombo, new_flock
from wattshop_solver.search.plan import Bird
from wattshop_solver.search.starting import dispatched
from wattshop_solver.shop import OVERRUN, Shop

ITERATIONS = 4  # Of the search for a schedule in which everything fits, before jobs are given up.
ROUNDS = 8  # Of that search. After them, jobs are given up without a search in between.


@dataclass
class Remainder:
    """A problem without the free operations of some jobs. Their fixed work stays, since it is a fact."""

    problem: Problem
    reasons: dict[str, str] = field(default_factory=dict)
    positions: dict[str, list[int]] = field(default_factory=dict)  # Of the operations that are left, by job.
    starts: list[Bird] = field(default_factory=list)

    def leave_out(self, reasons: dict[int, Violation]) -> None:
        for index in sorted(reasons, reverse=True):
            job = self.problem.jobs[index]
            self.reasons[job.id] = reasons[index].description
            self.positions[job.id] = [k for k, step in enumerate(job.operations) if step.HasField("fixed")]
            job.ClearField("due_s")
            for position in reversed(range(len(job.operations))):
                job.operations[position].id = operation_id(job.operations[position], position)
                if not job.operations[position].HasField("fixed"):
                    del job.operations[position]
            if not job.operations:
                del self.problem.jobs[index]


def what_fits(problem: Problem, rng: np.random.Generator, threads: int, stop: Stop) -> Remainder:
    """Changes the problem. Takes at most half of the time that is left."""
    remainder = Remainder(problem)
    remainder.leave_out(misfits(problem))
    if not problem.jobs:
        return remainder
    shop, turn = compile_shop(problem), 0
    bird, end = dispatched(shop), (time.monotonic() + stop.deadline) / 2
    while len(shop.operations):
        if turn < ROUNDS:
            search = Mombo(new_flock(shop, new_goal(shop, (OVERRUN,), {}), [bird], rng), threads, ITERATIONS)
            run(search, stop._replace(deadline=(time.monotonic() + end) / 2))
            bird = search.closest
        overruns_s = _overruns(shop, bird)
        if not overruns_s.any():
            remainder.starts = [bird]
            break
        job_of = shop.operations["job"]
        blame = np.bincount(job_of, overruns_s, len(shop.jobs)) / (shop.jobs["weight"] + 1e-9)
        late = np.count_nonzero(blame)
        dropped = np.argsort(-blame, kind="stable")[: max(1, late // 2) if turn < ROUNDS else late].tolist()
        remainder.leave_out({job: _crowded_out(problem, shop, overruns_s, job) for job in dropped})
        kept = ~np.isin(job_of, dropped)
        choice, order = (bird.option - shop.operations["first_option"])[kept], bird.order[kept[bird.order]]
        shop, turn = compile_shop(problem), turn + 1
        order = (np.cumsum(kept) - 1)[order].astype(np.uint32)
        bird = Bird(np.zeros(0), order, choice + shop.operations["first_option"], np.zeros(0))
    return remainder


def worst_overrun(problem: Problem, shop: Shop, bird: Bird) -> Violation:
    """The operation that ends furthest past its deadline, and the cause."""
    overruns_s = _overruns(shop, bird)
    return _crowded_out(problem, shop, overruns_s, shop.operations["job"][overruns_s.argmax()])


def _overruns(shop: Shop, bird: Bird) -> Floats:
    return Ledger(shop, new_goal(shop, (OVERRUN,), {})).itemise(bird).slots["overrun_s"]


def _crowded_out(problem: Problem, shop: Shop, overruns_s: Floats, index: int) -> Violation:
    job, own_s = problem.jobs[index], overruns_s[shop.operations["job"] == index]
    first = np.flatnonzero(own_s)[0]
    position = [k for k, step in enumerate(job.operations) if not step.HasField("fixed")][first]
    pinned = position + 1 < len(job.operations) and job.operations[position + 1].HasField("fixed")
    deadline = "its job's next operation, which is fixed" if pinned else "the horizon"
    return Violation(
        f"jobs[{index}].operations[{position}]",
        f"operation {quoted(operation_id(job.operations[position], position))} of job {quoted(job.id)} "
        f"finds its machines taken by other work, setups or downtime: in the best schedule found it ends "
        f"{seconds(own_s[first])} too late for {deadline}",
    )
