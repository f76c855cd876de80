"""Which machines can do an operation, and how long each takes for the whole lot."""

import re
from collections.abc import Iterator

from wattshop.v1.problem_pb2 import Option
from wattshop_ingest.errors import InputError, option
from wattshop_ingest.read.cell_values import DURATION, POWER, is_clock, number
from wattshop_ingest.read.cells import Cell, Row, bare, fold
from wattshop_ingest.read.header import ID_SUFFIX, Column, Table
from wattshop_ingest.read.numbers import is_number
from wattshop_ingest.read.units import parse_duration
from wattshop_ingest.tables.needs import Needs
from wattshop_ingest.tables.reading import Reading
from wattshop_ingest.tables.titles import may_be_machine

_UNIT_TITLE = re.compile(
    r"(time|run|runtime|duration|power|setup|setuptime)?(units?|uom|unitofmeasure|unitoftime)\d*"
)
_LIST = re.compile(r"\s*(?:[,;|\n]|\s/\s|\sor\s)\s*")
_JOINED = re.compile(r"\s*(?:[/+&]|\sand\s)\s*")


class Durations:
    """Reads the options from one table, which has a column for each machine or a row for each option."""

    def __init__(self, reading: Reading, table: Table) -> None:
        self._reading, self._table = reading, table
        self._needs = Needs(reading, table)
        self.by_option = "machine" in table.columns or "duration" in table.columns
        self.machines: dict[str, Column] = {}  # the column of each, if they have columns
        # The machines that each text in the column "Machine" names, and whether through a work centre.
        self._named: dict[str, dict[str, bool]] = {}
        if self.by_option:
            table.require("machine", "duration")
            self._times = [
                table.columns[key] for key in ("duration", "duration again") if key in table.columns
            ]
            self._find_named_machines()
        else:
            self._find_machine_columns()
            self._times = list(dict.fromkeys(self.machines.values()))
        self._check_titles()
        self._find_unit_columns()

    def options(self, rows: list[Row], quantity: Cell | None) -> list[tuple[Cell, Option]]:
        """Beside real times, a 0 says what a dash does: that this machine cannot do it."""
        options = list(
            self._from_rows(rows, quantity) if self.by_option else self._from_columns(rows[0], quantity)
        )
        return [each for each in options if each[1].duration_s] or options

    def _from_columns(self, row: Row, quantity: Cell | None) -> Iterator[tuple[Cell, Option]]:
        setup_s, needs = self._setup_s(row), self._needs.of(row)
        for machine, column in self.machines.items():
            if column.number in row.values and not (cell := self._table.cell(row, column)).empty:
                duration_s = self._for_lot(cell, column, quantity)
                yield cell, Option(machine=machine, duration_s=duration_s, setup_s=setup_s, needs=needs)

    def _from_rows(self, rows: list[Row], quantity: Cell | None) -> Iterator[tuple[Cell, Option]]:
        """A machine's own row wins over its work centre's."""
        table = self._table
        names = [table.cell(row, "machine") for row in rows]
        if blank := next((named for named in names if named.empty), None):
            raise blank.is_not("a machine's name")
        own = {name for named in names for name, shared in self._named[named.folded].items() if not shared}
        stated = [cell for row in rows for cell in self._needs.cells(row)]
        seen: dict[tuple[str, float | None, str], int] = {}
        for row, named in zip(rows, names, strict=True):
            cells = [(table.cell(row, column), column) for column in self._times]
            times = [(cell, column) for cell, column in cells if not cell.empty]
            if not times and any(cell.text for cell, _ in cells):  # A dash.
                continue
            if stated and not self._needs.cells(row):
                raise stated[0].error(
                    f"may hold for this row alone, or for row {row.number} too, which is for the same "
                    "operation; repeat it there, or write - for no needs"
                )
            power, needs = table.cell(row, "power"), self._needs.of(row)
            power_w = None if power.empty else self._reading.amount(power, POWER)
            duration_s = sum(self._for_lot(cell, column, quantity) for cell, column in times or cells)
            way = Option(duration_s=duration_s, power_w=power_w, setup_s=self._setup_s(row), needs=needs)
            for machine, shared in self._named[named.folded].items():
                if shared and machine in own:
                    continue
                if (first := seen.setdefault((machine, power_w, str(needs)), row.number)) != row.number:
                    raise named.error(
                        f'row {first} already has this operation on "{machine}"; '
                        'keep one, or give each speed its own value in a column "Power"'
                    )
                each = Option(machine=machine)
                each.MergeFrom(way)
                yield times[0][0], each

    def _setup_s(self, row: Row) -> float:
        return sum(map(self._reading.amount, self._table.filled("setup", [row])))

    def _for_lot(self, cell: Cell, column: Column, quantity: Cell | None) -> float:
        seconds = self._reading.amount(cell)
        per = column.per or self._reading.options.get("duration_per")
        if per == "lot" or not (per or quantity):
            return seconds
        if quantity is None:
            raise cell.error('is the time for each piece, so its row needs a value in a column "Quantity"')
        pieces = number(quantity)
        if not per and pieces != 1:
            raise cell.error(
                f'may be the time for each piece or for all {quantity.text} under "{quantity.title}"; '
                f"say which with {option('duration_per', 'piece')} or {option('duration_per', 'lot')}"
            )
        return float(f"{seconds * pieces:.15g}")

    def _check_titles(self) -> None:
        table = self._table
        if (
            self.by_option
            and len(self._times) == 2
            and {each.per for each in self._times} != {"piece", "lot"}
        ):
            first, again = self._times
            raise table.title_cell(again).error(
                f'means the same as "{first.title}"; title one "per piece" and one "per lot" to add them up, '
                f"or leave one out, as with {option('ignore', again.title)}"
            )
        setup = table.columns.get("setup")
        if setup and (setup.per == "piece" or ID_SUFFIX.search(bare(setup.name))):
            raise table.title_cell(setup).error(
                "is not the time of one setup; say what it is, as with "
                f"{option('columns', {setup.title: 'Family'})}, or leave it out with "
                f"{option('ignore', setup.title)}"
            )

    def _find_named_machines(self) -> None:
        reading = self._reading
        cells = {cell.folded: cell for cell in reversed(self._table.filled("machine"))}
        alone = {fold(name) for cell in cells.values() for name in _LIST.split(cell.text)}
        for cell in sorted(cells.values(), key=lambda cell: cell.row):
            named = [cell._replace(value=name) for name in self._names_in(cell, alone)]
            for each in named:
                reading.introduce_machine(each)
            self._named[cell.folded] = {
                reading.problem.machines[at].id: reading.is_centre(each.text)
                for each in named
                for at in reading.machine_positions(each)
            }

    def _names_in(self, cell: Cell, alone: set[str]) -> list[str]:
        """Of "Mill 1, Mill 2" there are two, of "CNC/01" one, and "Lathe, large" could be either."""
        reading = self._reading
        if reading.machines_listed_on and reading.knows_machine(cell.text):
            return [cell.text]
        if len(names := [name for name in _LIST.split(cell.text) if name]) > 1:
            are_alike = len({(name[0].islower(), name.isdigit()) for name in names}) == 1
            if are_alike or reading.machines_listed_on or all(map(reading.knows_machine, names)):
                return names
        else:
            parts = _JOINED.split(cell.text)
            known = [fold(part) in alone or reading.knows_machine(part) for part in parts]
            stems = {re.sub(r"[\d\s]", "", fold(part)) for part in parts}
            are_alike = len(stems) == 1 and stems != {""}
            if len(parts) == 1 or not (any(known) or are_alike):
                return names
            if (all(known) or are_alike) and cell.text.count("/") == len(parts) - 1:
                return parts
        raise cell.error(
            f'"{cell.text}" may be one machine or several; give the whole name of each that can do the work, '
            "with commas between them, or list it on a Machines sheet"
        )

    def _find_machine_columns(self) -> None:
        reading, table = self._reading, self._table
        if power := table.columns.get("power"):
            raise table.title_cell(power).error("needs a row for each option; else use a Machines sheet")
        have_units = any(column.unit and may_be_machine(column) for column in table.others)
        for column in sorted(table.others, key=lambda column: reading.is_centre(column.name)):
            title = table.title_cell(column)
            if not reading.knows_machine(column.name) and not self._holds_durations(column, have_units):
                continue
            reading.introduce_machine(title)
            for position in reading.machine_positions(title, f", or give {option('ignore', column.title)}"):
                machine = reading.problem.machines[position].id
                if self.machines.setdefault(machine, column) is not column:
                    raise title.error(
                        f'"{machine}" has two columns; keep one'
                        + ", or give each option a row" * reading.is_centre(column.name)
                    )
            table.others.remove(column)
        if not self.machines:
            raise InputError(
                f"{table.sheet.place}, row {table.header}: the header needs a column of durations for each "
                'machine, or the two columns "Machine" and "Duration"; name them as with '
                f"{option('columns', {'Its title': 'Duration'})}"
                + (f", or give {option('ignore', table.sheet.name)}" if table.sheet.name else "")
            )

    def _holds_durations(self, column: Column, others_have_units: bool) -> bool:
        """One duration or dash is enough, so that a slip in the column is an error, not a lost machine."""
        if not may_be_machine(column) or (column.unit and not DURATION.size(column.unit)):
            return False
        cells = [self._table.cell(row, column) for row in self._table.rows if column.number in row.values]
        if all(cell.empty for cell in cells):
            return not self._reading.machines_listed_on and bool(column.unit or cells)
        if column.unit or any(
            is_clock(cell) or parse_duration(cell.text.replace(",", ".")) for cell in cells
        ):
            return True
        return not others_have_units and any(is_number(cell.text) for cell in cells)

    def _find_unit_columns(self) -> None:
        """A column of units is for the column on its left, or else for the durations.

        One that holds no unit of time or power, such as "PC" for pieces, is passed over.
        """
        table = self._table
        times = [*self._times, *filter(None, [table.columns.get("setup")])]
        others = ("power", "delay after", "remaining", "max wait")
        measured = [*times, *(table.columns.get(key) for key in others)]
        for column in [column for column in table.others if _UNIT_TITLE.fullmatch(bare(column.name))]:
            units = {cell.text for cell in table.filled(column)}
            left = [each for each in measured if each and each.number == column.number - 1]
            # Away from a time, "M" may be the metres of a quantity.
            if not any(POWER.size(unit) or (DURATION.size(unit) and (left or unit != "M")) for unit in units):
                continue
            table.others.remove(column)
            if left and (self.by_option or left[0] not in times):
                table.unit_columns[left[0].number] = column.number
                continue
            for each in times:
                if not each.unit:
                    table.unit_columns.setdefault(each.number, column.number)
