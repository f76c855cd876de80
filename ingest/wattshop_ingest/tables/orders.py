"""A planner's file of orders as a problem: which sheet is which, and in what order they are read."""

import re
from collections.abc import Callable, Container
from datetime import datetime, tzinfo
from difflib import get_close_matches
from pathlib import Path

from wattshop_ingest.errors import InputError, option
from wattshop_ingest.read.cells import Sheet, bare
from wattshop_ingest.read.grid import read_sheets
from wattshop_ingest.read.header import Table, Titles, find_table, missing_column
from wattshop_ingest.read.times import find_date_order
from wattshop_ingest.tables import settings
from wattshop_ingest.tables.jobs import read_jobs
from wattshop_ingest.tables.links import Links
from wattshop_ingest.tables.machines import MACHINES, read_machines
from wattshop_ingest.tables.options import TableOptions
from wattshop_ingest.tables.reading import Reading
from wattshop_ingest.tables.routings import Routings
from wattshop_ingest.tables.shop_sheets import DETAILS, RESOURCES, ShopSheet
from wattshop_ingest.tables.tariff import read_tariff
from wattshop_ingest.tables.titles import ORDERS, PART_ORDERS, ROUTINGS, is_figure, pass_over_others

_SHEETS = (
    "Routings, Machines, People, Tools, Shifts, Overtime, Downtime, Absence, Holidays, Setups, Transports, "
    "Tariff and Settings"
)
_TWICE = ("operation", "duration")


def read_orders(
    path: Path,
    text: str | None,
    options: TableOptions,
    plan_start: Callable[[tzinfo], datetime | None],
    horizon_s: float | None = None,
    *,
    for_floor: bool = False,
) -> Reading:
    """`plan_start` gives the start on the shop's clock for a table that sets none, if a plan has one."""
    reading = Reading(str(path), options)
    reading.facts = [] if for_floor else None
    naming = reading.naming
    sheets = read_sheets(path, text, lambda title: ORDERS.identify(title, naming)[0] == "job")
    sheets = [sheet for sheet in sheets if not naming.ignores(sheet.name)]
    values = (value for sheet in sheets for row in sheet.rows for value in row.values.values())
    with_slashes = (
        value for value in values if isinstance(value, str) and re.match(r"\D*\d\d?[-/]\d", value)
    )
    reading.date_order = reading.date_order or find_date_order(with_slashes)

    def take(names: str) -> list[Sheet]:
        """Remove and return the sheets with these names. One always stays, as it must hold the orders."""
        named = [sheet for sheet in sheets if bare(naming.ours(sheet.name) or sheet.name) in names.split("|")]
        for sheet in (named := named[: len(sheets) - 1]):
            sheets.remove(sheet)
        return named

    of_settings, of_tariff = take("settings|setting|shop"), take("tariff|tariffs")
    of_machines = take("machines|machine|resources|workcenters|workcentres")
    resources, details = (
        [(kind, s) for kind in kinds for s in take(kind.names)] for kinds in (RESOURCES, DETAILS)
    )
    take("notes|help|readme")
    routings = _tables_of_routings(reading, sheets)
    tables = _tables_of_orders(reading, sheets, by_part=bool(routings))

    rows = [(sheet, row) for sheet in of_settings for row in sheet.rows]
    settings.find_settings(reading, rows + [(t.sheet, row) for t in tables for row in t.above], of_settings)
    settings.apply_zone(reading)
    if "start_time" not in reading.sources and (start := plan_start(reading.zone)):
        reading.problem.start_time.FromDatetime(start)
    settings.apply_others(reading)
    if horizon_s is not None:
        reading.problem.horizon_s = horizon_s
    for kind, sheet in resources:
        _read_shop_sheet(reading, kind, sheet)
    read_machines(
        reading, [_table(reading, sheet, MACHINES, "machine", ["machine"]) for sheet in of_machines]
    )
    _read_work(reading, tables, Routings(reading, routings))
    for kind, sheet in details:
        _read_shop_sheet(reading, kind, sheet)
    read_tariff(reading, of_tariff)
    _check_families(reading)
    return reading


def _read_work(reading: Reading, tables: list[Table], routings: Routings) -> None:
    links = Links(reading)
    for table in tables:
        if "part" in table.columns:
            routings.read_orders(table, links)
        else:
            read_jobs(reading, table, links)
    if not reading.problem.jobs:
        raise InputError(f"{reading.name}: has no orders that are still to be done")
    links.resolve()


