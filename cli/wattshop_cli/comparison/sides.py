"""Plans side by side, as a table and in sentences."""

import math
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, tzinfo
from itertools import combinations
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo, available_timezones

from wattshop_cli.comparison.figures import FIGURES, Figure
from wattshop_cli.comparison.plans import Plan
from wattshop_cli.comparison.span import Counted, Span, over_one_span
from wattshop_cli.report.quantities import counted
from wattshop_cli.terminal import hms
from wattshop_ingest.errors import InputError

_OF_ENERGY = ("energy_j", "energy_cost", "carbon_g", "peak_power_w")


class Row(NamedTuple):
    figure: Figure
    cells: list[str]
    best: list[bool]


class Comparison(NamedTuple):
    span: Span
    names: list[str]
    rows: list[Row]
    verdicts: list[str]
    notes: list[str]
    warnings: list[str]

    def document(self) -> dict[str, Any]:
        """For programs. `estimated` names the figures that are not exact."""
        zero_s, start_s, end_s, plans = self.span
        clock = {} if zero_s is None else {"start_time": datetime.fromtimestamp(zero_s, UTC).isoformat()}
        results = [
            {
                "name": each.plan.name,
                **{name: amount.value for name, amount in sorted(each.figures.items())},
                "currency_code": each.currency,
                "estimated": sorted(name for name, amount in each.figures.items() if amount.estimated),
                "best": [row.figure.name for row in self.rows if row.best[position]],
            }
            for position, each in enumerate(plans)
        ]
        return {
            **clock,
            "span": {"start_s": start_s, "end_s": end_s},
            "results": results,
            "warnings": self.warnings,
        }


def compared(plans: Sequence[Plan], time_zone: str | None) -> Comparison:
    """Times are in `time_zone`, else in that of a problem, else in this computer's."""
    span = over_one_span(plans)
    if time_zone and time_zone not in available_timezones():
        raise InputError(f'--time-zone: "{time_zone}" is not a time zone, such as Europe/Berlin')
    names = [time_zone, *(plan.problem.time_zone or "UTC" for plan in plans if plan.problem)]
    zone = next((ZoneInfo(name) for name in names if name), None)
    bills_differ = list(_other_bills(span.plans))
    ranked = [figure for figure in FIGURES if not (bills_differ and figure.name in _OF_ENERGY)]
    rows = [
        _row(figure, span, zone, is_ranked=figure in ranked)
        for figure in FIGURES
        if figure.name != "carbon_g" or any(figure.name in each.figures for each in span.plans)
    ]
    other_work = list(_other_work(span.plans))
    verdicts = [_against(each, span.plans[0], ranked) for each in span.plans[1:]]
    if not (other_work or bills_differ):
        verdicts.append(_overall(span.plans))
    notes = list(_notes(span, zone))
    return Comparison(span, [plan.name for plan in plans], rows, verdicts, notes, other_work + bills_differ)


def _row(figure: Figure, span: Span, zone: tzinfo | None, *, is_ranked: bool) -> Row:
    def is_best(plan: Counted) -> bool:
        differences = [figure.difference(plan, other) for other in having]
        return all(each is not None and each <= 0 for each in differences) and any(differences)

    def cell(plan: Counted, best: bool) -> str:
        if (amount := plan.figures.get(figure.name)) is None:
            return "–"
        text = (
            _moment(span, amount.value, zone) if figure.name == "end_s" else figure.text(amount.value, plan)
        )
        return f"{'≈ ' * bool(amount.estimated)}{text}{' *' * best}"

    having = [each for each in span.plans if figure.name in each.figures]
    best = [is_ranked and is_best(each) for each in span.plans]
    return Row(figure, list(map(cell, span.plans, best)), best)


def _moment(span: Span, time_s: float, zone: tzinfo | None) -> str:
    if span.zero_s is None:
        return hms(time_s)
    try:
        local = datetime.fromtimestamp(math.ceil(round(span.zero_s + time_s, 3)), UTC).astimezone(zone)
    except (OverflowError, ValueError):
        return hms(time_s)
    return f"{local:%a %Y-%m-%d %H:%M}{f':{local:%S}' if local.second else ''} {local:%Z}"


