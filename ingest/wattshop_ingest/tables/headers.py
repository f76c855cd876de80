"""Finding a table in a sheet: its header row, which column is which, and their units."""

import re
from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from wattshop_ingest.errors import InputError
from wattshop_ingest.numbers import find_decimal_mark
from wattshop_ingest.tables.cells import Cell, Row, Sheet, as_text, fold, letters
from wattshop_ingest.tables.units import ALL_UNITS

# For each column of a kind of table, its usual title and the others that it may have, between bars.
Titles = Mapping[str, str]

JOB = "jobs|job id|job no|job number|job name|order|order id|order no|order number|work order"
OPERATION = "operations|operation id|operation no|operation number|op|op no|step"
MACHINE = "machines|machine id|machine name|resource|work center|work centre"
NOTES = "note|notes|comment|comments|remark|remarks|description"

_NAME_COLUMNS = ("job", "operation", "machine", "family")  # An operation "1.2" shows no decimal mark.
ROWS_SEARCHED = 50
_BRACKETS = re.compile(r"(.*?)\s*[(\[（]\s*(?:in\s+)?([^()\[\]（）]*?)\s*[)\]）]", re.DOTALL | re.IGNORECASE)
_LAST_WORD = re.compile(r"(.*?)(?:[\s_]+in)?[\s_/,]+([^\s_/,]+)", re.DOTALL | re.IGNORECASE)


class Column(NamedTuple):
    number: int
    title: str
    name: str  # the title without a unit
    unit: str


@dataclass
class Table:
    sheet: Sheet
    header: int  # the row's number
    columns: dict[str, Column]
    others: list[Column]  # with a title that this kind of table does not know
    above: list[Row]
    rows: list[Row]

    def cell(self, row: Row, column: str | Column) -> Cell:
        """An empty cell if the table has no such column."""
        found = self.columns.get(column, Column(0, "", "", "")) if isinstance(column, str) else column
        value = row.values.get(found.number, "")
        return Cell(self.sheet, row.number, found.number, found.title, found.unit, value)

    def filled(self, row: Row) -> dict[str, Cell]:
        """The row's cells in known columns that are not empty."""
        return {key: cell for key in self.columns if not (cell := self.cell(row, key)).empty}

    def title_cell(self, column: Column) -> Cell:
        return Cell(self.sheet, self.header, column.number, column.title, column.unit, column.name)

    def require(self, *keys: str) -> None:
        for key in keys:
            if key not in self.columns:
                raise InputError(
                    f'{self.sheet.place}, row {self.header}: the header needs a column "{key.capitalize()}"'
                )

    def unknown_columns(self) -> Iterator[str]:
        """A warning for each of `others`."""
        for column in self.others:
            yield f"{self.title_cell(column).place}: is not a known column, and was left out"


def plain(title: str) -> str:
    """What is left of a title without letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", fold(title))


def identify(title: str, titles: Titles) -> tuple[str | None, str, str]:
    """The key of the column with this title, if any, then the title without its unit, and that unit."""
    if len(title) > 200:
        return None, title, ""
    readings = [(title, "")]
    if bracketed := _BRACKETS.fullmatch(title):
        readings = [(bracketed[1], fold(bracketed[2]))]
    elif (split := _LAST_WORD.fullmatch(title)) and split[2].casefold() in ALL_UNITS:
        readings.append((split[1], split[2].casefold()))
    for name, unit in readings:
        for key, others in titles.items():
            if plain(name) and plain(name) in (plain(key), *others.replace(" ", "").split("|")):
                return key, name, unit
    name, unit = readings[0]
    return (None, name, unit) if unit in ALL_UNITS else (None, title, "")


def find_table(sheet: Sheet, titles: Titles, key: str, twice: Container[str] = ()) -> Table | None:
    """The table under the early row that names `key` and the most other known columns.

    Of two such rows that touch, as under merged cells, the lower is the header. A column in `twice`
    may stand a second time, and then has " again" after its key.
    """
    best, best_rank, best_column = None, (0, 0), 0
    for position, row in enumerate(sheet.rows[:ROWS_SEARCHED]):
        texts = {at: value.strip() for at, value in row.values.items() if isinstance(value, str)}
        columns = {identify(text, titles)[0]: at for at, text in texts.items()}
        if key not in columns:
            continue
        # A title such as "Jobs" stands alone in its row, and so loses to a real header.
        rank = (len(columns.keys() - {None}), min(len(set(texts.values())), 2))
        stacked = (
            best == position - 1 and sheet.rows[best].values.get(best_column) == row.values[columns[key]]
        )
        if rank > best_rank or stacked:
            best, best_rank, best_column = position, rank, columns[key]
    return None if best is None else _table(sheet, best, titles, twice)


def _table(sheet: Sheet, position: int, titles: Titles, twice: Container[str]) -> Table:
    header = sheet.rows[position]
    # A printed list repeats its header on each page.
    rows = [row for row in sheet.rows[position + 1 :] if row.values != header.values]
    units = _units_in(rows[0]) if rows else {}
    rows = rows[1:] if units else rows
    table = Table(sheet, header.number, {}, [], sheet.rows[:position], rows)
    for number, value in sorted(header.values.items()):
        title = " ".join(as_text(value).split())
        key, name, unit = identify(title, titles)
        column = Column(number, title, name, unit or units.get(number, ""))
        if key == "note" or title.startswith("#"):
            continue
        if key in table.columns and key in twice:
            key = f"{key} again"
        if key is None:
            table.others.append(column)
        elif key in table.columns:
            first = table.columns[key]
            raise table.title_cell(column).error(
                f'means the same as column {letters(first.number)} "{first.title}"; '
                'begin one title with "#" to leave its column out'
            )
        else:
            table.columns[key] = column
    names = {table.columns[key].number for key in _NAME_COLUMNS if key in table.columns}
    numbers = {column.number for column in (*table.columns.values(), *table.others)} - names
    sheet.decimal_mark = find_decimal_mark(
        value for row in rows for at, value in row.values.items() if at in numbers and isinstance(value, str)
    )
    if sheet.delimiter:
        _check_widths(table, max(header.values))
    return table


def _units_in(row: Row) -> dict[int, str]:
    """By column, if the row holds nothing but units and dashes."""
    texts = {at: fold(as_text(value)).strip("()[]-") for at, value in row.values.items()}
    units = {at: text for at, text in texts.items() if text}
    return units if set(units.values()) <= ALL_UNITS else {}


def _check_widths(table: Table, width: int) -> None:
    """A separator inside a value shifts the rest of its row, which would go unnoticed."""
    for row in table.rows:
        if max(row.values) > width:
            raise InputError(
                f"{table.sheet.place}, row {row.number}, column {letters(max(row.values))}: has a value but "
                f'no title; add one, or put values that hold "{table.sheet.delimiter}" in quotes'
            )
