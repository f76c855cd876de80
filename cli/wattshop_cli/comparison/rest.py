"""What a shop draws at rest: its fixed power, standby, and the idling of machines that are always on.

A plan's own figures end with its work. To count it over a longer span, this is added.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wattshop.v1.problem_pb2 import PowerStep, Problem
from wattshop.v1.solve_pb2 import POWER_KIND_SHOP, POWER_KIND_STANDBY, SolveResult
from wattshop_cli.comparison.plans import Plan
from wattshop_solver.decision.savings.basis import AMOUNTS, Bases
from wattshop_solver.model.site import counts_until_horizon


class Amount(NamedTuple):
    value: float
    estimated: float = 0.0  # The part of it that is not known exactly, without its sign.


class Rest:
    """Times are the plan's own seconds.

    With its problem, all after its start is exact. A result alone states the amounts until the end of each
    of its schedules, as do the `others` of the same problem. The rest is worked out from those.
    """

    def __init__(self, plan: Plan, others: Sequence[Plan]) -> None:
        self._plan = plan
        self._end_s = plan.schedule.objectives.makespan_s
        kinds = [POWER_KIND_SHOP] if plan.until_horizon else [POWER_KIND_SHOP, POWER_KIND_STANDBY]
        self._steady_w = sum(each.power_w for each in plan.result.powers if each.kind in kinds)
        results = [plan.result, *(each.result for each in others if _same_problem(each.result, plan.result))]
        self._known = {
            schedule.objectives.makespan_s: schedule.saving_basis.at_rest
            for result in results
            for schedule in (*result.schedules, result.saving.baseline_schedule)
            if schedule.saving_basis.HasField("at_rest")
        }
        self.start_s = self._start_s()

    def outside_plan(self, from_s: float, to_s: float, horizon_s: float | None) -> dict[str, Amount]:
        """What it draws in a span, before the plan's start and after its end, by field of `Footprint`.

        `horizon_s` is the time until which another plan counts its standby, if that is known.
        """
        stated = {field.name for field, _ in self._plan.schedule.objectives.ListFields()}
        amounts = {}
        for field in stated.intersection(AMOUNTS):
            before, after = self._at_mean(field, self.start_s - from_s), self._after(field, to_s, horizon_s)
            value, estimated = before.value + after.value, before.estimated + after.estimated
            # It is valued as if it were bought, though generation may cover some of it.
            is_netted = self._plan.generation_j and field != "energy_j"
            amounts[field] = Amount(value, max(estimated, abs(value)) if is_netted else estimated)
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
        if self._steady_w and self._end_s in self._known and not self._plan.until_horizon:
            return max(round(self._end_s - self._known[self._end_s].energy_j / self._steady_w, 3), 0)
        return 0.0

    def _after(self, field: str, to_s: float, horizon_s: float | None) -> Amount:
        if problem := self._plan.problem:
            [own] = Bases(problem).at_rest([self._end_s])
            [whole] = Bases(_counted_until(problem, horizon_s)).at_rest([max(to_s, self._end_s)])
            return Amount(getattr(whole, field) - getattr(own, field))
        if to_s <= self._end_s:
            return Amount(0.0)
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
        known = {time_s: each for time_s, each in self._known.items() if time_s > self.start_s}
        times_s, origin_s, origin = sorted(known), self.start_s, 0.0
        if self._plan.until_horizon and known:  # Each amount then holds a part that no makespan changes.
            origin_s = times_s.pop(0)
            origin = getattr(known[origin_s], field)
            times_s = [time_s for time_s in times_s if time_s > origin_s + 1]
        if not times_s or not known[times_s[-1]].energy_j:
            value = self._steady_w * length_s * self._per_joule(field)
            return Amount(value, 0 if known and field == "energy_j" else abs(value))
        per_s = [(getattr(known[time_s], field) - origin) / (time_s - origin_s) for time_s in times_s]
        is_exact = field == "energy_j" and all(_close(each, self._steady_w) for each in per_s)
        return Amount(per_s[-1] * length_s, 0 if is_exact else abs(per_s[-1] * length_s))

    def _per_joule(self, field: str) -> float:
        """The mean over the plan, as if all its energy were bought."""
        objectives, bill = self._plan.schedule.objectives, self._plan.schedule.bill
        site = {
            "energy_cost": bill.generation_value - bill.demand_charge,
            "carbon_g": bill.generation_carbon_g,
        }
        bought: float = getattr(objectives, field) + site.get(field, 0.0)
        return bought / objectives.energy_j if objectives.energy_j else 0.0


def _counted_until(problem: Problem, horizon_s: float | None) -> Problem:
    """The problem with a base load of 0 W added, which makes its standby count until `horizon_s`."""
    if horizon_s is None or counts_until_horizon(problem):
        return problem
    longer = Problem(base_load=[PowerStep(power_w=0)])
    longer.MergeFrom(problem)
    longer.horizon_s = horizon_s
    return longer


def _same_problem(one: SolveResult, other: SolveResult) -> bool:
    """Results count as being of one problem if they have the same powers and the same baseline."""
    ours, theirs = one.saving.baseline_schedule, other.saving.baseline_schedule
    powers = [[(each.machine, each.kind, each.power_w) for each in result.powers] for result in (one, other)]
    return (
        bool(ours.operations)
        and (ours.start_time, ours.operations) == (theirs.start_time, theirs.operations)
        and (ours.saving_basis.at_rest, powers[0]) == (theirs.saving_basis.at_rest, powers[1])
    )


def _close(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=1e-6, abs_tol=1e-3)
