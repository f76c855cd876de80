"""Leaving jobs out until the rest fit."""

import time
from collections import defaultdict
from collections.abc import Container, Iterable
from dataclasses import InitVar, dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from google.protobuf.internal.containers import RepeatedCompositeFieldContainer

from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import Schedule
from wattshop_solver.compiled.compiler import compile_shop, without_free_work
from wattshop_solver.compiled.jit import Floats
from wattshop_solver.compiled.shop import OVERRUN, QUARTER_S, Shop
from wattshop_solver.kernels.solution import KEPT, Bird
from wattshop_solver.model.errors import Violation
from wattshop_solver.model.fit import misfits
from wattshop_solver.model.matching import located, operation_id
from wattshop_solver.model.phrases import quoted, seconds
from wattshop_solver.model.tables import Tables
from wattshop_solver.search.given_plans import given_plans
from wattshop_solver.search.goal import new_goal
from wattshop_solver.search.mombo import Mombo, new_flock
from wattshop_solver.search.starts import checker, under_power_limits, with_waits_lapsed
from wattshop_solver.search.stopping import NO_STOP, Stop, run_until

ITERATIONS = 4  # Of the search for a schedule in which everything fits, before jobs are given up.
ROUNDS = 8  # Of that search. After them, jobs are given up without a search in between.
RETURNS = 24  # So many of the jobs that were given up are tried again.


@dataclass
class Remainder:
    """A problem without the free operations of some jobs. Their fixed work stays, since it is a fact."""

    problem: Problem
    known_tables: InitVar[Tables | None] = None
    stop: Stop = NO_STOP
    reasons: dict[str, str] = field(default_factory=dict)
    positions: dict[str, list[int]] = field(default_factory=dict)  # Of the operations that are left, by job.
    starts: list[Bird] = field(default_factory=list)

    def __post_init__(self, known_tables: Tables | None) -> None:
        self.tables = known_tables or Tables(self.problem)

    @cached_property
    def _compiled(self) -> tuple[Shop, Bird]:
        return with_waits_lapsed(compile_shop(self.problem, self.tables), self.stop)

    @property
    def shop(self) -> Shop:
        return self._compiled[0]

    @property
    def dispatched(self) -> Bird:
        return self._compiled[1]

    def leave_out(self, reasons: dict[int, Violation]) -> None:
        if not reasons:
            return
        vars(self).pop("_compiled", None)
        jobs = self.problem.jobs
        reasons = reasons | {
            job: Violation(
                f"jobs[{job}]",
                f"job {quoted(jobs[job].id)} waits for job {quoted(jobs[other].id)}, which is left out",
            )
            for job, other in _dependents(_waiting(self.tables), reasons).items()
        }
        _unlink_from_free_work(self.tables, self.problem, reasons)
        kept = self.tables.operations["fixed"] | ~np.isin(self.tables.job_of, list(reasons))
        # In a job that keeps some work, positions are about to shift. So the previous plan must use ids.
        shifts = np.isin(self.tables.job_of[kept], list(reasons)).any()
        self.tables = self.tables.revised(self.problem, kept)
        for entry, place in list(located(self.problem, self.problem.previous)) if shifts else []:
            if place is not None and place[0] in reasons:
                entry.operation_id = operation_id(self.problem.jobs[place[0]].operations[place[1]], place[1])
        for index in sorted(reasons, reverse=True):
            job = self.problem.jobs[index]
            self.reasons[job.id] = reasons[index].description
            positions = self.positions[job.id] = [
                k for k, step in enumerate(job.operations) if step.HasField("fixed")
            ]
            job.ClearField("due_s")
            for position in positions:
                job.operations[position].id = operation_id(job.operations[position], position)
                job.operations[position].ClearField("max_wait_s")
            _keep(job.operations, positions)
        _keep(self.problem.jobs, [index for index, job in enumerate(self.problem.jobs) if job.operations])


def _waiting(tables: Tables) -> dict[int, list[int]]:
    """By job, the jobs whose free work waits for free work of it."""
    waiting, is_fixed, job_of = defaultdict(list), tables.operations["fixed"].tolist(), tables.job_of.tolist()
    for earlier, later, _ in tables.links:
        if not (is_fixed[earlier] or is_fixed[later]):
            waiting[job_of[earlier]].append(job_of[later])
    return waiting


def _dependents(waiting: dict[int, list[int]], jobs: Iterable[int]) -> dict[int, int]:
    """The other jobs whose free work waits for free work of these, each with a job that it waits for."""
    pending, causes = list(jobs), dict[int, int]()
    gone = set(pending)
    while pending:
        for other in waiting.get(job := pending.pop(), ()):
            if other not in gone:
                gone.add(other)
                causes[other] = job
                pending.append(other)
    return causes


