"""The two parts of a schedule's energy that a scheduler should get no credit for.

One is what the shop draws at rest, whatever the plan. The other is what a timer on each machine would save.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wattshop.v1.problem_pb2 import IDLE_POLICY_ALWAYS_ON, Problem
from wattshop.v1.schedule_pb2 import Footprint, SavingBasis, Schedule
from wattshop_solver.evaluator.plan import Plan
from wattshop_solver.evaluator.timeline import Timeline
from wattshop_solver.model.calendars import Calendar, FloatArray
from wattshop_solver.model.objectives import JOULES_PER_KWH
from wattshop_solver.model.site import base_load_footprint, counts_until_horizon
from wattshop_solver.model.tables import Tables

TIMER_S = 900.0
"""The simple rule switches a machine off once it has idled for this long."""

AMOUNTS = ("energy_j", "energy_cost", "carbon_g")
"""The fields of `Footprint`, which `Objectives` and `Saving` have too."""


class Idling(NamedTuple):
    """Each stretch in which a machine is on, and neither works nor is set up."""

    machine: NDArray[np.intp]
    start_s: FloatArray
    end_s: FloatArray


def idling_of(problem: Problem, schedule: Schedule) -> Idling:
    """For a valid schedule of a problem that has all its powers."""
    plan = Plan(problem, schedule, partial=True)
    rows = [
        (position, draw.start_s, draw.end_s)
        for position, machine in enumerate(problem.machines)
        for draw in Timeline(plan, machine).draws
        if draw.kind == "idle_j"
    ]
    machine, start_s, end_s = np.array(rows, np.float64).reshape(-1, 3).T
    return Idling(machine.astype(np.intp), start_s, end_s)


class Bases:
    """Works out the `SavingBasis` of any schedule of a problem that has all its powers."""

    def __init__(self, problem: Problem, tables: Tables | None = None) -> None:
        self._problem, machines = problem, problem.machines
        self._tables = tables or Tables(problem)
        self._rates = {"energy_j": Rate([(0.0, 1.0)])}
        for name, steps in zip(("energy_cost", "carbon_g"), self._tables.steps[:2], strict=True):
            if len(steps):
                self._rates[name] = Rate(steps / (1, JOULES_PER_KWH))
            elif name == "energy_cost" and problem.HasField("demand_charge"):
                self._rates[name] = Rate([(0.0, 0.0)])
        self._base_load = dict(zip(AMOUNTS, base_load_footprint(self._tables), strict=True))
        standby_w = np.array([machine.standby_power_w for machine in machines])
        self._standby_w = standby_w.sum()
        self._idle_extra_w = np.array([machine.idle_power_w for machine in machines]) - standby_w
        self._always_on = np.array([machine.idle_policy == IDLE_POLICY_ALWAYS_ON for machine in machines])
        self._restart_s = np.array([machine.restart.duration_s for machine in machines])
        self._restart_extra_j = (
            np.array([each.restart.energy_j for each in machines]) - standby_w * self._restart_s
        )

    def basis(self, at_rest: Footprint, idling: Idling) -> SavingBasis:
        saved = {name: amounts.sum() for name, amounts in self._saved_by_timer(idling).items()}
        return SavingBasis(at_rest=at_rest, switch_off_rule=Footprint(**saved))

    def timer_joules(self, idling: Idling) -> FloatArray:
        """What the timer would save on each machine."""
        joules = self._saved_by_timer(idling)["energy_j"]
        return np.bincount(idling.machine, joules, len(self._problem.machines)).astype(np.float64)

    def at_rest(self, makespans_s: Sequence[float]) -> list[Footprint]:
        amounts = self.amounts_at_rest(np.array(makespans_s))
        return [
            Footprint(**{name: column[row] for name, column in amounts.items()})
            for row in range(len(makespans_s))
        ]

    def amounts_at_rest(self, makespans_s: FloatArray) -> dict[str, FloatArray]:
        """What the shop draws without work from `now_s` until each time, by field of `Footprint`.

        It is valued as if all of it were bought.
        """
        now_s = self._problem.now_s
        ends_s = np.maximum(makespans_s, now_s)
        edges_s, extra_w = self._always_on_power(float(ends_s.max()))
        step = np.searchsorted(edges_s, ends_s, "right") - 1
        power_w, amounts = self._problem.shop_power_w + self._standby_w + extra_w, {}
        counted_s = np.maximum(ends_s, self._problem.horizon_s * counts_until_horizon(self._problem))
        for name, rate in self._rates.items():
            before = np.r_[0.0, np.cumsum(power_w[:-1] * rate.between(edges_s[:-1], edges_s[1:]))]
            amounts[name] = before[step] + power_w[step] * rate.between(edges_s[step], ends_s)
            amounts[name] += self._standby_w * rate.between(ends_s, counted_s) + self._base_load[name]
        return amounts

    def _always_on_power(self, end_s: float) -> tuple[FloatArray, FloatArray]:
        """Steps from `now_s` on of what the machines that are always on draw above standby when idle."""
        now_s, extra_w = self._problem.now_s, defaultdict[Calendar, float](float)
        for position in np.flatnonzero(self._always_on):
            extra_w[self._tables.used_calendars[position]] += self._idle_extra_w[position]
        times_s, rises_w = [np.array([now_s])], [np.array([sum(extra_w.values())])]
        for calendar, power_w in extra_w.items():
            periods = calendar.touching(now_s, end_s)
            times_s.append(np.maximum(periods, now_s).ravel())
            rises_w.append(np.tile([-power_w, power_w], len(periods)))
        edges_s, step = np.unique(np.concatenate(times_s), return_inverse=True)
        return edges_s, np.cumsum(np.bincount(step, np.concatenate(rises_w)))

    def _saved_by_timer(self, idling: Idling) -> dict[str, FloatArray]:
        """For each stretch. The machine comes on again at its end, at no cost if it has no `restart`."""
        machine, end_s = idling.machine, idling.end_s
        off_s = np.maximum(idling.start_s, self._problem.now_s) + TIMER_S
        extra_w, restart_j = self._idle_extra_w[machine], self._restart_extra_j[machine]
        pays = (end_s - off_s > self._restart_s[machine]) & (extra_w * (end_s - off_s) > restart_j)
        pays &= ~self._always_on[machine]
        return {
            name: pays * (extra_w * rate.between(off_s, end_s) - restart_j * rate.before(end_s))
            for name, rate in self._rates.items()
        }


class Rate:
    """What a joule comes to over time, from steps of a start and a rate. The last step holds."""

    def __init__(self, steps: ArrayLike) -> None:
        self._starts_s, self._per_j = np.array(steps, np.float64).T
        self._per_w_before = np.r_[0.0, np.cumsum(self._per_j[:-1] * np.diff(self._starts_s))]

    def before(self, times_s: FloatArray) -> FloatArray:
        """The rate in the instant before each time."""
        return np.asarray(self._per_j[self._step(times_s)])

    def between(self, starts_s: FloatArray, ends_s: FloatArray) -> FloatArray:
        """What one watt comes to over each span."""
        return self._until(ends_s) - self._until(starts_s)

    def _until(self, times_s: FloatArray) -> FloatArray:
        step = self._step(times_s)
        return np.asarray(self._per_w_before[step] + self._per_j[step] * (times_s - self._starts_s[step]))

    def _step(self, times_s: FloatArray) -> NDArray[np.intp]:
        return np.maximum(np.searchsorted(self._starts_s, times_s) - 1, 0)
