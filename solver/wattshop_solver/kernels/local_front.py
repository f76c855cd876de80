"""What a run minimises, and the non-dominated schedules that it finds on its way."""

from typing import NamedTuple

import numpy as np

from wattshop_solver.compiled.jit import Floats, Indices, Records, inlined, kernel, subroutine
from wattshop_solver.compiled.shop import VALUES
from wattshop_solver.kernels.solution import TRIED, Bird, Solution

PRECISION = 5e-5  # Values that round to the same four decimals are equal.
RELATIVE_PRECISION = 1e-10  # So are those that differ only by the rounding that running sums gather.


class CostWeights(NamedTuple):
    """The cost of values v is Σ linear × v + Σ penalty × max(0, v − cap)."""

    linear: Floats  # (VALUES,)
    penalty: Floats  # (VALUES,)
    cap: Floats  # (VALUES,)

    def cost(self, values: Floats) -> Floats:
        """For one vector of values, or for one in each row."""
        return values @ self.linear + np.maximum(values - self.cap, 0) @ self.penalty


@inlined
def cost_of(weights: CostWeights, values: Floats) -> float:
    cost = 0.0
    for index in range(VALUES):
        over = values[index] - weights.cap[index]
        cost += weights.linear[index] * values[index] + weights.penalty[index] * (over if over > 0 else 0.0)
    return cost


class LocalFront(NamedTuple):
    """The non-dominated schedules of one run. Row 0 holds the one of least cost, whether valid or not."""

    objectives: Indices  # (chosen,)
    limits: Floats  # (VALUES,)
    rivals: Floats  # (rivals, chosen) the archive's points that are most likely to dominate
    costs: Floats  # (rows,) infinite in a free row
    values: Floats  # (rows, VALUES)
    order: Indices  # (rows, operations)
    option: Indices  # (rows, operations)
    not_before_s: Floats  # (rows, operations), or (rows, 0) in a plain shop
    genes: Records  # (rows, operations) GENE, or (rows, 0) without the factory's decoder
    point: Floats  # (chosen,) scratch
    used: Records  # (1,) how many rows have ever been filled

    def empty(self) -> None:
        self.costs[:], self.used[0] = np.inf, 1

    def bird(self, row: int) -> Bird:
        parts = self.values, self.order, self.option, self.not_before_s, self.genes
        return Bird(*(part[row].copy() for part in parts))


@inlined
def _is_beaten(found: LocalFront) -> bool:
    """Whether a rival dominates the point. That rival moves forward, since it will often do so again."""
    rivals, point = found.rivals, found.point
    for row in range(len(rivals)):
        beaten = True
        for index in range(len(point)):
            beaten &= rivals[row, index] <= point[index]
        if beaten:
            for index in range(len(point)):
                rivals[row, index], rivals[row // 4, index] = rivals[row // 4, index], rivals[row, index]
            return True
    return False


@inlined
def _copy(solution: Solution, found: LocalFront, row: int) -> None:
    """Copy the tried solution into a row of the front."""
    values, order, option = found.values[row], found.order[row], found.option[row]
    not_before_s, genes = found.not_before_s[row], found.genes[row]
    for index in range(VALUES):
        values[index] = solution.values[TRIED, index]
    for index in range(len(order)):
        order[index] = solution.order[index]
    for index in range(len(option)):
        option[index] = solution.tasks[index].option
    for index in range(len(not_before_s)):
        not_before_s[index] = solution.not_before_s[index]
    for index in range(len(genes)):
        genes[index] = solution.genes[TRIED, index]


@subroutine
def _store(solution: Solution, found: LocalFront, cost: float) -> None:
    """Put the tried solution into the front, unless one of its rows dominates it.

    Rows that it dominates are freed. It takes a free row, or else the row of the highest cost if its own cost
    is lower.
    """
    values, used = solution.values[TRIED], found.used[0]
    for row in range(used - 1, 0, -1):
        beaten, beats = found.costs[row] < np.inf, True
        for index in range(len(found.point)):
            beaten &= found.values[row, found.objectives[index]] <= found.point[index]
            beats &= values[found.objectives[index]] <= found.values[row, found.objectives[index]]
        if beaten:
            return
        if beats:
            found.costs[row] = np.inf
    worst = 1
    for row in range(1, min(used + 1, len(found.costs))):
        worst = row if found.costs[row] > found.costs[worst] else worst
    if cost < found.costs[worst]:
        found.costs[worst], found.used[0] = cost, max(used, worst + 1)
        _copy(solution, found, worst)


@inlined
def offer(solution: Solution, found: LocalFront, cost: float) -> None:
    """Keep the tried solution if it has the least cost so far, and also if it is valid and not dominated."""
    values = solution.values[TRIED]
    if cost < found.costs[0]:
        found.costs[0] = cost
        _copy(solution, found, 0)
    allowed = True
    for index in range(VALUES):
        allowed &= values[index] <= found.limits[index]
    for index in range(len(found.point)):
        value = values[found.objectives[index]]
        found.point[index] = value + PRECISION + RELATIVE_PRECISION * abs(value)
    if allowed and not _is_beaten(found):
        _store(solution, found, cost)


@kernel
def sift(columns: Floats, old: int, alive: Records, flags: Records) -> None:
    """Clear `alive` for each dominated point. Of equal points the earliest stays.

    `columns` is (objectives, points). The points before `old` are known not to dominate each other.
    """
    no_worse, no_better = flags[0], flags[1]
    for new in range(old, len(alive)):
        for other in range(new):
            no_worse[other] = no_better[other] = alive[other]
        for objective in range(len(columns)):
            column, value = columns[objective], columns[objective, new]
            margin = PRECISION + RELATIVE_PRECISION * abs(value)
            for other in range(new):
                no_worse[other] &= column[other] <= value + margin
                no_better[other] &= column[other] >= value - margin
        beaten = False
        for other in range(new):
            beaten |= no_worse[other]
        alive[new] = not beaten
        if not beaten:
            for other in range(new):
                alive[other] &= not no_better[other]
