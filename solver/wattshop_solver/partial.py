"""Leaving jobs out until the rest fit."""

import time
from copy import deepcopy
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import Schedule
from wattshop_solver.compiling import compile_shop
from wattshop_solver.errors import Violation
from wattshop_solver.fit import misfits
from wattshop_solver.given_plans import given_plans
from wattshop_solver.kernels import Floats
from wattshop_solver.matching import located, operation_id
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
RETURNS = 24  # So many of the jobs that were given up are tried again.


@dataclass
class Remainder:
    """A problem without the free operations of some jobs. Their fixed work stays, since it is a fact."""

    problem: Problem
    reasons: dict[str, str] = field(default_factory=dict)
    positions: dict[str, list[int]] = field(default_factory=dict)  # Of the operations that are left, by job.
    starts: list[Bird] = field(default_factory=list)

    def leave_out(self, reasons: dict[int, Violation]) -> None:
        # Positions are about to shift, so the previous plan must name its operations by id.
        for entry, place in list(located(self.problem, self.problem.previous)):
            if place is not None and place[0] in reasons:
                entry.operation_id = operation_id(self.problem.jobs[place[0]].operations[place[1]], place[1])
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


def what_fits(
    problem: Problem, baseline: Schedule, rng: np.random.Generator, threads: int, stop: Stop
) -> Remainder:
    """Changes the problem. Takes at most about half of the time that is left."""
    whole = Remainder(problem)
    whole.leave_out(misfits(problem))
    if not problem.jobs:
        return whole
    shop = compile_shop(problem)
    fitter = _Fitter(
        whole, shop, rng, threads, stop._replace(deadline=(time.monotonic() + stop.deadline) / 2)
    )
    fit, turn = fitter.without({}, [dispatched(shop), *given_plans(problem, shop, baseline)]), 1
    while fit.overruns_s.any():
        blame = np.bincount(shop.operations["job"], fit.overruns_s, len(shop.jobs)) / (
            shop.jobs["weight"] + 1e-9
        )
        late = np.count_nonzero(blame)
        dropped = np.argsort(-blame, kind="stable")[: max(1, late // 2) if turn <= ROUNDS else late].tolist()
        reasons = {job: _crowded_out(problem, shop, fit.overruns_s, job) for job in dropped}
        fit, turn = fitter.without(fit.reasons | reasons, [fit.bird], searched=turn < ROUNDS), turn + 1
    # Jobs went in batches, so there may be room for some again: the weightiest first, then the last to go.
    for job in sorted(fit.reasons, key=lambda job: shop.jobs["weight"][job])[::-1][:RETURNS]:
        if len(fit.reasons) > 1 and not fitter.stop.reason():
            fuller = fitter.without(
                {other: why for other, why in fit.reasons.items() if other != job}, [fit.bird]
            )
            fit = fit if fuller.overruns_s.any() else fuller
    return fit.remainder


class _Fit(NamedTuple):
    """The best schedule found without some jobs. All but the remainder is in the terms of the whole shop."""

    remainder: Remainder
    reasons: dict[int, Violation]
    bird: Bird  # With the jobs that are left out at its end.
    overruns_s: Floats  # (operations,)


@dataclass
class _Fitter:
    whole: Remainder
    shop: Shop
    rng: np.random.Generator
    threads: int
    stop: Stop

    def without(self, reasons: dict[int, Violation], birds: list[Bird], searched: bool = True) -> _Fit:
        remainder, overruns_s = deepcopy(self.whole), np.zeros(len(self.shop.operations))
        remainder.leave_out(reasons)
        kept = ~np.isin(self.shop.operations["job"], list(reasons))
        if not kept.any():
            return _Fit(remainder, reasons, birds[0], overruns_s)
        shop, rows = compile_shop(remainder.problem), np.flatnonzero(kept).astype(np.uint32)
        shift = self.shop.operations["first_option"][kept] - shop.operations["first_option"]
        starts = [
            Bird(
                bird.values,
                np.searchsorted(rows, bird.order[kept[bird.order]]).astype(np.uint32),
                bird.option[kept] - shift,
                bird.hold_s[kept] if len(bird.hold_s) else bird.hold_s,
            )
            for bird in birds
        ]
        flock = new_flock(shop, new_goal(shop, (OVERRUN,), {}), starts, self.rng)
        if searched:
            halfway = (time.monotonic() + self.stop.deadline) / 2
            run(Mombo(flock, self.threads, ITERATIONS), self.stop._replace(deadline=halfway))
        best, (_, order, option, _) = flock.closest, birds[0]
        remainder.starts, overruns_s[kept], option = [best], _overruns(shop, best), option.copy()
        option[kept] = best.option + shift
        bird = Bird(best.values, np.r_[rows[best.order], order[~kept[order]]], option, np.zeros(0))
        return _Fit(remainder, reasons, bird, overruns_s)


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
