"""The shop's power over time, and what is billed for it."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from wattshop.v1.schedule_pb2 import Energy
from wattshop_solver.evaluator.plan import Plan
from wattshop_solver.evaluator.timeline import Draw, Timeline
from wattshop_solver.model.calendars import TOLERANCE_S
from wattshop_solver.model.objectives import JOULES_PER_KWH


def by_kind(draws: Iterable[Draw], lumps: Iterable[tuple[float, float]]) -> Energy:
    """The joules of each kind."""
    joules: dict[str, float] = defaultdict(float, restart_j=sum(energy_j for _, energy_j in lumps))
    for kind, start_s, end_s, power_w in draws:
        joules[kind] += (end_s - start_s) * power_w
    return Energy(**joules)


class Meter:
    """All that the site consumes under a valid plan from `now_s` on. Its problem has every power."""

    def __init__(self, plan: Plan) -> None:
        problem = plan.problem
        self.timelines = [Timeline(plan, machine) for machine in problem.machines]
        shop = Draw("shop_j", problem.now_s, max(problem.now_s, plan.makespan_s), problem.shop_power_w)
        draws = [shop, *(draw for timeline in self.timelines for draw in timeline.draws)]
        self._lumps = [lump for timeline in self.timelines for lump in timeline.lumps]
        self.energy, base = by_kind(draws, self._lumps), _base_load(plan)
        if len(base):
            self.energy.base_load_j = np.cumsum((base[:, 1] - base[:, 0]) * base[:, 2])[-1]

        spans = np.array([draw[1:] for draw in draws])
        start_s, end_s, power_w = np.concatenate([spans[:1], base, spans[1:]]).T
        self._times_s, step = np.unique(np.concatenate([start_s, end_s]), return_inverse=True)
        self._power_w = np.cumsum(np.bincount(step, np.concatenate([power_w, -power_w])))
        self._drawn_j = np.concatenate([[0.0], np.cumsum(self._power_w[:-1] * np.diff(self._times_s))])

    def curve(self) -> list[tuple[float, float]]:
        """Each time at which the power changes, and the watts from then on. The last step is to 0."""
        steps: list[tuple[float, float]] = []
        for time_s, power_w in zip(self._times_s.tolist(), self._power_w.tolist(), strict=True):
            if steps and time_s - steps[-1][0] <= TOLERANCE_S:
                time_s = steps.pop()[0]
            # The running sum leaves crumbs where it should come back to an earlier value.
            power_w = abs(round(power_w, 6))
            if not steps or power_w != steps[-1][1]:
                steps.append((time_s, power_w))
        return steps

    def billed(self, steps: NDArray[np.float64]) -> float:
        """The sum of kWh × rate, for steps of a start and a rate. Without steps it is 0."""
        return float(self.joules_from(steps[:, 0]) @ steps[:, 1]) / JOULES_PER_KWH if len(steps) else 0.0

    def joules_from(self, starts_s: NDArray[np.float64]) -> NDArray[np.float64]:
        """The energy from each start until the next. The last period has no end."""
        joules: NDArray[np.float64] = np.diff(
            np.interp(starts_s, self._times_s, self._drawn_j), append=self._drawn_j[-1]
        )
        for time_s, energy_j in self._lumps:
            joules[np.searchsorted(starts_s, time_s - TOLERANCE_S) - 1] += energy_j
        return joules


def _base_load(plan: Plan) -> NDArray[np.float64]:
    """(steps, 3) a start, an end and a power. There may be hundreds of thousands."""
    problem, steps = plan.problem, plan.tables.steps.base_load
    edges_s = np.clip(np.append(steps[:, 0], np.inf), problem.now_s, max(problem.now_s, problem.horizon_s))
    return np.column_stack([edges_s[:-1], edges_s[1:], steps[:, 1]]).compress(np.diff(edges_s) > 0, axis=0)
