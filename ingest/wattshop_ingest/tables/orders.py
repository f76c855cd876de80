"""A planner's file of orders as a problem: which sheet is which, and in what order they are read."""

import re
from collections.abc import Callable
from datetime import datetime, tzinfo
from difflib import get_close_matches
from pathlib import Path

from wattshop_ingest.errors import InputError, option
from wattshop_ingest.read.cells import Sheet, bare
from wattshop_ingest.read.grid import read_sheets
from wattshop_ingest.read.header import Table, find_table, missing_column
from wattshop_ingest.read.times import find_date_order
from wattshop_ingest.tables import settings
from wattshop_ingest.tables.jobs import read_jobs
from wattshop_ingest.tables.machines import DETAILS, MACHINES, ShopSheet
from wattshop_ingest.tables.options import TableOptions
from wattshop_ingest.tables.reading import Reading
from wattshop_ingest.tables.titles import ORDERS, is_figure, pass_over_others

_SHEETS = "Machines, Shifts, Downtime, Holidays, Setups, Transports and Settings"


def read_orders(
    path: Path, text: str | None, options: TableOptions, plan_start: Callable[[tzinfo], datetime | None]
) -> Reading:
    """`plan_start` gives the start on the shop's clock for a table that sets none, if a plan has one."""
    reading = Reading(str(path), options)
    naming = reading.naming
    sheets = read_sheets(path, text, lambda title: ORDERS.identify(title, naming)[0] == "job")
    sheets = [sheet for sheet in sheets if not naming.ignores(sheet.name)]
    values = (value for sheet in sheets for row in sheet.rows for value in row.values.values())
    with_slashes = (
        value for value in values if isinstance(value, str) and re.match(r"\D*\d\d?[-/]\d", value)
    )
    reading.date_order = reading.date_order or find_date_order(with_slashes)

    def take(names: str) -> list[Sheet]:
        """The last sheet left stays, as it must hold the orders."""
        named = [sheet for sheet in sheets if bare(naming.ours(sheet.name) or sheet.name) in names.split("|")]
        for sheet in (named := named[: len(sheets) - 1]):
            sheets.remove(sheet)
        return named

    of_settings, of_machines = take("settings|setting|shop"), take(MACHINES.names)
    details = [(kind, sheet) for kind in DETAILS for sheet in take(kind.names)]
    take("notes|help|readme")
    tables = _tables_of_orders(reading, sheets)

    rows = [(sheet, row) for sheet in of_settings for row in sheet.rows]
    settings.find_settings(reading, rows + [(t.sheet, row) for t in tables for row in t.above], of_settings)
    settings.apply_zone(reading)
    if "start_time" not in reading.sources and (start := plan_start(reading.zone)):
        reading.problem.start_time.FromDatetime(start)
    settings.apply_others(reading)
    for sheet in of_machines:
        _read_shop_sheet(reading, MACHINES, sheet)
    read_jobs(reading, tables)
    for kind, sheet in details:
        _read_shop_sheet(reading, kind, sheet)
    _check_families(reading)
    return reading


def _tables_of_orders(reading: Reading, sheets: list[Sheet]) -> list[Table]:
    found = {sheet: find_table(sheet, ORDERS, "job", reading.naming, twice=["operation"]) for sheet in sheets}
    tables = [table for table in found.values() if table and table.rows]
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


def _read_shop_sheet(reading: Reading, kind: ShopSheet, sheet: Sheet) -> None:
    table = find_table(sheet, kind.titles, kind.key, reading.naming)
    if table is None:
        raise missing_column(f"{sheet.place}, row {sheet.rows[0].number}", kind.key)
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
    used = {""}.union(*worked.values())
    listed = {
        machine.id: {name for setup in machine.setups for name in (setup.from_family, setup.to_family)}
        for machine in problem.machines
    }
    everywhere = {""}.union(*listed.values())
    for machine, names in listed.items():
        lacking = sorted(worked[machine] - everywhere)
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
