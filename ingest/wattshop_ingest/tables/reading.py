"""What the sheets of one file of orders share while they are read."""

from collections.abc import Iterator
from datetime import UTC, datetime, time, tzinfo
from difflib import get_close_matches

from wattshop.v1.problem_pb2 import Machine, Problem
from wattshop_ingest.tables import quantities
from wattshop_ingest.tables.cells import Cell, fold
from wattshop_ingest.tables.dates import instant, read_date
from wattshop_ingest.tables.units import DURATION, Quantity

_EXCEL_DAYS = (43_831, 54_789)  # How Excel counts the years 2020 to 2049.


class Reading:
    def __init__(self, name: str, day_first: bool | None) -> None:
        self.name = name
        self.day_first = day_first
        self.problem = Problem()
        self.warnings: list[str] = []
        self.sources: dict[str, Cell] = {}  # by the path of a field of the problem
        self.zone: tzinfo = UTC
        self.machines_listed_on = ""  # the sheet that lists them all, if there is one
        self._machines: dict[str, int] = {}
        self._families: dict[str, str] = {}
        self._without_unit: dict[tuple[str, str, str], dict[str, None]] = {}

    def amount(self, cell: Cell, quantity: Quantity = DURATION, *, signed: bool = False) -> float:
        value = quantities.amount(cell, quantity, signed=signed)
        if value and not quantities.has_unit(cell):
            kind = (cell.sheet.place, quantity.base, quantity.examples)
            self._without_unit.setdefault(kind, {})[cell.title] = None
        return value

    def unit_warnings(self) -> Iterator[str]:
        for (place, base, examples), titles in self._without_unit.items():
            listed = ", ".join(f'"{title}"' for title in list(titles)[:12]) + ", …" * (len(titles) > 12)
            yield (
                f"{place}: no unit is given for {listed}, so the numbers are taken as {base}; "
                f"add {examples} to the title in brackets"
            )

    def seconds(self, cell: Cell, *, day_end: bool = False) -> float:
        """The time from 0, given as such or as a date. It may be negative."""
        if (moment := read_date(cell, self.day_first)) is not None:
            return (instant(cell, moment, self.zone, day_end=day_end) - self.start()).total_seconds()
        if quantities.is_time(cell) and not cell.unit and "start_time" in self.sources:
            raise cell.error(
                f'"{cell.text}" may be a time of day or the time since the start; '
                f'add its date, or title the column "{cell.title} (h)"'
            )
        seconds = self.amount(cell, signed=True)
        if not quantities.has_unit(cell) and _EXCEL_DAYS[0] < seconds < _EXCEL_DAYS[1]:
            doubt = (
                f"{cell.text} may be seconds or a date that lost its format; "
                f'write a date, or title the column "{cell.title} (s)"'
            )
            if "start_time" in self.sources:
                raise cell.error(doubt)
            if not any("lost its format" in warning for warning in self.warnings):
                self.warnings.append(f"{cell.place}: {doubt}")
        return seconds

    def start(self) -> datetime:
        """Time 0. Unless the settings give it, it is the start of today."""
        if not self.problem.HasField("start_time"):
            today = datetime.combine(datetime.now(self.zone).date(), time(), self.zone)
            self.problem.start_time.FromDatetime(today)
            self.warnings.append(
                f"{self.name}: no start is set, so the plan starts today, {today:%Y-%m-%d} at 00:00 "
                f'{self.zone}; add a row with "Start" and a date above the orders or on a Settings sheet'
            )
        return self.problem.start_time.ToDatetime(UTC)

    def family(self, cell: Cell) -> str:
        """The spelling of the family's first mention, or "" for none."""
        return "" if cell.empty else self._families.setdefault(cell.folded, cell.text)

    def add_machine(self, cell: Cell) -> Machine:
        if cell.empty:
            raise cell.is_not("a machine's name")
        position = self._machines.setdefault(cell.folded, len(self.problem.machines))
        if position < len(self.problem.machines):
            first = self.sources[f"machines[{position}]"]
            raise cell.error(f'"{cell.text}" is already named at {first.position}; name each machine once')
        self.sources[f"machines[{position}]"] = cell
        return self.problem.machines.add(id=cell.text)

    def knows_machine(self, name: str) -> bool:
        return fold(name) in self._machines

    def machine_position(self, cell: Cell, fix: str = "") -> int:
        """Of the machine that the cell names, in any letter case."""
        if cell.empty:
            raise cell.is_not("a machine's name")
        if not self.knows_machine(cell.text):
            close = get_close_matches(cell.folded, self._machines, n=1)
            hint = f' (did you mean "{self.problem.machines[self._machines[close[0]]].id}"?)' if close else ""
            if not self.machines_listed_on:
                raise cell.error(f'"{cell.text}" is not a machine of the orders{hint}')
            raise cell.error(
                f'"{cell.text}" is not on the sheet "{self.machines_listed_on}"{hint}; add it there{fix}'
            )
        return self._machines[cell.folded]
