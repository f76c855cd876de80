"""The site's side of the bill, by quarter-hour of the clock: base load, own generation, rates and limits."""

import math

import numpy as np
from numpy.typing import NDArray

from wattshop.v1.problem_pb2 import Problem
from wattshop_solver.model.calendars import TOLERANCE_S, FloatArray
from wattshop_solver.model.objectives import JOULES_PER_KWH
from wattshop_solver.model.tables import Tables

QUARTER_HOUR_S = 900.0


def counts_until_horizon(problem: Problem) -> bool:
    """Whether energy is counted until the horizon. Otherwise it is counted until the makespan."""
    return bool(problem.base_load or problem.generation)


def integral(steps: FloatArray, times_s: FloatArray) -> FloatArray:
    """From each time to the next, the integral of steps of a start and a value. Without steps it is 0."""
    if not len(steps):
        return np.zeros(len(times_s) - 1)
    starts_s, values = np.maximum(steps[:, 0], 0), steps[:, 1]
    before, step = (
        np.r_[0, np.cumsum(values[:-1] * np.diff(starts_s))],
        starts_s.searchsorted(times_s, "right") - 1,
    )
    return np.asarray(np.diff(before[step] + values[step] * (times_s - starts_s[step])))


class Quarters:
    """Each array has an entry for each quarter-hour, from the one that holds 0 until after any makespan."""

    def __init__(self, tables: Tables) -> None:
        problem, steps, operations = tables.problem, tables.steps, tables.operations
        self.problem = problem
        end_s = max(problem.horizon_s, operations["end_s"].max()) + operations["delay_s"].max()
        clock_s = problem.start_time.seconds % QUARTER_HOUR_S + problem.start_time.nanos / 1e9
        self.edges_s = np.arange(math.floor(end_s / QUARTER_HOUR_S) + 4) * QUARTER_HOUR_S - clock_s
        counted_s = np.clip(self.edges_s, problem.now_s, max(problem.now_s, problem.horizon_s))
        self.base_load_j = integral(steps.base_load, counted_s)
        self.generation_j = integral(steps.generation, counted_s)
        whole_s = np.maximum(self.edges_s, 0)
        self.price_per_kwh, self.feed_in_per_kwh, self.g_per_kwh = (
            integral(each, whole_s) / np.diff(whole_s) for each in (steps.prices, steps.feed_in, steps.carbon)
        )

    def limits(self) -> tuple[FloatArray, NDArray[np.intp]]:
        """The joules that the lowest power limit allows, or infinity, and that limit's position, or −1."""
        rows = [(each.start_s, each.end_s, each.power_w) for each in self.problem.power_limits]
        start_s, end_s, power_w = np.reshape(rows, (-1, 3)).T
        firsts = np.maximum(self.edges_s.searchsorted(start_s + TOLERANCE_S, "right") - 1, 0).tolist()
        ends = (self.edges_s.searchsorted(end_s - TOLERANCE_S) * (end_s > start_s)).tolist()
        which = np.full(len(self.base_load_j), -1)
        for position in np.argsort(-power_w, kind="stable").tolist():
            which[firsts[position] : ends[position]] = position
        return np.append(power_w * QUARTER_HOUR_S, np.inf)[which], which


def base_load_footprint(tables: Tables) -> tuple[float, float, float]:
    """The joules, the cost and the grams of CO₂ of the base load from `now_s` until the horizon."""
    problem, steps = tables.problem, tables.steps
    if not len(steps.base_load):
        return 0.0, 0.0, 0.0
    end_s = max(problem.now_s, problem.horizon_s)
    times_s = np.clip([*steps.base_load[:, 0], end_s], problem.now_s, end_s)
    power_w, rates = steps.base_load[:, 1], (steps.prices, steps.carbon)
    cost, carbon_g = (float(power_w @ integral(each, times_s)) / JOULES_PER_KWH for each in rates)
    return float(power_w @ np.diff(times_s)), cost, carbon_g
