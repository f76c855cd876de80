"""The report of a solve."""

from collections.abc import Sequence
from datetime import UTC
from pathlib import Path

from wattshop.v1 import solve_pb2
from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.solve_pb2 import PowerUsed, SolveResult
from wattshop_cli.report import timeline
from wattshop_cli.report.matching import as_solved
from wattshop_cli.report.page import Json, table, write_page
from wattshop_cli.report.quantities import Quantity, counted, quantities
from wattshop_cli.report.summary import summary
from wattshop_cli.terminal import kw

_SCRIPTS = ("front.js", "gantt.js", "timeline.js", "energy.js", "solve.js")
_ENDINGS = {
    solve_pb2.STOP_REASON_UNSPECIFIED: "It had not ended yet.",
    solve_pb2.STOP_REASON_TIME_LIMIT: "It ended at its time limit.",
    solve_pb2.STOP_REASON_ITERATIONS: "It ended after the iterations asked for.",
    solve_pb2.STOP_REASON_CANCELLED: "It was cancelled.",
    solve_pb2.STOP_REASON_OPTIMAL: "It ended because nothing better exists.",
}


def write_solve_report(path: Path, problem: Problem, result: SolveResult) -> None:
    """Write the report of a result of `problem`. Powers that the problem lacks come from the result."""
    problem = as_solved(problem, result)
    shown = quantities(problem, result)
    data = {
        "summary": summary(problem, result, shown),
        "front": _front(result, shown),
        "shop": timeline.shop(problem, result),
        "schedules": list(timeline.packed_schedules(problem, result)),
        "weights": _weights(result, shown),
        "bounds": _bounds(result, shown),
        "powers": _powers(result),
        "search": _search(result, shown),
    }
    write_page(path, "Production plan", ["solve.html"], _SCRIPTS, data)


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
                "chosen": quantity.name in chosen or not chosen,
                "values": [value / quantity.per_unit for value in values],
                "texts": [quantity.text(value) for value in values],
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


def _bounds(result: SolveResult, shown: Sequence[Quantity]) -> Json:
    rows = []
    for quantity in shown:
        if (bound := quantity.of(result.lower_bounds)) is not None:
            values = [quantity.of(schedule.objectives) or 0 for schedule in result.schedules]
            figures = (values[result.recommended], min(values), bound, max(0, min(values) - bound))
            rows.append([quantity.label, *map(quantity.text, figures)])
    headings = ("Recommended", "Best found", "Lower bound", "Left to gain, at most")
    return table({"Objective": "text"} | dict.fromkeys(headings, "number"), rows)


def _powers(result: SolveResult) -> Json:
    """A row for each machine, with one source where its powers share it."""
    by_machine: dict[str, dict[int, PowerUsed]] = {}
    for power in result.powers:
        by_machine.setdefault(power.machine, {})[power.kind] = power
    shop = by_machine.pop("", {}).get(solve_pb2.POWER_KIND_SHOP)
    rows = []
    for machine, powers in by_machine.items():
        pair = [powers.get(solve_pb2.POWER_KIND_PROCESSING), powers.get(solve_pb2.POWER_KIND_IDLE)]
        sources = [_source(power) for power in pair if power]
        source = sources[0] if len(set(sources)) == 1 else "processing: {}; idle: {}".format(*sources)
        rows.append([machine, *(kw(power.power_w) if power else "–" for power in pair), source])
    notes = []
    if shop:
        notes.append(f"The shop draws a fixed {kw(shop.power_w)} kW ({_source(shop)}).")
    if result.calibration:
        notes.append(f"Measured powers are those of calibration {result.calibration}.")
    columns = {"Machine": "text", "Processing (kW)": "number", "Idle (kW)": "number", "Source": "text"}
    return {"table": table(columns, rows), "note": " ".join(notes)}


def _source(power: PowerUsed) -> str:
    if power.source == solve_pb2.POWER_SOURCE_FALLBACK:
        return "fallback, not measured"
    if power.source != solve_pb2.POWER_SOURCE_CALIBRATION:
        return "stated in the problem"
    if not power.HasField("measure_time"):
        return "measured"
    days = int(power.age_s // 86400)
    age = f", {counted(days, 'day')} before the solve" if days > 0 else ""
    return f"measured on {power.measure_time.ToDatetime(UTC):%Y-%m-%d}{age}"


def _search(result: SolveResult, shown: Sequence[Quantity]) -> Json:
    search = result.search
    method = "The paper's method" if search.algorithm == solve_pb2.ALGORITHM_PAPER else "The search"
    best = []
    for quantity in shown:
        values = [quantity.of(point.best) for point in search.convergence]
        if values and None not in values:
            best.append(
                {"label": quantity.label, "values": values, "texts": list(map(quantity.text, values))}
            )
    return {
        "facts": (
            f"{method} judged {counted(search.evaluations, 'candidate')} in {search.duration_s:.1f} s, in "
            f"{counted(search.iterations, 'iteration')} on {counted(search.threads, 'thread')}, with seed "
            f"{search.seed}. {_ENDINGS.get(search.stop_reason, '')}"
        ),
        "elapsedS": [point.elapsed_s for point in search.convergence],
        "quality": [point.hypervolume_ratio for point in search.convergence],
        "best": best,
    }
