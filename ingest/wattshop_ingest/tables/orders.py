"""A planner's file of orders as a problem: which sheet is which, and in what order they are read."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from wattshop.v1.problem_pb2 import Problem
from wattshop_ingest.errors import InputError
from wattshop_ingest.tables import jobs
from wattshop_ingest.tables.cells import Sheet, fold
from wattshop_ingest.tables.dates import day_comes_first
from wattshop_ingest.tables.files import read_sheets
from wattshop_ingest.tables.headers import Table, find_table, plain
from wattshop_ingest.tables.machines import DETAILS, MACHINES, ShopSheet
from wattshop_ingest.tables.reading import Reading
from wattshop_ingest.tables.settings import read_settings


def read_orders(
    path: Path, *, start_time: str | None = None, time_zone: str | None = None
) -> tuple[Problem, list[str]]:
    """The problem in an .xlsx or CSV file, and warnings about what had to be assumed or left out.

    `start_time` and `time_zone` replace the file's settings, and are written as those are.
    """
    reading = _read(path, {"start_time": start_time, "time_zone": time_zone})
    return reading.problem, [*reading.warnings, *reading.unit_warnings()]


def locate_fields(path: Path, fields: Iterable[str]) -> dict[str, str]:
    """The sheet, row and column that each field, such as `jobs[3].operations[1]`, was read from, if any."""
    try:
        sources = _read(path, {}).sources
    except InputError:  # It has changed since, or is valid only with a start from outside.
        return {}
    places = {}
    for field in fields:
        part = field
        while part and part not in sources:
            part = part.rpartition(".")[0]
        if part:
            places[field] = sources[part].place
    return places


def _read(path: Path, given: Mapping[str, str | None]) -> Reading:
    sheets = [sheet for sheet in read_sheets(path) if sheet.rows]
    reading = Reading(str(path), day_comes_first(sheets))
    settings = _take(sheets, "settings|setting|shop")
    machines = _take(sheets, MACHINES.names)
    details = [(kind, sheet) for kind in DETAILS for sheet in _take(sheets, kind.names)]
    _take(sheets, "notes|help|readme")
    orders = _find_orders(path, sheets)

    rows = [(sheet, row) for sheet in settings for row in sheet.rows]
    read_settings(reading, rows + [(orders.sheet, row) for row in orders.above], orders.sheet, given)
    for sheet in machines:
        _read_shop_sheet(reading, MACHINES, sheet)
    jobs.read_jobs(reading, orders)
    for kind, sheet in details:
        _read_shop_sheet(reading, kind, sheet)
    reading.warnings += [
        f"{sheet.place}: was left out; besides one sheet of orders, only Machines, Shifts, Downtime, "
        "Setups, Transports and Settings are read"
        for sheet in sheets
        if sheet is not orders.sheet
    ]
    reading.warnings += _unused_families(reading)
    reading.warnings += _lookalikes(reading)
    return reading


def _take(sheets: list[Sheet], names: str) -> list[Sheet]:
    """Removes the sheets with one of these names. The last sheet left stays, as it must hold the orders."""
    taken = [sheet for sheet in sheets if plain(sheet.name) in names.split("|")][: max(len(sheets) - 1, 0)]
    for sheet in taken:
        sheets.remove(sheet)
    return taken


def _find_orders(path: Path, sheets: list[Sheet]) -> Table:
    for sheet in sorted(sheets, key=lambda sheet: plain(sheet.name) not in ("orders", "jobs")):
        if table := find_table(sheet, jobs.TITLES, "job"):
            return table
    raise InputError(
        f'{path}: has no table of orders: its header needs a column "Job", and either a column for each '
        'machine or "Machine" and "Duration"; `wattshop template` writes an example'
    )


def _read_shop_sheet(reading: Reading, kind: ShopSheet, sheet: Sheet) -> None:
    table = find_table(sheet, kind.titles, kind.key)
    if table is None:
        raise InputError(
            f'{sheet.place}, row {sheet.rows[0].number}: the header needs a column "{kind.key.capitalize()}"'
        )
    reading.warnings += table.unknown_columns()
    if table.rows:
        kind.read(reading, table)


def _unused_families(reading: Reading) -> list[str]:
    """A setup whose family is misspelt would silently never happen."""
    problem = reading.problem
    used = {operation.family for job in problem.jobs for operation in job.operations}
    used |= {machine.initial_family for machine in problem.machines}
    setups = [setup for machine in problem.machines for setup in machine.setups]
    unused = sorted({name for setup in setups for name in (setup.from_family, setup.to_family)} - used - {""})
    listed = ", ".join(f'"{name}"' for name in unused[:12])
    return [f"{reading.name}: setups name families that no operation has: {listed}"] if unused else []


def _lookalikes(reading: Reading) -> Iterator[str]:
    """A slip in a name makes a second job or machine."""
    for kind, things in (("jobs", reading.problem.jobs), ("machines", reading.problem.machines)):
        first: dict[str, str] = {}
        for at, name in enumerate(thing.id for thing in things):
            other = first.setdefault(fold(name).replace(" ", "").rstrip(".,;:"), name)
            if other != name:
                place = reading.sources[f"{kind}[{at}]"].place
                yield f'{place}: "{name}" and "{other}" are taken as two {kind}; is one misspelt?'
