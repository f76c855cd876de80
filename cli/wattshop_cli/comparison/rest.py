"""What a shop draws at rest: its fixed power, standby, and the idling of machines that are always on.

A plan's own figures end with its work. To count it over a longer span, this is added.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wattshop.v1.schedule_pb2 import Schedule
from wattshop.v1.solve_pb2 import POWER_KIND_SHOP, POWER_KIND_STANDBY, SolveResult
from wattshop_cli.comparison.plans import Plan
from wattshop_solver.decision.savings.basis import AMOUNTS, Bases


class Amount(NamedTuple):
    value: float
    estimated: float = 0.0  # The part of it that is not known exactly, without its sign.


def until_horizon(schedule: Schedule) -> bool:
    """Whether it has a base load or generation, with which standby is counted until the horizon anyway."""
    bill = schedule.bill
    netted = schedule.HasField("bill") and not _close(bill.grid_j, schedule.objectives.energy_j)
    return bool(schedule.energy.base_load_j or bill.fed_in_j or netted)


class Rest:
    """Times are the plan's own seconds.

    With its problem, all after its start is exact. A result alone states the amounts until the end of each
    of its schedules, as do the `others` of the same problem. The rest is worked out from those.
    """

    def __init__(self, plan: Plan, others: Sequence[Plan]) -> None:
        self._plan = plan
        self._end_s = plan.schedule.objectives.makespan_s
        kinds = [POWER_KIND_SHOP] if until_horizon(plan.schedule) else [POWER_KIND_SHOP, POWER_KIND_STANDBY]
        self._steady_w = sum(each.power_w for each in plan.result.powers if each.kind in kinds)
        results = [plan.result, *(each.result for each in others if _same_problem(each.result, plan.result))]
        self._known = {
            schedule.objectives.makespan_s: schedule.saving_basis.at_rest
            for result in results
            for schedule in (*result.schedules, result.saving.baseline_schedule)
            if schedule.saving_basis.HasField("at_rest")
        }
        self.start_s = self._start_s()

    def outside_plan(self, from_s: float, to_s: float) -> dict[str, Amount]:
        """What it draws in a span, before the plan's start and after its end, by field of `Footprint`."""
        stated = {field.name for field, _ in self._plan.schedule.objectives.ListFields()}
        amounts = {}
        for field in stated.intersection(AMOUNTS):
            before, after = self._at_mean(field, self.start_s - from_s), self._after(field, to_s)
            amounts[field] = Amount(before.value + after.value, before.estimated + after.estimated)
        return amounts

    def _start_s(self) -> float:
        """The problem's `now_s`, which a result gives away by how long its steady powers were counted."""
        _, result, schedule, problem, _ = self._plan
        if problem:
            return problem.now_s
        if result.floor.HasField("now_time"):
            return (result.floor.now_time.ToMilliseconds() - schedule.start_time.ToMilliseconds()) / 1000
        shop_w = sum(each.power_w for each in result.powers if each.kind == POWER_KIND_SHOP)
        if shop_w and schedule.energy.shop_j:
            return round(self._end_s - schedule.energy.shop_j / shop_w, 3)
        if self._steady_w and self._end_s in self._known:
            return max(round(self._end_s - self._known[self._end_s].energy_j / self._steady_w, 3), 0)
        return 0.0

    def _after(self, field: str, to_s: float) -> Amount:
        if to_s <= self._end_s:
            return Amount(0.0)
        if self._plan.problem:
            own, whole = Bases(self._plan.problem).at_rest([self._end_s, to_s])
            return Amount(getattr(whole, field) - getattr(own, field))
        if self._end_s not in self._known:
            return self._at_mean(field, to_s - self._end_s)
        times_s = sorted(self._known)
        amounts = [getattr(self._known[time_s], field) for time_s in times_s]
        last_s = max(time_s for time_s in times_s if time_s <= to_s + 1e-3)
        exact = getattr(self._known[last_s], field) - getattr(self._known[self._end_s], field)
        more = self._at_mean(field, to_s - last_s)
        if more.estimated and to_s < times_s[-1]:
            between = float(np.interp(to_s, times_s, amounts)) - getattr(self._known[last_s], field)
            more = Amount(between, abs(between))
        return Amount(exact + more.value, more.estimated)

    def _at_mean(self, field: str, length_s: float) -> Amount:
        """At the mean power, price and intensity of the time that is known. A steady power is exact."""
        if length_s <= 1e-3:
            return Amount(0.0)
        objectives = self._plan.schedule.objectives
        known = {time_s: each for time_s, each in self._known.items() if time_s > self.start_s}
        if not known or not known[max(known)].energy_j or until_horizon(self._plan.schedule):
            charge = self._plan.schedule.bill.demand_charge if field == "energy_cost" else 0
            per_j = (getattr(objectives, field) - charge) / objectives.energy_j if objectives.energy_j else 0
            value = self._steady_w * length_s * per_j
            return Amount(value, 0 if known and field == "energy_j" else abs(value))
        per_s = [getattr(known[time_s], field) / (time_s - self.start_s) for time_s in sorted(known)]
        is_exact = field == "energy_j" and all(_close(each, self._steady_w) for each in per_s)
        return Amount(per_s[-1] * length_s, 0 if is_exact else abs(per_s[-1] * length_s))


def _same_problem(one: SolveResult, other: SolveResult) -> bool:
    """Then they have the same powers and the same baseline."""
    ours, theirs = one.saving.baseline_schedule, other.saving.baseline_schedule
    powers = [[(each.machine, each.kind, each.power_w) for each in result.powers] for result in (one, other)]
    return (
        bool(ours.operations)
        and (ours.start_time, ours.operations) == (theirs.start_time, theirs.operations)
        and (ours.saving_basis.at_rest, powers[0]) == (theirs.saving_basis.at_rest, powers[1])
    )


def _close(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=1e-6)