def _unlink_from_free_work(tables: Tables, problem: Problem, jobs: Container[int]) -> None:
    """Fixed work stays, so it loses its links to the free work of these jobs.

    Links to their fixed work get ids.
    """
    job_of, first, is_fixed = (
        each.tolist() for each in (tables.job_of, tables.first_operation, tables.operations["fixed"])
    )
    for link in reversed(tables.links):
        later = job_of[link.later]
        if (job := job_of[link.earlier]) in jobs and (is_fixed[link.later] or later not in jobs):
            after = problem.jobs[later].operations[link.later - first[later]].after
            if is_fixed[link.earlier]:
                position = link.earlier - first[job]
                after[link.position].operation_id = operation_id(tables.messages[link.earlier], position)
            else:
                del after[link.position]


def _keep(messages: RepeatedCompositeFieldContainer[Any], positions: list[int]) -> None:
    """Delete all the others, a run at a time."""
    for before, after in reversed(list(pairwise([-1, *positions, len(messages)]))):
        if before + 1 < after:
            del messages[before + 1 : after]


def what_fits(whole: Remainder, baseline: Schedule, rng: np.random.Generator, threads: int) -> None:
    """Leaves jobs out of the remainder. Takes at most about half of the time that is left."""
    whole.leave_out(dict(misfits(whole.tables)))
    if whole.tables.operations["fixed"].all():
        return
    shop = whole.shop
    job_of, weight = shop.operations["job"], shop.jobs["weight"]
    stop = whole.stop._replace(deadline=(time.monotonic() + whole.stop.deadline) / 2)
    fitter = _Fitter(shop, whole.tables, rng, threads, stop)
    values, is_hurried = whole.dispatched.values, stop.is_overdue()
    if is_hurried and len(values) and not values[OVERRUN]:
        return
    given = given_plans(whole.tables, shop, baseline)[:: 2 if is_hurried else 1]  # At their times, and early.
    fit, turn = fitter.without({}, [whole.dispatched, *given]), 1
    while fit.overruns_s.any():
        blame = np.bincount(job_of, fit.overruns_s, len(shop.jobs)) / (weight + 1e-9)
        late = np.count_nonzero(blame)
        by_halves = turn <= ROUNDS and not stop.is_overdue()
        dropped = np.argsort(-blame, kind="stable")[: max(1, late // 2) if by_halves else late].tolist()
        overruns = _first_overruns(shop, fit.overruns_s)
        left_out = fit.left_out | {job: overruns[job] for job in dropped}
        fit, turn = fitter.without(left_out, [fit.bird], searched=turn < ROUNDS), turn + 1
    # Jobs went in batches, so there may be room for some again: the weightiest first, then the last to go.
    for job in sorted(fit.left_out, key=weight.tolist().__getitem__)[::-1][:RETURNS]:
        if len(fit.left_out) > 1 and not stop.reason():
            fuller = fitter.without(
                {other: why for other, why in fit.left_out.items() if other != job}, [fit.bird]
            )
            fit = fit if fuller.overruns_s.any() else fuller
    whole.starts = fit.starts
    whole.leave_out({job: _crowded_out(whole.problem, job, why) for job, why in fit.left_out.items()})


_Overrun = tuple[int, float]
"""The position of an operation among the free ones of its job, and by how much it ends too late."""


class _Fit(NamedTuple):
    """The best schedule found without some jobs. All but `starts` is in the terms of the whole shop."""

    left_out: dict[int, _Overrun]
    starts: list[Bird]
    bird: Bird  # With the jobs that are left out at its end.
    overruns_s: Floats  # (operations,)


@dataclass
class _Fitter:
    shop: Shop
    tables: Tables
    rng: np.random.Generator
    threads: int
    stop: Stop
    _dearest: int = 1  # How many operations go if a power limit is all that is passed.

    @cached_property
    def _waiting(self) -> dict[int, list[int]]:
        return _waiting(self.tables)

    def without(self, left_out: dict[int, _Overrun], birds: list[Bird], searched: bool = True) -> _Fit:
        gone, overruns_s = np.zeros(len(self.shop.jobs), np.bool_), np.zeros(len(self.shop.operations))
        gone[[*left_out, *_dependents(self._waiting, left_out)]] = True
        kept = ~gone[self.shop.operations["job"]]
        if not kept.any():
            return _Fit(left_out, [], birds[0], overruns_s)
        shop, rows = without_free_work(self.shop, self.tables, gone), np.flatnonzero(kept).astype(np.uint32)
        shift = self.shop.operations["first_option"][kept] - shop.operations["first_option"]
        starts = [
            Bird(
                bird.values,
                np.searchsorted(rows, bird.order[kept[bird.order]]).astype(np.uint32),
                bird.option[kept] - shift,
                bird.not_before_s[kept] if len(bird.not_before_s) else bird.not_before_s,
                bird.genes[kept] if len(bird.genes) else bird.genes,
            )
            for bird in birds
        ]
        best, overruns_s[kept] = self._closest(shop, starts, searched)
        if best.values[OVERRUN] > 0 and not overruns_s.any():
            # It passes a power limit, so the dearest work goes: twice as much each time once that is urgent.
            ways = shop.options[best.option]
            draws_j = ways["power_w"] * np.minimum(ways["duration_s"], QUARTER_S)
            overruns_s[rows[np.argsort(-draws_j, kind="stable")[: self._dearest]]] = best.values[OVERRUN]
            self._dearest *= 2 if self.stop.is_overdue() else 1
        order, option = birds[0].order, birds[0].option.copy()
        option[kept] = best.option + shift
        bird = Bird(best.values, np.r_[rows[best.order], order[~kept[order]]], option, np.zeros(0))
        return _Fit(left_out, [best], bird, overruns_s)

    def _closest(self, shop: Shop, starts: list[Bird], searched: bool) -> tuple[Bird, Floats]:
        """The schedule that overruns least, and by how much each of its operations does."""
        if self.stop.is_overdue():  # Each start is timed only once, and none after one that fits.
            timed = []
            for start in starts:
                timed.append(_timed(shop, start))
                if not timed[-1][0].values[OVERRUN]:
                    break
            best, overruns_s = min(timed, key=lambda each: each[0].values[OVERRUN])
            if not best.values[OVERRUN] or overruns_s.any():
                return best, overruns_s
        else:
            flock = new_flock(shop, new_goal(shop, (OVERRUN,), {}), starts, self.rng)
            if searched and not self.stop.reason():
                halfway = (time.monotonic() + self.stop.deadline) / 2
                run_until(Mombo(flock, self.threads, ITERATIONS), self.stop._replace(deadline=halfway))
            best = flock.closest
        best = under_power_limits(shop, best, self.stop)
        return best, _timed(shop, best)[1]


def worst_overrun(problem: Problem, shop: Shop, bird: Bird) -> Violation:
    """The operation that ends furthest past its deadline, and the cause."""
    overruns_s = _timed(shop, bird)[1]
    job = int(shop.operations["job"][overruns_s.argmax()])
    return _crowded_out(problem, job, _first_overruns(shop, overruns_s)[job])


def _timed(shop: Shop, bird: Bird) -> tuple[Bird, Floats]:
    """The bird with its values, and each operation's own overrun.

    A slot's overrun also holds the setup that it makes up for.
    """
    worker = checker(shop)
    bird = worker.valued(bird)
    every, count = worker.timing.slots[KEPT], len(bird.order)
    slots, before = every[:count], every[every["previous"][:count]]
    bridged_s = before["short_s"] * (before["next_fixed"] == slots["next_fixed"])
    own_s = slots["overrun_s"] + bridged_s - np.bincount(slots["previous"], bridged_s, len(every))[:count]
    return bird, np.where(own_s > 1e-8, own_s, 0.0)


def _first_overruns(shop: Shop, overruns_s: Floats) -> dict[int, _Overrun]:
    rows = np.flatnonzero(overruns_s)
    jobs, firsts = np.unique(shop.operations["job"][rows], return_index=True)
    positions = rows[firsts] - shop.jobs["first_operation"][jobs]
    overruns = zip(positions.tolist(), overruns_s[rows[firsts]].tolist(), strict=True)
    return dict(zip(jobs.tolist(), overruns, strict=True))


def _crowded_out(problem: Problem, index: int, overrun: _Overrun) -> Violation:
    job, (first, late_s) = problem.jobs[index], overrun
    position = [k for k, step in enumerate(job.operations) if not step.HasField("fixed")][first]
    pinned = position + 1 < len(job.operations) and job.operations[position + 1].HasField("fixed")
    deadline = "its job's next operation, which is fixed" if pinned else "the horizon"
    resources = " or its resources" * bool(problem.resources)
    return Violation(
        f"jobs[{index}].operations[{position}]",
        f"operation {quoted(operation_id(job.operations[position], position))} of job {quoted(job.id)} "
        f"finds its machines{resources} taken by other work, setups or downtime: in the best "
        "schedule found it ends "
        f"{seconds(late_s)} too late for {deadline}",
    )
