"""What the sheets of one file of orders share while they are read."""

import re
from datetime import UTC, datetime, time, timedelta, tzinfo

from wattshop.v1.floor_pb2 import Event
from wattshop.v1.problem_pb2 import Machine, Problem
from wattshop_ingest.read import cell_values
from wattshop_ingest.read.cell_values import DURATION, Quantity, instant, is_clock, moment
from wattshop_ingest.read.cells import Cell, Sheet, fold
from wattshop_ingest.read.header import Naming
from wattshop_ingest.read.wording import did_you_mean
from wattshop_ingest.tables.options import TableOptions, check_options

_DEFAULT_HORIZON_DAYS = 28
_EXCEL_DAYS = re.compile(r"(4[4-9]|5[0-4])\d{3}([.,]\d+)?")  # How Excel counts the years 2020 to 2050.


class Reading:
    def __init__(self, name: str, options: TableOptions) -> None:
        check_options(options)
        self.name = name
        self.options = options
        self.naming = Naming(options.get("columns", {}), options.get("ignore", ()))
        self.date_order = options.get("date_order")
        self.problem = Problem()
        self.warnings: list[str] = []
        self.facts: list[Event] | None = None  # for a floor, progress is not fixed but booked
        self.sources: dict[str, Cell] = {}  # by the path of a field of the problem
        self.zone: tzinfo = UTC
        self.clocks: dict[bool, Cell] = {}  # the first time with an offset from UTC, and the first without
        self.machines_listed_on = ""  # the sheet that lists them all, if there is one
        # Positions in the problem, by folded name. A work centre also has the cell that first names it.
        self.machines: dict[str, int] = {}
        self.centres: dict[str, tuple[Cell, list[int]]] = {}
        self.resources: dict[str, int] = {}
        self.people: list[int] = []
        self.part_families: set[str] = set()  # those that routings have, or that come from a part's name
        self._batch_unit: Cell | None = None
        self._names: dict[tuple[str, str], Cell] = {}

    def amount(self, cell: Cell, quantity: Quantity = DURATION, *, signed: bool = False) -> float:
        units = {
            "duration_unit": self.options.get("duration_unit"),
            "power_unit": self.options.get("power_unit"),
        }
        return cell_values.amount(cell, quantity, units.get(quantity.option), signed=signed)

    def instant(self, cell: Cell, *, day_end: bool = False) -> datetime | None:
        """With `day_end`, a date alone or at 00:00 is the end of that day. None if the cell has no date."""
        if (clock := moment(cell, self.date_order)) is None:
            return None
        self.note_clock(cell, has_offset=clock.tzinfo is not None)
        if clock.tzinfo or clock.time() != time():
            return instant(cell.place, clock, self.zone)
        days = day_end and not re.search(r"[ T]24:00", cell.text)
        return (clock + timedelta(days=days)).replace(tzinfo=self.zone).astimezone(UTC)

    def note_clock(self, cell: Cell, *, has_offset: bool) -> None:
        self.clocks.setdefault(has_offset, cell)
        if len(self.clocks) == 2 and not self.problem.time_zone:
            raise self.clocks[True].error(
                f"states its offset from UTC, but {self.clocks[False].place} is on the shop's clock; "
                'name its zone in a row "Time zone", or with `time_zone`'
            )

    def seconds(self, cell: Cell, *, day_end: bool = False) -> float:
        """The time from 0, given as such or as a date. It may be negative."""
        if when := self.instant(cell, day_end=day_end):
            return (when - self.start()).total_seconds()
        if not cell.unit and is_clock(cell) and self.problem.HasField("start_time"):
            raise cell.error(
                f'"{cell.text}" may be a time of day or the time since the start; '
                f'add its date, or title the column "{cell.title} (h)"'
            )
        if not cell.unit and _EXCEL_DAYS.fullmatch(cell.text):
            raise cell.error(
                f"{cell.text} may be a span or a date that lost its format; "
                "write a date, or add the unit to the title in brackets"
            )
        return self.amount(cell, signed=True)

    def start(self) -> datetime:
        """Time 0. Unless it is set, it is this minute: without a zone, as this computer's clock shows it."""
        if not self.problem.HasField("start_time"):
            is_local = False in self.clocks and not self.problem.time_zone
            now = datetime.now().replace(tzinfo=UTC) if is_local else datetime.now(self.zone)
            self.problem.start_time.FromDatetime(now.replace(second=0, microsecond=0))
            self.warnings.append(
                f"{self.name}: no start is set, so the plan starts now, at {now:%Y-%m-%d %H:%M} "
                f"{'by the clock of this computer' if is_local else self.zone}; "
                'a row "Start" or `start_time` sets another'
            )
        return self.problem.start_time.ToDatetime(UTC)

    def horizon_s(self, sheet: Sheet, what_needs: str) -> float:
        if not self.problem.HasField("horizon_s"):
            self.problem.horizon_s = _DEFAULT_HORIZON_DAYS * 86_400
            self.warnings.append(
                f"{sheet.place}: {what_needs} an end of the plan, which is {_DEFAULT_HORIZON_DAYS} days "
                'after the start unless "Horizon" or `horizon` sets it'
            )
        return self.problem.horizon_s

    def note_batch_unit(self, cell: Cell) -> None:
        """Batch sizes and capacities may count anything, as long as it is the same."""
        if cell.unit and fold((first := self._batch_unit or cell).unit) != fold(cell.unit):
            raise cell.error(f"is in {cell.unit}, but {first.place} is in {first.unit}; use one unit")
        self._batch_unit = cell if cell.unit else self._batch_unit

    def spelling(self, kind: str, cell: Cell) -> str:
        """A name as it was first written. Letter case does not count. Another slip would make two of one."""
        # A mark between digits counts: 1-11 is not 11-1.
        key = re.sub(r"[\s._,;:/-]", "", re.sub(r"(?<=\d)[\s._,;:/-]+(?=\d)", "|", cell.folded))
        first = self._names.setdefault((kind, key), cell)
        if first.folded != cell.folded:
            raise cell.error(
                f'the {kind} "{cell.text}" is "{first.text}" at {first.place}; write both alike if they are '
                "one, or else make them differ by more than blanks and punctuation"
            )
        return first.text

    def family(self, cell: Cell) -> str:
        return "" if cell.empty else self.spelling("family", cell)

    def add_machine(self, cell: Cell) -> Machine:
        if cell.empty:
            raise cell.is_not("a machine's name")
        position = self.machines.setdefault(cell.folded, len(self.problem.machines))
        if position < len(self.problem.machines):
            first = self.sources[f"machines[{position}]"]
            raise cell.error(f'"{cell.text}" is already named at {first.position}; name each machine once')
        self.sources[f"machines[{position}]"] = cell
        return self.problem.machines.add(id=cell.text)

    def knows_machine(self, name: str) -> bool:
        """Whether it is that of a machine or of a work centre."""
        return fold(name) in self.machines or fold(name) in self.centres

    def is_centre(self, name: str) -> bool:
        return fold(name) in self.centres and fold(name) not in self.machines

    def introduce_machine(self, cell: Cell) -> None:
        """Without a sheet of machines, the orders name them."""
        if not self.machines_listed_on and not self.knows_machine(cell.text):
            self.spelling("machine", cell)
            self.add_machine(cell)

    def machine_positions(self, cell: Cell, fix: str = "") -> list[int]:
        """Of the machine that the cell names, or of those in its work centre, in any letter case."""
        if cell.empty:
            raise cell.is_not("a machine's name")
        if not self.knows_machine(cell.text):
            centres = [first.text for first, _ in self.centres.values()]
            hint = did_you_mean(cell.text, [*(machine.id for machine in self.problem.machines), *centres])
            if not self.machines_listed_on:
                raise cell.error(f'"{cell.text}" is not a machine of the orders{hint}')
            raise cell.error(
                f'"{cell.text}" is not on the sheet "{self.machines_listed_on}"{hint}; add it there{fix}'
            )
        return self.centres[cell.folded][1] if self.is_centre(cell.text) else [self.machines[cell.folded]]
