"""The report of a reconciliation."""

from collections import defaultdict
from pathlib import Path

from wattshop.v1.metering_pb2 import MeteredDay, Reconciliation
from wattshop_cli.option_names import with_flags
from wattshop_cli.reconciliation import tables
from wattshop_cli.reconciliation.sentences import energy, method, summary
from wattshop_cli.report.page import Json, table, tiles, write_page
from wattshop_solver.model.objectives import JOULES_PER_KWH

_MOST_ROWS = 1000
_KINDS = {
    "run_j": "Runs",
    "idle_j": "Idle",
    "standby_j": "Standby",
    "unrecorded_j": "No record",
    "unmetered_j": "In gaps",
}


def write_report(path: Path, answer: Reconciliation) -> None:
    runs = sorted(
        answer.runs, key=lambda run: -abs(run.metered_j - run.predicted_j) * run.HasField("predicted_j")
    )
    orders = sorted(answer.orders, key=lambda each: -each.metered.energy_j)
    parts = sorted(answer.parts, key=lambda each: -each.metered.energy_j)
    last_days = Reconciliation(days=sorted(answer.days, key=lambda day: day.date)[-_MOST_ROWS:])
    data = {
        "summary": summary(answer),
        "warnings": list(map(with_flags, answer.warnings)),
        "tiles": _tiles(answer),
        "machines": _table(tables.machines(answer)) | {"alerts": [each.drifted for each in answer.machines]},
        "balances": _table(tables.balances(answer)),
        "days": _table(tables.days(last_days), len(answer.days), "last"),
        "parts": _table(tables.work(answer, parts[:_MOST_ROWS]), len(parts), "largest"),
        "orders": _table(tables.work(answer, orders[:_MOST_ROWS]), len(orders), "largest"),
        "runs": _table(tables.runs(answer, runs[:_MOST_ROWS]), len(runs), "worst predicted"),
        "views": _day_chart(answer),
        "names": [each.machine for each in answer.machines],
        "kinds": [
            [label, [getattr(each.balance, field) / JOULES_PER_KWH for each in answer.machines]]
            for field, label in _KINDS.items()
        ],
        "method": list(method(answer).items()),
    }
    write_page(path, "Energy against the meter", ["reconciliation.html"], ["reconciliation.js"], data)


def _table(columns: tables.Table, count: int = 0, which: str = "") -> Json:
    """`count` is how many rows the whole table has, and `which` says which of them are shown."""
    kinds = {each.title: "text" if each.digits is None else "number" for each in columns}
    rows = zip(*(each.texts() for each in columns), strict=True)
    note = f"The {_MOST_ROWS:,} {which} of {count:,}. The workbook has all." if count > _MOST_ROWS else ""
    return table(kinds, rows) | {"note": note}


def _tiles(answer: Reconciliation) -> list[Json]:
    total, saving = answer.total, answer.saving
    checked = [each for each in answer.machines if each.HasField("nmbe")]
    drifted = sum(each.drifted for each in checked)
    verdict = f"{len(checked) - drifted} of {len(checked)}" if checked else "not checked"
    interval = f"{energy(saving.low_j)} to {energy(saving.high_j)}"
    saved = ("Metered saving", energy(saving.energy_j) if saving.claimed else "none shown", interval)
    gaps = f"{total.unmetered_s / 3600:,.1f} machine hours have no samples"
    return tiles(
        ("Metered", energy(total.metered_j), gaps if total.unmetered_s else "no samples are missing"),
        ("In runs", energy(total.run_j), f"{total.run_s / 3600:,.1f} machine hours"),
        ("Made nothing", energy(total.idle_j + total.standby_j), "idling and standby"),
        ("Models that hold", verdict, "by ASHRAE Guideline 14", bool(drifted)),
        *([saved] if answer.HasField("saving") else []),
    )


def _day_chart(answer: Reconciliation) -> list[Json]:
    """The metered, predicted and planned kWh of each day, for all machines together and then for each."""
    by_machine: dict[str, list[MeteredDay]] = defaultdict(list)
    for day in answer.days:
        by_machine[day.machine].append(day)
    views = [("All machines", list(answer.days))] if len(by_machine) > 1 else []
    return [_day_view(name, days) for name, days in (*views, *by_machine.items())]


def _day_view(name: str, days: list[MeteredDay]) -> Json:
    """A prediction is drawn only where it is for nearly all that was metered."""
    by_date: dict[str, list[MeteredDay]] = defaultdict(list)
    for day in sorted(days, key=lambda each: each.date):
        by_date[day.date].append(day)
    rows = []
    for own in by_date.values():
        metered, compared, predicted, planned = (
            sum(getattr(day, field) for day in own) / JOULES_PER_KWH
            for field in ("metered_j", "compared_j", "predicted_j", "planned_j")
        )
        is_planned = any(day.HasField("planned_j") for day in own)
        rows.append(
            (metered, predicted if compared > 0.9 * metered else None, planned if is_planned else None)
        )
    return {"name": name, "dates": list(by_date), "kwh": list(zip(*rows, strict=True))}
