"""Finding a table in a sheet: its header row, which column is which, and their units."""

import re
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from wattshop_ingest.errors import InputError, option
from wattshop_ingest.read.cell_values import is_unit
from wattshop_ingest.read.cells import Cell, Row, Sheet, as_text, bare, fold, letters
from wattshop_ingest.read.numbers import find_decimal_mark
from wattshop_ingest.read.units import split_title

_ROWS_SEARCHED = 50
# These columns hold names, so a "1.2" in them says nothing about the decimal mark.
_NAME_COLUMNS = (
    "job",
    "part",
    "operation",
    "sequence",
    "machine",
    "family",
    "after",
    "goes into",
    "next operation",
)
ID_SUFFIX = re.compile(r"(no|nr|num|number|id|code|name)$")
_PER = re.compile(
    r"(?:[\s_]*/\s*|(?:^|[\s_]+|(?<=[(\[]))per[\s_]+)"
    r"(?:(?:piece|pce?|unit|part|item|ea|each)s?|(?P<lot>lot|order|job))(?![a-z])|[\s_]each\b",
    re.IGNORECASE,
)


class Column(NamedTuple):
    number: int = 0
    title: str = ""  # as the file has it
    name: str = ""  # the title that it goes by, without a unit
    unit: str = ""
    per: str = ""  # "piece" or "lot", if the title says what a time is for


class Naming:
    """What the user says of a file's titles: what they stand for, and which to leave out."""

    def __init__(self, columns: Mapping[str, str], ignore: Iterable[str]) -> None:
        self._ours = {fold(theirs): ours for theirs, ours in columns.items()}
        self._ours |= {fold(name): "#" for name in ignore}

    def ours(self, title: str) -> str | None:
        return self._ours.get(fold(title)) or self._ours.get(fold(split_title(title)[0]))

    def ignores(self, title: str) -> bool:
        return (self.ours(title) or title).startswith("#")


class Titles:
    """The columns of a kind of table: for each its key, and the other titles it may have between bars."""

    def __init__(self, others: Mapping[str, str]) -> None:
        self.keys = list(others)
        self._keys = {bare(each): key for key in others for each in (key, *others[key].split("|")) if each}

    def identify(self, title: str, naming: Naming) -> tuple[str | None, Column]:
        """The key of the column with this title, if any. Their title's unit holds unless ours has one."""
        key, column = self._parsed(title)
        if ours := naming.ours(title):
            key, named = self._parsed(ours)
            unit = named.unit or (split_title(_PER.sub("", title))[1] if key else column.unit)
            column = Column(0, title, named.name, unit if is_unit(unit) else "", named.per or column.per)
        return key, column

    def _parsed(self, title: str) -> tuple[str | None, Column]:
        text, per = title[:200], ""
        if found := _PER.search(text):
            text, per = _PER.sub("", text), "lot" if found["lot"] else "piece"
        elif re.match(r"(piece|unit)[\s_]*(run)?[\s_]*time", text, re.IGNORECASE):
            per = "piece"
        name, unit = split_title(text)
        for each in ((name, unit), (text, ""), split_title(re.sub("(?<=[a-z])(?=[A-Z])", " ", text))):
            if key := self._keys.get(bare(each[0])) or self._keys.get(ID_SUFFIX.sub("", bare(each[0]))):
                return key, Column(0, title, each[0], each[1] or (text if is_unit(text) else ""), per)
        in_brackets = is_unit(unit) and fold(text).endswith((")", "]"))  # The D of "Mill D" is no unit.
        return None, Column(0, title, name, unit, per) if in_brackets else Column(0, title, text, "", per)


