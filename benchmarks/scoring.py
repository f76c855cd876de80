"""How good a front is, and whether its schedules are what they claim to be."""

import heapq
import math
from collections.abc import Sequence

import moocore
import numpy as np

from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import Schedule
from wattshop.v1.solve_pb2 import SolveResult
from wattshop_solver import evaluate
from wattshop_solver.model.objectives import BASE, FIELDS

REFERENCE = 1.1
MOST_POINTS = 100
CHECKED_OPERATIONS = 20_000  # The plain evaluator is slow, so large fronts are checked in part.


def score(front: np.ndarray, known: np.ndarray) -> float:
    """The hypervolume of a front over that of the best known one, each cut to its best 100 points.

    Both are scaled to the known front's range, which counts as at least 1 plus 1% of its least value.
    """
    least = known.min(axis=0)
    extent = np.maximum(known.max(axis=0) - least, 1 + least / 100)
    return _greedy_volume((front - least) / extent) / _greedy_volume((known - least) / extent)


def _greedy_volume(points: np.ndarray) -> float:
    """The hypervolume of at most 100 points, each the one that adds most to those before it."""
    points = points[points.max(axis=1) < REFERENCE]
    if len(points) <= MOST_POINTS:
        return float(moocore.hypervolume(points, ref=REFERENCE)) if len(points) else 0.0
    # A point adds less with every other that is chosen, so a stale gain is an upper bound.
    queue = [(-math.inf, -1, index) for index in range(len(points))]
    chosen, volume = [], 0.0
    while len(chosen) < MOST_POINTS:
        loss, measured_at, index = heapq.heappop(queue)
        if measured_at == len(chosen):
            chosen.append(index)
            volume -= loss
        else:
            loss = volume - moocore.hypervolume(points[[*chosen, index]], ref=REFERENCE)
            heapq.heappush(queue, (loss, len(chosen), index))
    return volume


def points_found(front: np.ndarray, exact: np.ndarray) -> int:
    return int(np.isclose(exact[:, None], front, rtol=0, atol=1e-3).all(axis=2).any(axis=1).sum())


def values(schedule: Schedule, objectives: Sequence[str] = BASE) -> list[float]:
    return [getattr(schedule.objectives, FIELDS[name]) for name in objectives]


def confirm(problem: Problem, schedule: Schedule, objectives: Sequence[str], stated: Sequence[float]) -> None:
    """Fail unless the plain evaluator finds the schedule valid, and with the stated values."""
    verdict = evaluate(problem, schedule)
    if not verdict.valid:
        raise AssertionError(f"invalid schedule: {verdict.broken_rules[0].description}")
    actual = values(verdict.schedule, objectives)
    if not np.allclose(actual, stated, rtol=1e-9, atol=1e-4):
        raise AssertionError(f"{list(objectives)} are {actual}, but stated as {list(stated)}")


def rows_to_check(problem: Problem, schedules: int) -> list[int]:
    """Every row of a small front; of a large one, evenly spaced rows from the first to the last."""
    operations = sum(len(job.operations) for job in problem.jobs)
    count = min(schedules, max(2, CHECKED_OPERATIONS // operations))
    return np.linspace(0, schedules - 1, count).round().astype(int).tolist()


def checked_front(problem: Problem, result: SolveResult, objectives: Sequence[str] = BASE) -> np.ndarray:
    """A result's values, one row a schedule, once the plain evaluator has confirmed them."""
    front = np.array([values(schedule, objectives) for schedule in result.schedules])
    for row in rows_to_check(problem, len(front)):
        confirm(problem, result.schedules[row], objectives, front[row])
    return front.round(4)
