"""Settings of the whole shop: rows of a name and a value, on their own sheet or above the orders."""

from collections.abc import Iterable, Mapping
from zoneinfo import ZoneInfo, available_timezones

from wattshop_ingest.tables.cells import Cell, Row, Sheet, as_text
from wattshop_ingest.tables.dates import instant, read_date
from wattshop_ingest.tables.headers import identify
from wattshop_ingest.tables.reading import Reading
from wattshop_ingest.tables.units import POWER

_NAMES = {
    "start_time": "start|start date|plan start",
    "time_zone": "",
    "horizon_s": "horizon",
    "shop_power_w": "shop power",
}


def read_settings(
    reading: Reading, rows: Iterable[tuple[Sheet, Row]], orders: Sheet, given: Mapping[str, str | None]
) -> None:
    """Other rows are taken for titles, silently so on the sheet of the orders. What is `given` wins."""
    cells: dict[str, Cell] = {}
    for sheet, row in rows:
        (column, name), *rest = sorted(row.values.items())
        title = as_text(name).rstrip(": ")
        key, _, unit = identify(title, _NAMES)
        cell = Cell(sheet, row.number, column + 1, title, unit, row.values.get(column + 1, ""))
        if key in cells:
            raise cell.error(f"is already set at {cells[key].place}; keep one")
        if key and not cell.empty:
            cells[key] = cell
        elif not key and rest and sheet is not orders and as_text(cell.value).casefold() != "value":
            reading.warnings.append(
                f"{cell.place}: is not one of Start, Time zone, Horizon and Shop power, and was left out"
            )
    for key, text in given.items():
        if text is not None:
            cells[key] = Cell(Sheet(f"--{key.replace('_', '-')}", "", []), 0, 0, "", "", text)
    reading.sources.update(cells)
    _apply(reading, cells)


def _apply(reading: Reading, cells: dict[str, Cell]) -> None:
    problem = reading.problem
    if cell := cells.get("time_zone"):
        names = {name.casefold(): name for name in available_timezones()}
        if cell.folded not in names:
            raise cell.is_not("the name of a time zone, such as Europe/Berlin or America/Chicago")
        problem.time_zone = names[cell.folded]
        reading.zone = ZoneInfo(problem.time_zone)
    if cell := cells.get("start_time"):
        if (moment := read_date(cell, reading.day_first)) is None:
            raise cell.is_not("a date, such as 2027-01-25 06:00")
        problem.start_time.FromDatetime(instant(cell, moment, reading.zone))
        if not problem.time_zone:
            reading.warnings.append(
                f'{cell.place}: clock times are taken as UTC; add a row with "Time zone" and a name '
                "such as Europe/Berlin"
            )
    if cell := cells.get("horizon_s"):
        problem.horizon_s = reading.seconds(cell, day_end=True)
        if problem.horizon_s <= 0:
            raise cell.is_not("after the start")
    if cell := cells.get("shop_power_w"):
        problem.shop_power_w = reading.amount(cell, POWER)
