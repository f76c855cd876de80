"""An export as a table: its titles, its header and its dated rows."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypedDict

from wattshop_ingest.errors import InputError, errors_naming
from wattshop_ingest.prices.layouts import Row, is_dated, one_period_a_row
from wattshop_ingest.read.delimiters import find_delimiter
from wattshop_ingest.read.grid import text_rows
from wattshop_ingest.read.numbers import is_number
from wattshop_ingest.read.source import is_workbook, read_text

MAX_BYTES = 32 * 2**20
MAX_COLUMNS = 500

_SAMPLE_ROWS = 200


class ExportOptions(TypedDict, total=False):
    """What an export leaves open. docs/files.md describes each."""

    column: str | None
    unit: str | None
    time_zone: str | None
    where: Mapping[str, str]
    stamps: str | None
    sheet: str | None
    encoding: str | None
    date_order: str | None
    local_start: bool  # The problem's start is a reading of a clock whose zone nobody has named.


@dataclass
class Export:
    name: str
    kind: str  # Such as "price" or "base_load", with which its options' names begin
    options: ExportOptions
    delimiter: str
    titles: list[str]  # The lines above the header.
    headers: list[str]  # One for each column; empty where there is none.
    rows: list[Row]  # Those that have a date, in the file's order, each with a cell for every column.
    date_columns: list[int]
    warnings: list[str] = field(default_factory=list)

    def place(self, row: Row | None = None) -> str:
        return f"{self.name}, line {row.line}" if row else self.name

    def error(self, fault: str, row: Row | None = None) -> InputError:
        return InputError(f"{self.place(row)}: {fault}")

    def label(self, position: int) -> str:
        return f'"{self.headers[position]}"' if self.headers[position] else f"column {position + 1}"


def sample(rows: list[Row]) -> list[Row]:
    """Rows from all over the file, as a column may be empty for months."""
    return rows[:: len(rows) // _SAMPLE_ROWS + 1]


def read_export(path: Path, kind: str, options: ExportOptions) -> Export:
    """Titles above the header, empty rows, a repeated header and notes at the end are passed over."""
    delimiter, rows = _rows(path, kind, options)
    counts = Counter(at for row in sample(rows) for at, cell in enumerate(row.cells) if is_dated(cell))
    date_columns = sorted(at for at, count in counts.items() if count > max(counts.values()) / 2)
    stamps = ["".join(row.cells[at] for at in date_columns[:1] if at < len(row.cells)) for row in rows]
    dated = [at for at, row in enumerate(rows) if is_dated(stamps[at])]
    first = next((at for at in dated if sum(map(bool, rows[at].cells)) > 1), None)
    if first is None:
        raise InputError(
            f"{path}: found no rows with a date and a value, such as 2030-03-04T06:00+01:00,85.20. Give a "
            "CSV file or a workbook, with the dates formatted as dates"
        )
    titles, headers = _split_preamble([row.cells for row in rows[:first]], rows[first:])
    export = Export(str(path), kind, options, delimiter, titles, headers, [], date_columns)
    with_date = set(dated)
    for at in range(first, dated[-1] + 1):
        line, cells = rows[at]
        if at in with_date:
            if any(cells[len(headers) :]):
                raise export.error(
                    "has more cells than the header; put quotes around a decimal comma", rows[at]
                )
            export.rows.append(Row(line, (cells + [""] * len(headers))[: len(headers)]))
        elif stamps[at][:1].isdigit():
            raise export.error(f'"{stamps[at][:60]}" is not a date such as 2030-03-04 06:00', rows[at])
    return export


def _rows(path: Path, kind: str, options: ExportOptions) -> tuple[str, list[Row]]:
    if is_workbook(path):
        from wattshop_ingest.read.sheets import SheetFile

        try:
            pieces = SheetFile(path, options.get("sheet"), 8 * MAX_BYTES).pieces(2**22)
            text, delimiter = "".join(piece for piece, _ in pieces), "\t"
        except InputError as error:
            raise InputError(f"{path}: {error}".replace("`sheet`", f"`{kind}_sheet`")) from None
    else:
        text = read_text(path, encoding=options.get("encoding"), max_bytes=MAX_BYTES)
        delimiter = find_delimiter(text[: 2**18].split("\n"))
    rows = [Row(line, list(map(str.strip, cells))) for line, cells in text_rows(text, delimiter, str(path))]
    with errors_naming(str(path)):
        if any(any(row.cells[MAX_COLUMNS:]) for row in rows):
            raise InputError(f"has more than the limit of {MAX_COLUMNS} columns; keep those that you need")
        return delimiter, one_period_a_row([row for row in rows if any(row.cells)])


def _split_preamble(preamble: list[list[str]], rows: list[Row]) -> tuple[list[str], list[str]]:
    """The titles, and the headers: the last row that names the columns, joined with any row of units."""
    named = [at for at, cells in enumerate(preamble) if sum(map(bool, cells)) > 1]
    if not named:
        return [" ".join(cells) for cells in preamble], [""] * max(len(row.cells) for row in rows)
    start = named[-1]
    if start - 1 in named and not any(len(cell) > 12 or is_number(cell) for cell in preamble[start]):
        start -= all(not cell or re.search(r"[/\[(]|^(utc|ces?t)$", cell.lower()) for cell in preamble[start])
    headers = [
        " ".join(" ".join(cells[at] for cells in preamble[start:] if at < len(cells)).split())
        for at in range(max(map(len, preamble[start:])))
    ]
    return [" ".join(cells) for cells in preamble[:start]], headers
