"""The tables of a reconciliation, which the terminal, the report and the workbook share."""

from collections.abc import Callable, Iterable, Sequence
from datetime import date, datetime
from pathlib import Path
from typing import Any, NamedTuple

from google.protobuf.message import Message
from google.protobuf.timestamp_pb2 import Timestamp

from wattshop.v1 import metering_pb2 as pb
from wattshop_cli.reconciliation.sentences import method, summary, verdict_word
from wattshop_ingest.output_files import replacing
from wattshop_ingest.read.times import zone_named
from wattshop_ingest.tables import writing
from wattshop_solver.model.objectives import JOULES_PER_KWH

Value = str | float | date | None


class Column(NamedTuple):
    title: str
    values: list[Value]
    digits: int | None = None  # None for text and times.

    def texts(self) -> list[str]:
        return [_text(value, self.digits) for value in self.values]


Table = list[Column]


def _text(value: Value, digits: int | None) -> str:
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M}"
    if value is None or digits is None:
        return "-" if value is None else str(value)
    return f"{value:z,.{digits}f}"


def _stated(message: Any, path: str) -> Any:
    """A field by its dotted path, or None where it is absent."""
    for name in path.split("."):
        if message.DESCRIPTOR.fields_by_name[name].has_presence and not message.HasField(name):
            return None
        message = getattr(message, name)
    return message


class _Columns:
    """Makes the columns of one table from the fields of its messages."""

    def __init__(self, rows: Sequence[Message]) -> None:
        self._rows = rows

    def text(self, title: str, path: str, shown: Callable[[Any], Value] = str) -> Column:
        return Column(title, [shown(_stated(row, path)) for row in self._rows])

    def number(self, title: str, path: str, size: float = 1, digits: int = 1) -> Column:
        """Small figures get more digits."""
        values = [None if (value := _stated(row, path)) is None else value / size for row in self._rows]
        largest = max((abs(value) for value in values if value is not None), default=0)
        return Column(
            title, list(values), digits + 2 * (digits > 0 and 0 < largest < 10) if size >= 1000 else digits
        )

    def kwh(self, title: str, path: str) -> Column:
        return self.number(f"{title} (kWh)", path, JOULES_PER_KWH)

    def hours(self, title: str, path: str) -> Column:
        return Column(f"{title} (h)", [round(_stated(row, path) / 3600, 2) for row in self._rows], 2)


def _filled(columns: Iterable[Column]) -> Table:
    """Without the columns that say nothing."""
    return [column for column in columns if any(column.values)]


def machines(answer: pb.Reconciliation) -> Table:
    of = _Columns(answer.machines)
    return _filled(
        [
            of.text("Machine", "machine"),
            of.kwh("Metered", "balance.metered_j"),
            of.number("Bias (%)", "nmbe", 0.01),
            of.number("Scatter (%)", "cv_rmse", 0.01),
            Column("Model", list(map(verdict_word, answer.machines))),
            of.kwh("Each piece", "piece_j"),
            of.kwh("Below the baseline", "saving_j"),
        ]
    )


def balances(answer: pb.Reconciliation) -> Table:
    total = [pb.MachineVerdict(machine="(all)", balance=answer.total)] if len(answer.machines) > 1 else []
    of = _Columns([*answer.machines, *total])
    energies = {
        "Runs": "run",
        "Idle": "idle",
        "Standby": "standby",
        "No record": "unrecorded",
        "In gaps": "unmetered",
    }
    metered = of.kwh("Metered", "balance.metered_j")
    return _filled(
        [
            of.text("Machine", "machine"),
            *(
                of.kwh(title, f"balance.{name}_j")._replace(digits=metered.digits)
                for title, name in energies.items()
            ),
            metered,
            of.hours("Runs", "balance.run_s"),
            of.hours("No samples", "balance.unmetered_s"),
        ]
    )


def days(answer: pb.Reconciliation) -> Table:
    of = _Columns(answer.days)
    predicted = of.kwh("Predicted", "predicted_j")
    misses: list[Value] = [
        (day.compared_j - day.predicted_j) / JOULES_PER_KWH if day.HasField("predicted_j") else None
        for day in answer.days
    ]
    return _filled(
        [
            of.text("Machine", "machine"),
            of.text("Day", "date", date.fromisoformat),
            of.kwh("Planned", "planned_j"),
            predicted,
            of.kwh("Metered", "metered_j"),
            of.kwh("Off the plan", "off_plan_j")._replace(digits=predicted.digits),
            Column("Off the model (kWh)", misses, predicted.digits),
            of.hours("Runs", "run_s"),
            of.hours("No samples", "unmetered_s"),
        ]
    )


def work(answer: pb.Reconciliation, rows: Sequence[pb.MeteredWork]) -> Table:
    """Of the orders or of the parts."""
    of, money = _Columns(rows), f" ({answer.currency_code})" if answer.currency_code else ""
    return _filled(
        [
            of.text("Order", "job"),
            of.text("Part", "part"),
            of.number("Runs", "run_count", digits=0),
            of.number("Pieces", "quantity", digits=0),
            of.kwh("Predicted", "predicted_j"),
            of.kwh("Metered", "metered.energy_j"),
            of.number(f"Cost{money}", "metered.energy_cost", digits=2),
            of.number("CO₂ (kg)", "metered.carbon_g", 1000),
            of.kwh("Each piece", "per_piece.energy_j"),
            of.number(f"Cost of each{money}", "per_piece.energy_cost", digits=3),
            of.number("CO₂ of each (g)", "per_piece.carbon_g"),
            of.hours("No samples", "unmetered_s"),
        ]
    )


def runs(answer: pb.Reconciliation, rows: Sequence[pb.MeteredRun]) -> Table:
    of, zone = _Columns(rows), zone_named(answer.time_zone)

    def clock(time: Timestamp) -> datetime:
        return time.ToDatetime(zone).replace(tzinfo=None, microsecond=0)

    return _filled(
        [
            of.text("Machine", "machine"),
            of.text("Order", "job"),
            of.text("Part", "part"),
            of.text("Operation", "operation_id"),
            of.text("Start", "start_time", clock),
            of.text("End", "end_time", clock),
            of.number("Pieces", "quantity", digits=0),
            of.kwh("Predicted", "predicted_j"),
            of.kwh("Metered", "metered_j"),
            of.hours("No samples", "unmetered_s"),
        ]
    )


def write_workbook(path: Path, answer: pb.Reconciliation) -> None:
    workbook = writing.new_workbook()
    writing.add_sheet(
        workbook, "Summary", [["Summary"], *([line] for line in (*summary(answer), *answer.warnings))]
    )
    sheets = {
        "Machines": machines(answer),
        "Balance": balances(answer),
        "Days": days(answer),
        "Orders": work(answer, answer.orders),
        "Parts": work(answer, answer.parts),
        "Runs": runs(answer, answer.runs),
    }
    for name, table in sheets.items():
        columns = (
            [each.title, *(round(v, 6) if isinstance(v, float) else v for v in each.values)] for each in table
        )
        if table:
            writing.add_sheet(workbook, name, list(zip(*columns, strict=True)))
    writing.add_sheet(workbook, "Method", [["Topic", "Method"], *method(answer).items()])
    with replacing(path) as draft:
        draft.write_bytes(writing.workbook_bytes(workbook))
