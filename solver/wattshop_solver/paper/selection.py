"""Comparing birds: first by Pareto rank, then by how crowded their reference line is.

Birds are rows of `Judge.values`. `members` lists the rows that are being compared.
Flags are NumPy booleans, as numba compiles a function again for each literal True or False.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from wattshop_solver.compiled.jit import Floats, Records, inlined, kernel, subroutine
from wattshop_solver.compiled.shop import record
from wattshop_solver.kernels.random import Rng, below, scramble
from wattshop_solver.paper.decoding import OBJECTIVES

DIVISIONS = 6
TAKEN = 2**30  # The rank of a bird that has been picked already.
MARK = record(rank="i8", dominators="i8", line="i8", distance="f8")


class Judge(NamedTuple):
    values: Floats  # (rows, 4)
    marks: Records  # (rows,) MARK
    lines: Floats  # (lines, 4) unit vectors
    crowd: Records  # (lines,) how many birds each line has
    scale: Floats  # (2, 4) the ideal point and the range
    random: Rng


def reference_lines(objectives: Sequence[int]) -> Floats:
    """Unit vectors through Das and Dennis's points, with 0 for each objective that is not chosen."""
    steps = [range(DIVISIONS + 1) if k in objectives else (0,) for k in range(OBJECTIVES)]
    points = np.array([point for point in product(*steps) if sum(point) == DIVISIONS], np.float64)
    lines: Floats = points / np.linalg.norm(points, axis=1, keepdims=True)
    return lines


def make_judge(rows: int, objectives: Sequence[int], random: Rng) -> Judge:
    lines = reference_lines(objectives)
    values, scale = np.zeros((rows, OBJECTIVES)), np.zeros((2, OBJECTIVES))
    return Judge(values, np.zeros(rows, MARK), lines, np.zeros(len(lines), np.int64), scale, random)


@inlined
def _dominates(values: Floats, a: int, b: int) -> bool:
    no_worse, better = True, False
    for k in range(OBJECTIVES):
        no_worse &= values[a, k] <= values[b, k]
        better |= values[a, k] < values[b, k]
    return no_worse & better


@subroutine
def rank(values: Floats, marks: Records, members: Records) -> None:
    """Fast non-dominated sorting. Rank 0 is dominated by no member."""
    for a in members:
        marks[a]["rank"] = TAKEN
        marks[a]["dominators"] = 0
        for b in members:
            marks[a]["dominators"] += _dominates(values, b, a)
    level, left = 0, len(members)
    while left > 0:
        for a in members:
            if marks[a]["dominators"] == 0 and marks[a]["rank"] == TAKEN:
                marks[a]["rank"] = level
                left -= 1
        for a in members:
            if marks[a]["rank"] == level:
                for b in members:
                    marks[b]["dominators"] -= _dominates(values, a, b)
        level += 1


@subroutine
def attach(judge: Judge, row: int) -> None:
    """Find a bird's nearest line, and the square of its distance from it."""
    values, scale, lines, mark = judge.values, judge.scale, judge.lines, judge.marks[row]
    a = (values[row, 0] - scale[0, 0]) / scale[1, 0]
    b = (values[row, 1] - scale[0, 1]) / scale[1, 1]
    c = (values[row, 2] - scale[0, 2]) / scale[1, 2]
    d = (values[row, 3] - scale[0, 3]) / scale[1, 3]
    nearest, longest = 0, -1.0
    for line in range(len(lines)):
        along = a * lines[line, 0] + b * lines[line, 1] + c * lines[line, 2] + d * lines[line, 3]
        if along * along > longest:
            nearest, longest = line, along * along
    mark["line"] = nearest
    mark["distance"] = a * a + b * b + c * c + d * d - longest


@subroutine
def survey(judge: Judge, birds: int, afresh: np.bool_) -> None:
    """Scale by the first `birds` rows, and count them on their lines.

    They are attached again only if the scale has changed, or `afresh`. A range of 0 counts as 1.
    """
    for k in range(OBJECTIVES):
        low = high = judge.values[0, k]
        for row in range(birds):
            low, high = min(low, judge.values[row, k]), max(high, judge.values[row, k])
        span = high - low if high > low else 1.0
        afresh |= (low != judge.scale[0, k]) | (span != judge.scale[1, k])
        judge.scale[0, k], judge.scale[1, k] = low, span
    for line in range(len(judge.crowd)):
        judge.crowd[line] = 0
    for row in range(birds):
        if afresh:
            attach(judge, row)
        judge.crowd[judge.marks[row]["line"]] += 1


@subroutine
def take(judge: Judge, members: Records, by_line: np.bool_) -> int:
    """Take the member of the lowest rank whose line has the fewest birds. Ties fall at random.

    With `by_line`, as for a best bird, a tie is first settled between lines, and an empty line gives the
    member nearest to it. Without, as for a second best or a new leader, it is settled between members.
    """
    draw = below(judge.random, 2**31)
    taken, least = members[0], (np.inf, np.inf, np.inf, np.inf)
    for row in members:
        mark = judge.marks[row]
        crowd = judge.crowd[mark["line"]]
        lot = float(scramble(np.uint64(draw * 1024 + mark["line"]))) if by_line else 0.0
        last = (
            mark["distance"] if by_line and crowd == 0 else float(scramble(np.uint64(~(draw * 1024 + row))))
        )
        key = (float(mark["rank"]), float(crowd), lot, last)
        if key < least:
            taken, least = row, key
    judge.marks[taken]["rank"] = TAKEN
    return taken  # type: ignore[no-any-return]


@kernel
def select_survivors(judge: Judge, members: Records, survivors: Records) -> None:
    """Fill `survivors` from `members`, which are the first rows: the leader, and then rank by rank."""
    rank(judge.values, judge.marks, members)
    survey(judge, len(members), np.True_)
    for place in range(len(survivors)):
        # Taking whole ranks one bird at a time ends as taking them at once would.
        survivors[place] = take(judge, members, np.bool_(place > 0))
        if place == 0:
            for line in range(len(judge.crowd)):
                judge.crowd[line] = 0
        judge.crowd[judge.marks[survivors[place]]["line"]] += 1
