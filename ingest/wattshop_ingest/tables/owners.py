"""Whom a row of shifts, periods or setups is for: machines, work centres, people or tools."""

from collections.abc import Iterator

from wattshop.v1.problem_pb2 import Machine, Resource
from wattshop_ingest.read.cell_values import listed
from wattshop_ingest.read.cells import Cell, Row
from wattshop_ingest.read.header import Table
from wattshop_ingest.read.wording import did_you_mean
from wattshop_ingest.tables.reading import Reading

_ALL = ("all", "*")
_ALL_PEOPLE = ("all people", "everyone", "everybody")


class Owners:
    """Of one table, whose rows add to the list `field`. Its `kind` decides who "all" are."""

    def __init__(self, reading: Reading, table: Table, field: str, kind: str = "") -> None:
        self._reading, self._table, self._field, self._kind = reading, table, field, kind
        keys = [key for key in ("machine", "person") if key in table.columns]
        self._keys = keys if reading.resources else keys[:1]

    def is_all(self, row: Row) -> bool:
        cells = self._cells(row)
        return not self._keys or any(cell.folded in _ALL for cell in cells)

    def of(self, row: Row) -> Iterator[Machine | Resource]:
        """Those whom the row names. The row is noted as the source of the next entry in each one's list."""
        cells, first = self._cells(row), self._table.cell(row, self._keys[0] if self._keys else "machine")
        if not cells and self._keys and self._kind != "holiday":
            raise first.is_not('a name, or "all"')
        names = [name for cell in cells for name in ([cell] if self._knows(cell) else listed(cell))]
        found = [each for name in names for each in self._named(name)] if cells else self._all()
        for group, position in sorted(set(found)):
            owner = getattr(self._reading.problem, group)[position]
            entry = len(getattr(owner, self._field))
            self._reading.sources[f"{group}[{position}].{self._field}[{entry}]"] = (cells or [first])[0]
            yield owner

    def _cells(self, row: Row) -> list[Cell]:
        return [cell for key in self._keys for cell in self._table.filled(key, [row])]

    def _knows(self, cell: Cell) -> bool:
        return self._reading.knows_machine(cell.text) or cell.folded in self._reading.resources

    def _named(self, cell: Cell) -> list[tuple[str, int]]:
        reading = self._reading
        if cell.folded in reading.resources and self._field != "setups":
            if reading.knows_machine(cell.text):
                raise cell.error(f'"{cell.text}" names both a machine and a person or tool; rename one')
            return [("resources", reading.resources[cell.folded])]
        if not reading.knows_machine(cell.text):
            if cell.folded in _ALL:
                return self._all()
            if cell.folded == "all machines":
                return self._machines()
            if cell.folded in _ALL_PEOPLE and reading.people and self._field != "setups":
                return self._people()
            if reading.resources and self._field != "setups":
                names = [
                    each.id
                    for group in (reading.problem.machines, reading.problem.resources)
                    for each in group
                ]
                hint = did_you_mean(cell.text, names)
                raise cell.error(
                    f'"{cell.text}" is no machine, work centre, person or tool of this file{hint}'
                )
        return [("machines", at) for at in reading.machine_positions(cell)]

    def _all(self) -> list[tuple[str, int]]:
        if self._kind == "absence":
            return self._people()
        return self._machines() + (self._people() if self._kind in ("holiday", "overtime") else [])

    def _machines(self) -> list[tuple[str, int]]:
        """A subcontractor shares only the shop's holidays."""
        machines = enumerate(self._reading.problem.machines)
        return [("machines", at) for at, each in machines if not each.outside or self._kind == "holiday"]

    def _people(self) -> list[tuple[str, int]]:
        return [("resources", at) for at in self._reading.people]
