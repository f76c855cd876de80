"""Settings of the whole shop: rows of a name and a value, on their own sheet or above the orders."""

import re
from collections.abc import Iterable, Iterator

from wattshop_ingest.errors import errors_naming, option
from wattshop_ingest.read.cell_values import POWER
from wattshop_ingest.read.cells import Cell, Row, Sheet, as_text, bare
from wattshop_ingest.read.header import Titles
from wattshop_ingest.read.times import shop_zone_named
from wattshop_ingest.tables.reading import Reading
from wattshop_ingest.tables.titles import is_descriptive, is_figure

_NAMES = Titles(
    {
        "start_time": "start|start date|plan start",
        "time_zone": "",
        "horizon_s": "horizon",
        "shop_power_w": "shop power|shop load|base load",
    }
)
_HEADINGS = ("date", "time", "week", "asof", "rundate", "records", "rows", "orders", "setting")
_ZONE = re.compile(
    r"(Africa|America|Asia|Atlantic|Australia|Europe|Pacific|US)/\w+|UTC|GMT|CES?T", re.IGNORECASE
)


def find_settings(reading: Reading, rows: Iterable[tuple[Sheet, Row]], own_sheets: list[Sheet]) -> None:
    """Notes each setting's cell among the sources. An option wins over the file."""
    for key, cell in _named_cells(reading, rows, own_sheets):
        first = reading.sources.setdefault(key, cell)
        if (first.value, first.unit) != (cell.value, cell.unit):
            raise cell.error(f"is already set at {first.place}; keep one")
    for key, text in (
        ("start_time", reading.options.get("start_time")),
        ("time_zone", reading.options.get("time_zone")),
    ):
        if text is not None:
            reading.sources[key] = Cell(Sheet(f"`{key}`", "", []), 0, 0, "", "", text)


def _named_cells(
    reading: Reading, rows: Iterable[tuple[Sheet, Row]], own_sheets: list[Sheet]
) -> Iterator[tuple[str, Cell]]:
    for sheet, row in rows:
        (column, name), *rest = sorted(row.values.items())
        title, _, inline = as_text(name).partition(": ")
        title = title.rstrip(": ")
        key, named = _NAMES.identify(title, reading.naming)
        column, value = next(
            ((at, each) for at, each in rest if each != name), (column, inline if key else "")
        )
        cell = Cell(sheet, row.number, column, title, named.unit, inline if key and inline else value)
        if cell.empty or reading.naming.ignores(title):
            continue
        if key:
            yield key, cell
        elif (sheet in own_sheets or is_figure(value) or _ZONE.fullmatch(cell.text)) and not (
            is_descriptive(title) or bare(title) in _HEADINGS
        ):
            raise cell.error(
                "is not one of the settings Start, Time zone, Horizon and Shop power; say which it is "
                f"with {option('columns', {title: 'NAME'})}, or leave it out with {option('ignore', title)}"
            )


def apply_zone(reading: Reading) -> None:
    if cell := reading.sources.get("time_zone"):
        name = cell.text
        with errors_naming(cell.place):
            reading.zone = shop_zone_named(name)
        reading.problem.time_zone = str(reading.zone)


def apply_others(reading: Reading) -> None:
    problem = reading.problem
    if cell := reading.sources.get("start_time"):
        if (start := reading.instant(cell)) is None:
            raise cell.is_not("a date, such as 2027-01-25 06:00")
        problem.start_time.FromDatetime(start)
    if cell := reading.sources.get("horizon_s"):
        problem.horizon_s = reading.seconds(cell, day_end=True)
        if problem.horizon_s <= 0:
            raise cell.is_not("after the start")
    if cell := reading.sources.get("shop_power_w"):
        problem.shop_power_w = reading.amount(cell, POWER)
