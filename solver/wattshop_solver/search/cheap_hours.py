"""Where a run of ruin and recreate starts, and by when its work is to end."""

import numpy as np

from wattshop_solver.compiled.jit import Floats
from wattshop_solver.compiled.shop import CARBON, COST, MAKESPAN, Shop
from wattshop_solver.search.goal import Goal


def reinsertion_share(shop: Shop, goal: Goal) -> float:
    """The share of runs that are ruin and recreate.

    It falls with each objective that the method does not serve. It falls fast as jobs get more operations,
    because an operation can move only between its job's neighbours.
    """
    if shop.site[0]["factory"] or len(shop.tariffs) < 2 or not {COST, CARBON} & set(goal.objectives):
        return 0.0
    served = len(goal.needed & {MAKESPAN, COST, CARBON}) / len(goal.needed)
    return goal.params.reinsertion * served * min(1.0, len(shop.jobs) / max(len(shop.operations), 1)) ** 3


def draw_end_s(shop: Shop, goal: Goal, makespans_s: Floats, rng: np.random.Generator) -> float:
    """Draw the time by which a run's work must end.

    It is the latest end allowed, the end of a schedule of the front, or a change of tariff near the front.
    """
    edges_s = shop.tariffs["start_s"]
    first_s = makespans_s.min()
    step_s = goal.steps[MAKESPAN]
    turn = rng.random()
    last_s = min(
        goal.limits[MAKESPAN], shop.site[0]["horizon_s"], max(edges_s[-1] + step_s, makespans_s.max())
    )
    if turn < goal.params.at_last_end:
        return float(last_s)
    end_s = first_s - step_s / 2
    end_s += rng.random() * (min(last_s, makespans_s.max() + (last_s - first_s) / 4) - end_s)
    if turn < goal.params.at_last_end + goal.params.at_same_end:
        return float(makespans_s[np.abs(makespans_s - end_s).argmin()])
    return float(edges_s[max(0, np.searchsorted(edges_s, end_s, "right") - 1)])


def draw_start(costs: Floats, makespans_s: Floats, end_s: float, rng: np.random.Generator) -> int:
    """The row of the cheapest schedule that ends by `end_s`.

    Half the time it may end a little later, so that gains spread to shorter schedules.
    """
    reach_s = end_s + np.ptp(makespans_s) * rng.exponential(0.05) * rng.integers(2)
    return int(np.where(makespans_s <= max(reach_s, makespans_s.min()), costs, np.inf).argmin())
