"""A bird's direction through the objectives, and the schedules that it finds on its way."""

from typing import NamedTuple

import numpy as np

from wattshop_solver.kernels import Floats, Indices, Records, inlined, subroutine
from wattshop_solver.search.plan import TRIED, Bird, Plan, give
from wattshop_solver.shop import OVERRUN, VALUES

PRECISION = 5e-5  # Values that round to the same four decimals are equal.
RELATIVE_PRECISION = 1e-10  # So are those that differ only by the rounding that running sums gather.


class Course(NamedTuple):
    """The cost of values v is Σ weight × v + Σ penalty × max(0, v − cap)."""

    weight: Floats  # (VALUES,)
    penalty: Floats  # (VALUES,)
    cap: Floats  # (VALUES,)

    def cost(self, values: Floats) -> Floats:
        """For one vector of values, or for one in each row."""
        return values @ self.weight + np.maximum(values - self.cap, 0) @ self.penalty


@inlined
def cost_of(course: Course, values: Floats) -> float:
    cost = 0.0
    for index in range(VALUES):
        over = values[index] - course.cap[index]
        cost += course.weight[index] * values[index] + course.penalty[index] * (over if over > 0 else 0.0)
    return cost


class Catch(NamedTuple):
    """The non-dominated schedules of one flight. Row 0 holds the one of least cost, whether valid or not."""

    objectives: Indices  # (chosen,)
    limits: Floats  # (VALUES,)
    rivals: Floats  # (rivals, chosen) the archive's points that are most likely to dominate
    costs: Floats  # (rows,) infinite in a free row
    values: Floats  # (rows, VALUES)
    order: Indices  # (rows, operations)
    option: Indices  # (rows, operations)
    hold_s: Floats  # (rows, operations), or (rows, 0) in a plain shop
    point: Floats  # (chosen,) scratch
    used: Records  # (1,) how many rows have ever been filled

    def empty(self) -> None:
        self.costs[:], self.used[0] = np.inf, 1

    def bird(self, row: int) -> Bird:
        return Bird(*(part[row].copy() for part in (self.values, self.order, self.option, self.hold_s)))


@inlined
def _is_beaten(catch: Catch) -> bool:
    """Whether a rival dominates the point. That rival moves forward, since it will often do so again."""
    rivals, point = catch.rivals, catch.point
    for row in range(len(rivals)):
        beaten = True
        for index in range(len(point)):
            beaten &= rivals[row, index] <= point[index]
        if beaten:
            for index in range(len(point)):
                rivals[row, index], rivals[row // 4, index] = rivals[row // 4, index], rivals[row, index]
            return True
    return False


@subroutine
def _store(plan: Plan, catch: Catch, cost: float) -> None:
    """In place of the finds that it dominates; failing that in a free row, or else that of the worst find."""
    values, used = plan.values[TRIED], catch.used[0]
    for row in range(used - 1, 0, -1):
        beaten, beats = catch.costs[row] < np.inf, True
        for index in range(len(catch.point)):
            beaten &= catch.values[row, catch.objectives[index]] <= catch.point[index]
            beats &= values[catch.objectives[index]] <= catch.values[row, catch.objectives[index]]
        if beaten:
            return
        if beats:
            catch.costs[row] = np.inf
    worst = 1
    for row in range(1, min(used + 1, len(catch.costs))):
        worst = row if catch.costs[row] > catch.costs[worst] else worst
    if cost < catch.costs[worst]:
        catch.costs[worst], catch.used[0] = cost, max(used, worst + 1)
        give(plan, catch.values[worst], catch.order[worst], catch.option[worst], catch.hold_s[worst])


@inlined
def offer(plan: Plan, catch: Catch, cost: float) -> None:
    values = plan.values[TRIED]
    if cost < catch.costs[0]:
        catch.costs[0] = cost
        give(plan, catch.values[0], catch.order[0], catch.option[0], catch.hold_s[0])
    allowed = True
    for index in range(OVERRUN + 1):
        allowed &= values[index] <= catch.limits[index]
    for index in range(len(catch.point)):
        value = values[catch.objectives[index]]
        catch.point[index] = value + PRECISION + RELATIVE_PRECISION * abs(value)
    if allowed and not _is_beaten(catch):
        _store(plan, catch, cost)