def _against(plan: Counted, first: Counted, figures: Sequence[Figure]) -> str:
    better: list[str] = []
    worse: list[str] = []
    for figure in figures:
        if difference := figure.difference(plan, first):
            size, theirs = figure.text(abs(difference), plan), first.figures[figure.name]
            if theirs.estimated or plan.figures[figure.name].estimated:
                size = f"about {size}"
            if figure.name in _OF_ENERGY and theirs.value > 0:
                size += f" ({abs(difference) / theirs.value:.1%})"
            side, words = (better, figure.less) if difference < 0 else (worse, figure.more)
            side.append(words.format(size, "job" if size == "1" else "jobs"))
    parts = [f"{title}: {', '.join(side)}." for title, side in (("Better", better), ("Worse", worse)) if side]
    return f"{plan.plan.name} against {first.plan.name}. {' '.join(parts) or 'No clear difference.'}"


def _overall(plans: Sequence[Counted]) -> str:
    def worse_than_any(plan: Counted) -> bool:
        return any((figure.difference(plan, other) or 0) > 0 for figure in FIGURES for other in plans)

    unbeaten = [each.plan.name for each in plans if not worse_than_any(each)]
    if len(unbeaten) == len(plans):
        return "No plan is ahead."
    if unbeaten:
        return f"Best: {' and '.join(unbeaten)}, which no other plan beats in any figure."
    return "No plan is best in every figure, so the choice is a trade."


def _other_work(plans: Sequence[Counted]) -> Iterator[str]:
    """Warnings for plans that lack work which another has, as doing less makes a plan look better."""
    everything = set().union(*(each.work for each in plans))
    for each in plans:
        if lacking := everything - each.work:
            jobs = sorted({job for job, _ in lacking})
            named = ", ".join(jobs[:5]) + (f" and {len(jobs) - 5:,} more" if len(jobs) > 5 else "")
            yield (
                f"{each.plan.name} does less work: it lacks {counted(len(lacking), 'operation')} that "
                f"another plan has, of {named}. So no plan is named best."
            )


def _other_bills(plans: Sequence[Counted]) -> Iterator[str]:
    """A base load and generation count until the horizon, so a plan can gain by its horizon alone."""
    for first, other in combinations(plans, 2):
        if difference := _other_bill(first, other):
            what, advice = difference
            yield (
                f"{other.plan.name} and {first.plan.name} count {what}, so energy, cost and peak are not "
                f"ranked. {advice}"
            )
            return


def _other_bill(first: Counted, other: Counted) -> tuple[str, str] | None:
    """How the two plans' bills differ and what to do about it, or None if they can be compared."""
    plans = first.plan, other.plan
    if not math.isclose(*(each.schedule.energy.base_load_j for each in plans), rel_tol=1e-3):
        return "different base loads", "Solve both with the same base load, start and horizon."
    if first.billed_s and other.billed_s and math.dist(first.billed_s, other.billed_s) > 1:
        return "the site's power over different spans", "Solve both with the same start and horizon."
    has_problems = all(each.problem for each in plans)
    if not has_problems and not math.isclose(*(each.generation_j for each in plans), rel_tol=1e-3):
        return "different generation", "Give --problem for each, as a result does not hold its horizon."
    return None


def _notes(span: Span, zone: tzinfo | None) -> Iterator[str]:
    def lacking(name: str) -> bool:
        return any(name not in each.figures for each in span.plans)

    start, end = (_moment(span, time_s, zone) for time_s in (span.start_s, span.end_s))
    yield f"* marks the best. Each plan is counted from {start} to {end}, at rest after its work."
    if any(each.plan.until_horizon for each in span.plans):
        yield "With a base load or generation, those and standby are counted until the horizon."
    estimated = [
        each.plan for each in span.plans if any(amount.estimated for amount in each.figures.values())
    ]
    if any(plan.generation_j for plan in estimated):
        yield "≈ The time at rest is valued as if it were all bought, though generation may cover some of it."
    if any(not (plan.generation_j and plan.problem) for plan in estimated):
        yield (
            "≈ A result does not hold the prices and hours outside its own plans, so that time at rest is "
            "taken at its mean. With --problem, the time after its end is exact."
        )
    if lacking("late_job_count"):
        yield "– The late jobs of a schedule that is not the recommended one need --problem."
    if lacking("energy_j") or lacking("energy_cost") or lacking("peak_power_w"):
        yield "– Energy needs every machine's powers, cost also needs prices, and peak power a horizon."
