"""The report of `wattshop compare`."""

from pathlib import Path

from wattshop_cli.comparison.sides import Comparison, Row
from wattshop_cli.comparison.span import Counted, Span
from wattshop_cli.report.page import Json, table, write_page
from wattshop_cli.terminal import hms
from wattshop_solver.model.objectives import JOULES_PER_KWH


def write_comparison_report(path: Path, comparison: Comparison) -> None:
    span, names, rows = comparison.span, comparison.names, comparison.rows
    data = {
        "names": names,
        "verdicts": comparison.verdicts,
        "notes": comparison.notes,
        "warnings": comparison.warnings,
        "figures": _by_plan("", names, [[row.figure.label, *row.cells] for row in rows]),
        "best": [row.best for row in rows],
        "charts": [chart for row in rows if any((chart := _chart(row, span))["values"])],
        "energy": _by_plan("kWh", names, _energy_by_kind(span.plans)),
        "lateJobs": _by_plan("Job", names, _late_jobs(span.plans)),
    }
    write_page(path, "Plans side by side", ["comparison.html"], ["comparison.js"], data)


def _by_plan(title: str, names: list[str], rows: list[list[str]]) -> Json:
    """A column for each plan. Two may have the same name."""
    return table({}, rows) | {"headings": [title, *names], "kinds": ["text", *["number"] * len(names)]}


def _chart(row: Row, span: Span) -> Json:
    figure = row.figure
    origin = span.start_s if figure.name == "end_s" else 0
    amounts = [each.figures.get(figure.name) for each in span.plans]
    values = [None if amount is None else (amount.value - origin) / figure.per_unit for amount in amounts]
    return {"title": figure.label, "values": values, "texts": row.cells, "best": row.best}


def _energy_by_kind(plans: list[Counted]) -> list[list[str]]:
    kinds = {
        "Processing": "processing_j",
        "Setups": "setup_j",
        "Idle": "idle_j",
        "Restarts": "restart_j",
        "Standby": "standby_j",
        "Shop, fixed": "shop_j",
        "Base load": "base_load_j",
    }
    joules = {
        label: [getattr(each.plan.schedule.energy, field) for each in plans] for label, field in kinds.items()
    }
    joules["At rest, outside the plan"] = [each.at_rest_j for each in plans]
    known = [each.plan.schedule.HasField("energy") for each in plans]
    return [
        [label, *(f"{j / JOULES_PER_KWH:z,.2f}" if has else "–" for j, has in zip(row, known, strict=True))]
        for label, row in joules.items()
        if any(row)
    ]


def _late_jobs(plans: list[Counted]) -> list[list[str]]:
    """Each job that is late in any plan, the latest first."""

    def cell(job: str, each: Counted, jobs: set[str]) -> str:
        if job not in jobs:
            return "not planned"
        if each.plan.late_s is None:
            return "–"
        return hms(each.plan.late_s[job]) if job in each.plan.late_s else "on time"

    planned = [{placed.job for placed in each.plan.schedule.operations} for each in plans]
    lateness = sorted((-late_s, job) for each in plans for job, late_s in (each.plan.late_s or {}).items())
    return [
        [job, *(cell(job, each, jobs) for each, jobs in zip(plans, planned, strict=True))]
        for job in dict.fromkeys(job for _, job in lateness)
    ]
