"""An export as a table: its header, its dated rows, and the column that holds the values."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from wattshop_ingest.errors import InputError
from wattshop_ingest.numbers import is_number
from wattshop_ingest.tables.cells import Unreadable, as_text
from wattshop_ingest.text import ZIP_MAGIC, find_delimiter, read_text

MAX_BYTES = 32 * 2**20
MAX_COLUMNS = 500

_SAMPLE_ROWS = 200
_DATED = re.compile(
    r"([a-z]{2,9}[., ]+)?(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?([-/.]) ?\d\d?\3 ?\d\d"
    r"|\d\d?[-. ]+[a-z]{3,9}[-., ]+\d\d|[a-z]{3,9}[. ]+\d\d?,? +\d{4}|[12]\d{9}(000)?(\.0*)?$)",
    re.IGNORECASE,
)


class Quantity(NamedTuple):
    """What is being read, and how a header shows it: by its unit, else by its name."""

    option: str
    unit_pattern: str
    name_pattern: str


PRICE = Quantity(
    "--price",
    r"(€|£|\$|¢|\b(?!co2)[a-zøö]{3}|\bp|\bct?|cents?|pence|currency)\W*(/|per)\W*[kmg]wh",
    r"price|preis|prix|precio|prezzo|pris|prijs|cena|tarif|rate|电价",
)
CARBON = Quantity(
    "--carbon",
    r"(\b(k?g|t|lbs?)|co[2₂]\W*e?q?)\W*(/|per)\W*[kmg]wh",
    r"carbon|co[2₂]|intensi|emission|碳",
)


class Row(NamedTuple):
    line: int
    cells: list[str]  # As many as there are columns.


@dataclass
class Export:
    name: str
    quantity: Quantity
    delimiter: str
    titles: list[str]  # The lines above the header.
    headers: list[str]  # One for each column; empty where there is none.
    rows: list[Row]  # Those that have a date, in the file's order.
    date_columns: list[int]
    warnings: list[str] = field(default_factory=list)

    def error(self, fault: str, row: Row | None = None) -> InputError:
        return InputError(f"{self.name}, line {row.line}: {fault}" if row else f"{self.name}: {fault}")

    def warn(self, text: str) -> None:
        self.warnings.append(f"{self.name}: {text}")

    def label(self, position: int) -> str:
        return f'"{self.headers[position]}"' if self.headers[position] else f"column {position + 1}"

    def sample(self) -> list[Row]:
        """Rows from all over the file, as a column may be empty for months."""
        return self.rows[:: len(self.rows) // _SAMPLE_ROWS + 1]

    def value_column(self, wanted: str | None) -> int:
        """The column named, by its header, a part of that or its number; else the only one that fits."""
        sample = self.sample()
        numeric = [
            position
            for position in range(len(self.headers))
            if position not in self.date_columns
            and any(is_number(without_currency(row.cells[position])) for row in sample)
        ]
        if not numeric:
            raise self.error("no column holds numbers beside the dates")
        if wanted is None:
            patterns = (self.quantity.unit_pattern, self.quantity.name_pattern, "")
            headers = {position: self.headers[position].casefold().replace("_", " ") for position in numeric}
            found = next(
                matching
                for pattern in patterns
                if (matching := [at for at in numeric if re.search(pattern, headers[at])])
            )
        else:
            found = self._named(wanted)
        if len(found) == 1:
            return found[0]
        fault = "several columns could be meant" if found else f'no column is called "{wanted}"'
        choices = "".join(f"\n  {at + 1}: {self.headers[at]}" for at in found or numeric)
        raise self.error(
            f"{fault}; give the name or number of one with {self.quantity.option}-column:{choices}"
        )

    def _named(self, wanted: str) -> list[int]:
        wanted = " ".join(wanted.casefold().split())
        if wanted.isdecimal() and len(wanted) < 9 and wanted not in self.headers:
            return [int(wanted) - 1] if 0 < int(wanted) <= len(self.headers) else []
        tests: list[Callable[[str], bool]] = [
            lambda header: header == wanted,
            lambda header: re.split(r"\s*[\[(]", header)[0] == wanted,
            lambda header: header.startswith(wanted),
        ]
        for test in tests:
            if found := [at for at, header in enumerate(self.headers) if test(header.casefold())]:
                return found
        found = [at for at, header in enumerate(self.headers) if wanted in header.casefold()]
        if len(found) == 1:
            self.warn(f'took the column {self.label(found[0])} for "{wanted}"')
        return found


def without_currency(cell: str) -> str:
    """A spreadsheet saves a cell formatted as money with its sign."""
    return re.sub(r"\s*[€£$]\s*", "", cell)


def read_export(path: Path, quantity: Quantity) -> Export:
    """Titles above the header, empty rows, a repeated header and notes at the end are passed over."""
    with path.open("rb") as file:
        is_workbook = file.read(4) == ZIP_MAGIC
    delimiter, rows = ("", _workbook_rows(path)) if is_workbook else _text_rows(path)
    if any(len(row.cells) > MAX_COLUMNS for row in rows):
        raise InputError(
            f"{path}: has more than the limit of {MAX_COLUMNS} columns; keep those that you need"
        )
    date_columns = _date_columns(rows)
    dated = [row for row in rows if date_columns and _is_dated(row, date_columns[0])]
    first = next((row for row in dated if sum(map(bool, row.cells)) > 1), None)
    if first is None:
        raise InputError(
            f"{path}: found no rows with a date and a value, such as 2030-03-04T06:00+01:00,85.20. Give a "
            "CSV or .xlsx file, with the dates formatted as dates"
        )
    dated = [row for row in dated if row.line >= first.line]
    titles, headers = _split_preamble([row.cells for row in rows if row.line < first.line], dated)
    export = Export(str(path), quantity, delimiter, titles, headers, [], date_columns)
    lines = {row.line for row in dated}
    for row in rows:
        stamp = "".join(row.cells[date_columns[0] : date_columns[0] + 1])
        if row.line in lines:
            if any(row.cells[len(headers) :]):
                raise export.error("has more cells than the header; put quotes around a decimal comma", row)
            export.rows.append(Row(row.line, row.cells + [""] * (len(headers) - len(row.cells))))
        elif first.line < row.line < dated[-1].line and stamp[:1].isdigit():
            raise export.error(f'"{stamp[:60]}" is not a date such as 2030-03-04 06:00', row)
    return export


def _text_rows(path: Path) -> tuple[str, list[Row]]:
    text = read_text(path, max_bytes=MAX_BYTES)
    delimiter = find_delimiter(text[: 2**18].split("\n"))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [Row(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: not a row of a CSV file ({error})") from None
    return delimiter, [row for row in rows if any(row.cells)]


def _workbook_rows(path: Path) -> list[Row]:
    """Those of the longest sheet."""
    from wattshop_ingest.tables.workbooks import read_workbook

    rows = []
    for number, values in max((sheet.rows for sheet in read_workbook(path)), key=len, default=[]):
        cells = [values.get(column, "") for column in range(1, min(max(values), MAX_COLUMNS + 1) + 1)]
        rows.append(Row(number, ["" if isinstance(cell, Unreadable) else as_text(cell) for cell in cells]))
    return rows


def _is_dated(row: Row, position: int) -> bool:
    return position < len(row.cells) and bool(_DATED.match(row.cells[position]))


def _date_columns(rows: list[Row]) -> list[int]:
    sample = rows[:: len(rows) // _SAMPLE_ROWS + 1]
    counts = Counter(at for row in sample for at in range(len(row.cells)) if _is_dated(row, at))
    return sorted(at for at, count in counts.items() if count > max(counts.values()) / 2)


def _split_preamble(preamble: list[list[str]], dated: list[Row]) -> tuple[list[str], list[str]]:
    """The titles, and the headers: the last row that names the columns, joined with any row of units."""
    width = Counter(max(at for at, cell in enumerate(row.cells) if cell) + 1 for row in dated).most_common(1)[
        0
    ][0]
    named = [at for at, cells in enumerate(preamble) if sum(map(bool, cells)) > 1]
    if not named:
        return [" ".join(cells) for cells in preamble], [""] * max(width, *(len(row.cells) for row in dated))
    start = named[-1]
    if start - 1 in named and not any(len(cell) > 12 or is_number(cell) for cell in preamble[start]):
        start -= all(not cell or re.search(r"[/\[(]|^(utc|ces?t)$", cell.lower()) for cell in preamble[start])
    headers = [
        " ".join(" ".join(cells[at] for cells in preamble[start:] if at < len(cells)).split())
        for at in range(max(map(len, preamble[start:])))
    ]
    return [" ".join(cells) for cells in preamble[:start]], headers