def _tables_of_routings(reading: Reading, sheets: list[Sheet]) -> list[Table]:
    """Removes the routings from `sheets`. A sheet that names jobs holds orders, whatever it is called."""
    tables = []
    for sheet in list(sheets):
        is_named = re.fullmatch("routings?|routes?", bare(reading.naming.ours(sheet.name) or sheet.name))
        if is_named and not find_table(sheet, ORDERS, "job", reading.naming, _TWICE):
            tables.append(_table(reading, sheet, ROUTINGS, "part", _TWICE))
            sheets.remove(sheet)
    return tables


def _table_of_orders(reading: Reading, sheet: Sheet, by_part: bool) -> Table | None:
    """Beside routings, a table that names parts but no operations or machines is one of orders by part."""
    table = find_table(sheet, ORDERS, "job", reading.naming, _TWICE)
    if by_part and not (table and table.columns.keys() & {"operation", "sequence", "machine", "duration"}):
        return find_table(sheet, PART_ORDERS, "part", reading.naming) or table
    return table


def _tables_of_orders(reading: Reading, sheets: list[Sheet], by_part: bool) -> list[Table]:
    found = {sheet: _table_of_orders(reading, sheet, by_part) for sheet in sheets}
    tables = [table for table in found.values() if table and table.rows]
    if by_part and not any(found.values()):
        raise InputError(f'{reading.name}: has routings, but no sheet of orders with a column "Part"')
    if not any(found.values()):
        raise InputError(
            f'{reading.name}: has no table of orders: its header needs a column "Job", and either one for '
            'each machine or "Machine" and "Duration"; name yours as with '
            f"{option('columns', {'Its title': 'Job'})}"
        )
    for sheet in (sheet for sheet, table in found.items() if table is None):
        if any(is_figure(value) for row in sheet.rows for value in row.values.values()):
            raise InputError(
                f"{sheet.place}: holds figures, but no orders, and is none of {_SHEETS}; "
                f"say which it is with {option('columns', {sheet.name: 'NAME'})}, "
                f"or leave it out with {option('ignore', sheet.name)}"
            )
        reading.warnings.append(f"{sheet.place}: holds only text, and was left out")
    if not tables:
        raise InputError(f"{reading.name}: has no orders under its header")
    return tables


def _table(reading: Reading, sheet: Sheet, titles: Titles, key: str, twice: Container[str] = ()) -> Table:
    if (table := find_table(sheet, titles, key, reading.naming, twice)) is None:
        raise missing_column(f"{sheet.place}, row {sheet.rows[0].number}", key)
    return table


def _read_shop_sheet(reading: Reading, kind: ShopSheet, sheet: Sheet) -> None:
    table = _table(reading, sheet, kind.titles, kind.key)
    reading.warnings += pass_over_others(table, kind.titles, reading.naming)
    if table.rows:
        kind.read(reading, table)


def _check_families(reading: Reading) -> None:
    """A setup whose family is misspelt would never happen. Setups may also list families without orders.

    So one that only Setups has is refused if its machine has work of a family that Setups lacks, or of one
    that is spelt much like it.
    """
    problem = reading.problem
    worked: dict[str, set[str]] = {machine.id: {machine.initial_family} for machine in problem.machines}
    for operation in (operation for job in problem.jobs for operation in job.operations):
        for each in operation.options:
            worked[each.machine].add(operation.family)
    used = {""}.union(*worked.values(), reading.part_families)
    listed = {
        machine.id: {name for setup in machine.setups for name in (setup.from_family, setup.to_family)}
        for machine in problem.machines
    }
    everywhere = {""}.union(*listed.values())
    for machine, names in listed.items():
        lacking = sorted(worked[machine] - everywhere - reading.part_families)
        for name in sorted(names - used):
            same_digits = [
                each for each in worked[machine] if re.findall(r"\d", each) == re.findall(r"\d", name)
            ]
            close = get_close_matches(name, lacking, 1, 0) or get_close_matches(name, same_digits, 1, 0.8)
            if close and not reading.naming.ignores(name):
                raise InputError(
                    f'{reading.name}: setups name the family "{name}", which no operation has; the orders '
                    f'have "{close[0]}". Write both alike, or if they are two, give {option("ignore", name)}'
                )