@dataclass
class Table:
    sheet: Sheet
    header: int  # the row's number
    above: list[Row]
    rows: list[Row]
    columns: dict[str, Column] = field(default_factory=dict)
    others: list[Column] = field(default_factory=list)  # with a title that this kind of table does not know
    unit_columns: dict[int, int] = field(default_factory=dict)  # for a column, the one with its units

    def cell(self, row: Row, column: str | Column) -> Cell:
        """An empty cell if the table has no such column."""
        found = self.columns.get(column, Column()) if isinstance(column, str) else column
        unit = found.unit
        if found.number in self.unit_columns:
            unit = as_text(row.values.get(self.unit_columns[found.number], unit))
        return Cell(self.sheet, row.number, found.number, found.title, unit, row.values.get(found.number, ""))

    def filled(self, column: str | Column, rows: list[Row] | None = None) -> list[Cell]:
        """The column's cells that are not empty, in these rows or in all."""
        if isinstance(column, str) and column not in self.columns:
            return []
        return [cell for row in rows or self.rows if not (cell := self.cell(row, column)).empty]

    def title_cell(self, column: Column) -> Cell:
        return Cell(self.sheet, self.header, column.number, column.title, column.unit, column.name)

    def require(self, *keys: str) -> None:
        for key in keys:
            if key not in self.columns:
                raise missing_column(f"{self.sheet.place}, row {self.header}", key)


def missing_column(place: str, key: str) -> InputError:
    mapping = option("columns", {"Its title": key.capitalize()})
    return InputError(f'{place}: the header needs a column "{key.capitalize()}"; name it with {mapping}')


def find_table(
    sheet: Sheet, titles: Titles, key: str, naming: Naming, twice: Container[str] = ()
) -> Table | None:
    """The table under the early row that names `key` and the most other known columns.

    Of two such rows that touch, as under merged cells, the lower is the header. A column in `twice`
    may stand a second time, and then has " again" after its key.
    """
    best, best_rank, best_column = None, (0, 0), 0
    for position, row in enumerate(sheet.rows[:_ROWS_SEARCHED]):
        texts = {at: value.strip() for at, value in row.values.items() if isinstance(value, str)}
        columns = {titles.identify(text, naming)[0]: at for at, text in texts.items()}
        if key not in columns:
            continue
        # A title such as "Jobs" stands alone in its row, and so loses to a real header.
        rank = (len(columns.keys() - {None}), min(len(set(texts.values())), 2))
        stacked = (
            best == position - 1 and sheet.rows[best].values.get(best_column) == row.values[columns[key]]
        )
        if rank > best_rank or stacked:
            best, best_rank, best_column = position, rank, columns[key]
    return None if best is None else _table(sheet, best, titles, naming, twice)


def _table(sheet: Sheet, position: int, titles: Titles, naming: Naming, twice: Container[str]) -> Table:
    header = sheet.rows[position]
    # A printed list repeats its header on each page.
    rows = [row for row in sheet.rows[position + 1 :] if row.values != header.values]
    units = _units_in(rows[0]) if rows else {}
    table = Table(sheet, header.number, sheet.rows[:position], rows[1:] if units else rows)
    texts = {number: " ".join(as_text(value).split()) for number, value in sorted(header.values.items())}
    # "Machine name" is the machine only where no other column is.
    for number, title in sorted(texts.items(), key=lambda item: _is_name(item[1])):
        key, column = titles.identify(title, naming)
        column = column._replace(number=number, unit=column.unit or units.get(number, ""))
        if naming.ignores(title) or (key in table.columns and _is_name(title)):
            continue
        if key in table.columns and key in twice:
            key = f"{key} again"
        if key is None:
            table.others.append(column)
        elif (first := table.columns.setdefault(key, column)) is not column:
            raise table.title_cell(column).error(
                f'means the same as column {letters(first.number)} "{first.title}"; '
                f"leave one out, as with {option('ignore', title)}"
            )
    numbers = set(texts) - {table.columns[key].number for key in _NAME_COLUMNS if key in table.columns}
    sheet.decimal_mark = find_decimal_mark(
        value for row in rows for at, value in row.values.items() if at in numbers and isinstance(value, str)
    )
    # A separator inside a value shifts the rest of its row, which would go unnoticed.
    for row in table.rows if sheet.delimiter else ():
        if max(row.values) > max(texts):
            raise InputError(
                f"{sheet.place}, row {row.number}, column {letters(max(row.values))}: has a value but "
                f'no title; add one, or put values that hold "{sheet.delimiter}" in quotes'
            )
    return table


def _is_name(title: str) -> bool:
    return bare(title).endswith("name")


def _units_in(row: Row) -> dict[int, str]:
    """By column, if the row holds nothing but units and dashes."""
    units = {at: text for at, value in row.values.items() if (text := as_text(value).strip("()[]-"))}
    return units if all(map(is_unit, units.values())) else {}
