"""The links by which an operation waits for those of other jobs, and an order that keeps them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wattshop.v1.problem_pb2 import JobOperation, Problem
from wattshop_solver.model.matching import operation_id

MISSING = -1


class Link(NamedTuple):
    """Operations are rows of the problem's tables."""

    earlier: int  # MISSING where a problem that is not valid names none.
    later: int
    position: int  # In the later one's `after`.


def read_links(problem: Problem, operations: Sequence[JobOperation], first: list[int]) -> Iterator[Link]:
    """`first` holds the row of each job's first operation, and then the number of operations."""
    jobs = {job.id: index for index, job in enumerate(problem.jobs)}
    rows_of: dict[int, dict[str, int]] = {}
    for row, operation in enumerate(operations):
        for position, link in enumerate(operation.after):
            if (job := jobs.get(link.job)) is None or first[job] == first[job + 1]:
                yield Link(MISSING, row, position)
            elif not link.operation_id:
                yield Link(first[job + 1] - 1, row, position)
            else:
                if job not in rows_of:
                    rows = range(first[job], first[job + 1])
                    rows_of[job] = {operation_id(operations[each], k): each for k, each in enumerate(rows)}
                yield Link(rows_of[job].get(link.operation_id, MISSING), row, position)


def in_order(job_of: NDArray[np.intp], earlier: dict[int, list[int]]) -> NDArray[np.intp]:
    """All rows, each after those that it waits for.

    Raises `graphlib.CycleError` if there is no such order.
    """
    ends = [row for later, rows in earlier.items() for row in (later, *rows)]
    is_linked = np.isin(job_of, job_of[ends])
    jobs, rows = job_of.tolist(), np.flatnonzero(is_linked).tolist()
    awaited = {
        row: [*earlier.get(row, ()), row - 1] if row and jobs[row - 1] == jobs[row] else earlier.get(row, [])
        for row in rows
    }
    # This is the order of `graphlib`, which takes several times as long and so only names a cycle.
    waiting, left = defaultdict[int, list[int]](list), [0] * len(jobs)
    for row, before in awaited.items():
        left[row] = len(before)
        waiting.setdefault(row, [])
        for each in before:
            waiting[each].append(row)
    order = [row for row in waiting if not left[row]]
    for row in order:
        for later in waiting[row]:
            left[later] -= 1
            if not left[later]:
                order.append(later)
    if len(order) < len(rows):
        TopologicalSorter(awaited).prepare()
    return np.append(np.flatnonzero(~is_linked), np.array(order, np.intp))
