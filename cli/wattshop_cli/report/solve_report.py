"""The report of a solve."""

import base64
import json
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from zoneinfo import ZoneInfo

from wattshop.v1 import solve_pb2
from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.solve_pb2 import PowerUsed, Saving, SolveResult
from wattshop_cli.bill_parts import Bills
from wattshop_cli.measured_powers import parts_sentence, powers_by_machine
from wattshop_cli.report import timeline
from wattshop_cli.report.matching import as_solved
from wattshop_cli.report.page import Json, table, write_page
from wattshop_cli.report.quantities import Quantity, counted, quantities, telling
from wattshop_cli.report.resources import utilisation
from wattshop_cli.report.site import bill_table
from wattshop_cli.report.summary import Summaries
from wattshop_cli.schedule_choice import Choice, schedule_of
from wattshop_cli.terminal import kw
from wattshop_solver.decision.savings import savings_of
from wattshop_solver.evaluator.lateness import explain
from wattshop_solver.evaluator.plan import Plan
from wattshop_solver.evaluator.waits import lapsed_waits
from wattshop_solver.model.tables import Tables

_SCRIPTS = (
    "front.js",
    "lots.js",
    "lanes.js",
    "gantt.js",
    "links.js",
    "strips.js",
    "timeline.js",
    "energy.js",
    "plan-file.js",
    "work-lists.js",
    "solve.js",
)
_ENDINGS = {
    solve_pb2.STOP_REASON_UNSPECIFIED: "It had not ended yet.",
    solve_pb2.STOP_REASON_TIME_LIMIT: "It ended at its time limit.",
    solve_pb2.STOP_REASON_ITERATIONS: "It ended after the iterations asked for.",
    solve_pb2.STOP_REASON_CANCELLED: "It was cancelled.",
    solve_pb2.STOP_REASON_OPTIMAL: "It ended because nothing better exists.",
}


def write_solve_report(
    path: Path, problem: Problem, result: SolveResult, opens_on: Choice | None = None
) -> None:
    """Write the report of a result of `problem`. Powers that the problem lacks come from the result."""
    problem = as_solved(problem, result)
    shown = telling(quantities(problem, result), result)
    tables, shown_s = Tables(problem), timeline.shown_until_s(problem, result)
    positions = {None: result.recommended, "baseline": len(result.schedules)}
    data = {
        "opensOn": opens_on if isinstance(opens_on, int) else positions[opens_on],
        "front": _front(result, shown),
        "shop": timeline.shop(tables, shown_s),
        "schedules": list(_packed_schedules(tables, result, shown, shown_s)),
        "leftOut": table(
            {"Job left out": "text", "Why": "text"},
            ([job.job, job.reason] for job in result.unscheduled_jobs),
        ),
        "warnings": list(result.warnings),
        "reason": result.recommendation_reason,
        "weights": _weights(result, shown),
        "powers": _powers(result, ZoneInfo(problem.time_zone or "UTC")),
        "search": _search(result, shown),
    }
    write_page(path, "Production plan", ["solve.html"], _SCRIPTS, data)


def _packed_schedules(
    tables: Tables, result: SolveResult, shown: Sequence[Quantity], shown_s: float
) -> Iterator[str]:
    """Each schedule, then any baseline, as deflated JSON in base64. The page unpacks one at a time."""
    problem, bills = tables.problem, Bills(tables.problem)
    summaries = Summaries(problem, result, {quantity.name: quantity for quantity in shown})
    savings: dict[Choice, Saving] = dict(enumerate(savings_of(problem, result)))
    choices: list[Choice] = [*range(len(result.schedules))]
    if result.saving.baseline_schedule.operations:
        choices.append("baseline")
    for choice in choices:
        schedule = schedule_of(result, choice)
        plan = Plan(problem, schedule, partial=True, tables=tables)
        late, lapsed = explain(plan), lapsed_waits(plan)
        data = timeline.drawn(plan, schedule, late, lapsed, shown_s) | {
            "name": summaries.name(choice),
            "fileName": f"plan-{choice}",
            "summary": summaries.of(choice, schedule, late, lapsed, savings.get(choice)),
            "utilisation": utilisation(plan, late),
            "bill": bill_table(bills.parts(schedule), summaries.shown),
        }
        text = json.dumps(data, separators=(",", ":"))
        yield base64.b64encode(zlib.compress(text.encode(), level=3)).decode()


