"""The one span over which all plans are counted, and each plan's figures over it."""

from collections.abc import Sequence
from typing import NamedTuple

from wattshop_cli.comparison.plans import Plan
from wattshop_cli.comparison.rest import Amount, Rest
from wattshop_ingest.errors import InputError


class Counted(NamedTuple):
    plan: Plan
    figures: dict[str, Amount]  # Those that the plan has, by the names of `FIGURES`.
    at_rest_j: float  # The part of its energy that is drawn before its start and after its end.
    work: set[tuple[str, str]]  # Each job and operation that is still to do at its start.
    billed_s: tuple[float, float] | None  # The span of any base load or generation, if it has its problem.

    @property
    def currency(self) -> str:
        problem = self.plan.problem
        return problem.currency_code if problem else self.plan.result.saving.currency_code


class Span(NamedTuple):
    """From the first plan's start to the last one's end, in seconds from `zero_s`."""

    zero_s: float | None  # Since the epoch, if all plans have a clock. Otherwise each counts from its own 0.
    start_s: float
    end_s: float
    plans: list[Counted]


def over_one_span(plans: Sequence[Plan]) -> Span:
    has_clock = all(plan.schedule.HasField("start_time") for plan in plans)
    zeros_s = [plan.schedule.start_time.ToMilliseconds() / 1000 if has_clock else 0.0 for plan in plans]
    shifts_s = [zero_s - zeros_s[0] for zero_s in zeros_s]
    rests = [Rest(plan, plans) for plan in plans]
    starts_s = [shift_s + rest.start_s for shift_s, rest in zip(shifts_s, rests, strict=True)]
    ends_s = [
        shift_s + plan.schedule.objectives.makespan_s for shift_s, plan in zip(shifts_s, plans, strict=True)
    ]
    if max(starts_s) > max(min(ends_s), min(starts_s)):
        early, late = plans[ends_s.index(min(ends_s))], plans[starts_s.index(max(starts_s))]
        raise InputError(
            f"{late.name} begins after {early.name} has ended, so they share no span. Solve both from the "
            "same --start-time or --now."
        )
    start_s, end_s = min(starts_s), max(ends_s)
    horizons_s = [
        shift_s + plan.problem.horizon_s if plan.problem and plan.until_horizon else None
        for shift_s, plan in zip(shifts_s, plans, strict=True)
    ]
    horizon_s = max((each for each in horizons_s if each is not None), default=None)
    counted = []
    for plan, rest, shift_s, own_s in zip(plans, rests, shifts_s, horizons_s, strict=True):
        standby_until_s = None if horizon_s is None else horizon_s - shift_s
        added = rest.outside_plan(start_s - shift_s, end_s - shift_s, standby_until_s)
        figures = {name: Amount(value) for name, value in _own_figures(plan, shift_s).items()}
        for field, (value, estimated) in added.items():
            figures[field] = Amount(getattr(plan.schedule.objectives, field) + value, estimated)
        work = {
            (each.job, each.operation_id) for each in plan.schedule.operations if each.end_s > rest.start_s
        }
        billed_s = None if own_s is None else (shift_s + rest.start_s, own_s)
        counted.append(Counted(plan, figures, added.get("energy_j", Amount(0)).value, work, billed_s))
    return Span(zeros_s[0] if has_clock else None, start_s, end_s, counted)


def _own_figures(plan: Plan, shift_s: float) -> dict[str, float]:
    """The plan's figures that do not depend on the span."""
    objectives = plan.schedule.objectives
    figures = {"total_tardiness_s": objectives.total_tardiness_s, "end_s": shift_s + objectives.makespan_s}
    if plan.late_s is not None:
        figures["late_job_count"] = len(plan.late_s)
    elif objectives.HasField("late_job_count") or not objectives.total_tardiness_s:
        figures["late_job_count"] = objectives.late_job_count
    if objectives.HasField("peak_power_w"):
        figures["peak_power_w"] = objectives.peak_power_w
    return figures