def _front(result: SolveResult, shown: Sequence[Quantity]) -> Json:
    chosen = {weight.objective for weight in result.weights}
    objectives = []
    for quantity in shown:
        values = [quantity.of(schedule.objectives) or 0 for schedule in result.schedules]
        objectives.append(
            {
                "name": quantity.name,
                "label": quantity.label,
                "unit": quantity.unit,
                "perUnit": quantity.per_unit,
                "chosen": quantity.name in chosen or not chosen,
                "values": [value / quantity.per_unit for value in values],
                "texts": [quantity.value(value) for value in values],
            }
        )
    scores = [schedule.score for schedule in result.schedules]
    return {"recommended": result.recommended, "scores": scores, "objectives": objectives}


def _weights(result: SolveResult, shown: Sequence[Quantity]) -> Json:
    labels = {quantity.name: quantity.label for quantity in shown}
    return table(
        {"Objective": "text", "Preference": "number", "From the front": "number", "Weight": "number"},
        (
            [
                labels.get(weight.objective, weight.objective),
                *(f"{share:.1%}" for share in (weight.preference_weight, weight.grey_weight, weight.weight)),
            ]
            for weight in result.weights
        ),
    )


def _powers(result: SolveResult, zone: ZoneInfo) -> Json:
    """A row for each machine, with one source where its powers share it."""
    by_machine = powers_by_machine(result.powers)
    shop = by_machine.pop("", {}).get(solve_pb2.POWER_KIND_SHOP)
    kinds = {solve_pb2.POWER_KIND_PROCESSING: "processing", solve_pb2.POWER_KIND_IDLE: "idle"}
    if any(power.kind == solve_pb2.POWER_KIND_STANDBY for power in result.powers):
        kinds[solve_pb2.POWER_KIND_STANDBY] = "standby"
    rows = []
    for machine, powers in by_machine.items():
        sources = {name: _source(powers[kind], zone) for kind, name in kinds.items() if kind in powers}
        alike = set(sources.values())
        source = alike.pop() if len(alike) == 1 else "; ".join(map(": ".join, sources.items()))
        rows.append(
            [machine, *(kw(powers[kind].power_w) if kind in powers else "–" for kind in kinds), source]
        )
    notes = list(filter(None, [parts_sentence(result.powers)]))
    if shop:
        notes.append(f"The shop draws a fixed {kw(shop.power_w)} kW ({_source(shop, zone)}).")
    if result.calibration:
        notes.append(f"Measured powers are those of calibration {result.calibration}.")
    columns = {
        "Machine": "text",
        **{f"{name.capitalize()} (kW)": "number" for name in kinds.values()},
        "Source": "text",
    }
    return {"table": table(columns, rows), "note": " ".join(notes)}


def _source(power: PowerUsed, zone: ZoneInfo) -> str:
    if power.source == solve_pb2.POWER_SOURCE_FALLBACK:
        return "fallback, not measured"
    if power.source != solve_pb2.POWER_SOURCE_CALIBRATION:
        return "stated in the problem"
    if not power.HasField("measure_time"):
        return "measured"
    days = int(power.age_s // 86400)
    age = f", {counted(days, 'day')} before the solve" if days > 0 else ""
    return f"measured on {power.measure_time.ToDatetime(zone):%Y-%m-%d}{age}"


def _search(result: SolveResult, shown: Sequence[Quantity]) -> Json:
    search = result.search
    method = "The paper's method" if search.algorithm == solve_pb2.ALGORITHM_PAPER else "The search"
    best = []
    for quantity in shown:
        values = [quantity.of(point.best) for point in search.convergence]
        if values and None not in values:
            best.append(
                {"label": quantity.label, "values": values, "texts": list(map(quantity.value, values))}
            )
    return {
        "facts": (
            f"{method} judged {counted(search.evaluations, 'candidate')} in {search.duration_s:.1f} s, in "
            f"{counted(search.iterations, 'iteration')} on {counted(search.threads, 'thread')}, with seed "
            f"{search.seed}. {_ENDINGS.get(search.stop_reason, '')}"
        ),
        "elapsedS": [point.elapsed_s for point in search.convergence],
        # Plotly cannot put ticks on an axis that spans only rounding errors.
        "quality": [round(point.hypervolume_ratio, 9) for point in search.convergence],
        "best": best,
    }
