"""Where the table lies in a file's first lines, and what its columns are called."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from wattshop.v1.log_pb2 import LogOptions
from wattshop_ingest.errors import InputError
from wattshop_ingest.logs import names
from wattshop_ingest.logs.cells import parse_quantities, split_quantity
from wattshop_ingest.logs.lines import Source, head
from wattshop_ingest.logs.log import Floats
from wattshop_ingest.read.delimiters import find_delimiter, split_line
from wattshop_ingest.read.numbers import find_decimal_mark, is_number
from wattshop_ingest.read.sheets import SheetFile
from wattshop_ingest.read.stamps import form_of, shape_of
from wattshop_ingest.read.units import unit_of
from wattshop_ingest.read.wording import listing, quoted

MAX_COLUMNS = 4096
NAMED_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " "}

Kind = Literal["stamp", "number", "text", "blank"]
Row = list[str]

_SAMPLE_CELLS = 60_000
_NO_ROWS = "has no rows of numbers; check that it is a power log, or give `delimiter`"
_QUALIFIER = re.compile(r"(?i)avg|average|mean|min|max|mittel\w*|total|sum|gesamt|σ|l[123]n?|phase ?\w")


@dataclass(frozen=True, eq=False)
class Column:
    position: int  # From 0.
    name: str  # Empty if the file gives none.
    unit: str  # From a row of units, or from the cells.
    kind: Kind
    cells: list[str]  # Of the first rows.
    label: str = ""  # What stands before the number in each cell, as in "P=12".

    @property
    def title(self) -> str:
        """What to write in an option to get this column."""
        return self.name or str(self.position + 1)

    @property
    def power_unit(self) -> str:
        """The unit of power or energy that it states, if any."""
        return unit_of(self.unit) or names.stated_unit(self.name)

    def numbers(self) -> Floats:
        """Its first cells, with NaN for those that are no number."""
        values = parse_quantities(
            np.array(self.cells, object), find_decimal_mark(self.cells) or ".", "", self.label
        )
        return np.where(np.abs(values) < 1e30, values, np.nan)


@dataclass(frozen=True)
class Layout:
    source: Source
    titles: list[str]  # The cells above the header.
    delimiter: str
    header_line: int  # From 1; 0 if there is none.
    data_line: int
    header: Row
    columns: list[Column]

    def has(self, key: str) -> bool:
        try:
            self.find(key, "")
        except InputError:
            return False
        return True

    def find(self, key: str, field: str) -> Column:
        """The column with this name, else this number, else this name but for case, blanks or its unit."""
        found = [column for column in self.columns if column.name == key]
        if not found and key.isdecimal() and len(key) < 6 and 1 <= int(key) <= len(self.columns):
            return self.columns[int(key) - 1]
        for form in (names.words, lambda name: names.words(re.sub(r"[\[(].*", "", name))):
            found = found or [
                each for each in self.columns if each.name and form(each.name) == names.words(key)
            ]
        if len(found) > 1:
            numbers = ", ".join(str(column.position + 1) for column in found)
            raise InputError(f"{field}: {quoted(key)} names the columns {numbers}; give one by its number")
        if not found:
            titles = listing((column.title for column in self.columns), limit=30)
            raise InputError(f"{field}: there is no column {quoted(key)}; the columns are {titles}")
        return found[0]


def find_layout(source: Source, options: LogOptions, delimiter: str = "") -> Layout:
    lines, delimiter = head(source), "\t" if isinstance(source, SheetFile) else delimiter
    delimiter = delimiter or NAMED_DELIMITERS.get(options.delimiter, options.delimiter) or _delimiter(lines)
    rows: list[Row] = []
    cell_count = 0
    for line in lines:
        rows.append(split_line(line, delimiter))
        cell_count += len(rows[-1])
        if len(rows[-1]) > MAX_COLUMNS:
            raise InputError(f"line {len(rows)} has more than the limit of {MAX_COLUMNS} columns")
        if cell_count > _SAMPLE_CELLS and len(rows) >= 100:
            break
    stated = options.header_line if options.HasField("header_line") else None
    if stated and stated >= len(rows):
        raise InputError(f"`header_line`: there are no rows after line {stated} among the first {len(rows)}")
    kinds = _usual_kinds(rows[stated or 0 :])
    first = _first_data_row(rows, kinds, stated or 0)
    header_line = _header_line(rows[:first], kinds) if stated is None else stated
    data = [row for row in rows[first:] if _is_data(row, kinds)]
    header = _header(lines[header_line - 1], delimiter, kinds) if header_line else []
    if delimiter == "," and header and any(kind == "number" for kind in kinds[len(header) :]):
        if len(header) == 1 and len(kinds) == 2 and not options.delimiter:
            return find_layout(source, options, ";")  # One column with decimal commas.
        raise InputError(
            f"line {first + 1} has {len(kinds)} cells, but the header in line {header_line} "
            f"has {len(header)}; if commas are also decimal marks, export it with semicolons; "
            "else pass `header_line = 0`"
        )
    below = rows[header_line:first] if header_line else []
    titles = _with_groups(rows[header_line - 2], header) if header_line > 1 else header
    columns = [_column(at, titles, below, data, kinds) for at in range(max(len(kinds), len(header)))]
    above = [cell for row in rows[: max(header_line - 1, 0)] for cell in row if cell]
    return Layout(source, above, delimiter, header_line, first + 1, header, columns)


def _delimiter(lines: list[str]) -> str:
    if lines[0].lower().lstrip('"').startswith("sep="):
        return find_delimiter(lines)
    with_digits = [line for line in lines if re.search(r"\d", line)]
    later = with_digits[len(with_digits) // 3 :]  # Past any titles.
    return find_delimiter(later[:: len(later) // 60 + 1], spaces=True)


def _kind(cell: str) -> Kind:
    return _kind_of_shape(shape_of(cell)) if cell else "blank"


@lru_cache(maxsize=4096)
def _kind_of_shape(shape: str) -> Kind:
    if is_number(shape):
        return "number"
    if form_of(shape):
        return "stamp"
    found = split_quantity(shape)
    # "Line 2" is a name, while "P=2" and "P1_Ins 0.27E+03" are values.
    return "number" if found and (not found["label"] or "=" in shape or "." in found["number"]) else "text"


def _usual_kinds(rows: list[Row]) -> list[Kind]:
    """For each column, what its cells mostly are. Numbers win over the marks that stand in for them."""
    valued = [kinds for row in rows if {"number", "stamp"} & set(kinds := list(map(_kind, row)))]
    if not valued:
        raise InputError(_NO_ROWS)
    stamped = [kinds for kinds in valued if "stamp" in kinds]
    valued = stamped if len(stamped) > max(4, len(valued) / 4) else valued[len(valued) // 3 :]
    width = Counter(map(len, valued)).most_common(1)[0][0]
    usual: list[Kind] = []
    for cells in zip(*(kinds for kinds in valued if len(kinds) == width), strict=True):
        counts = Counter(cells)
        filled = [kind for kind, _ in counts.most_common() if kind != "blank"]
        if counts["number"] > max(counts["stamp"], counts["text"] / 5):
            filled = ["number"]
        usual.append(filled[0] if filled else "blank")
    return usual


def _is_data(row: Row, kinds: list[Kind]) -> bool:
    found = [(kind, _kind(cell)) for kind, cell in zip(kinds, row, strict=False)]
    if "stamp" in kinds:
        return ("stamp", "stamp") in found and 2 * len(row) > len(kinds)
    numbers = found.count(("number", "number"))
    return numbers > 0 and found[0] != ("number", "text") and 2 * numbers >= kinds.count("number")


def _first_data_row(rows: list[Row], kinds: list[Kind], start: int) -> int:
    """A title may look like data, but is not followed by more of it."""
    filled = [at for at in range(start, len(rows)) if any(rows[at])]
    looks = [_is_data(rows[at], kinds) for at in filled]
    if not any(looks):
        raise InputError(_NO_ROWS)
    runs = (at for position, at in enumerate(filled) if all(looks[position : position + 2]))
    first = next(runs, filled[looks.index(True)])
    # The exception is a table whose first row is followed by a note, or by the header again.
    header_line = _header_line(rows[: filled[looks.index(True)]], kinds)
    return filled[looks.index(True)] if header_line and _score(rows[header_line - 1]) > 1 else first


def _score(row: Row) -> int:
    return any(names.says(cell, names.TIME) for cell in row) + any(names.meaning(cell) for cell in row)


def _header_line(above: list[Row], kinds: list[Kind]) -> int:
    """The last full line of names above the data, unless an earlier one names time and power better."""
    wanted = sum(kind != "blank" for kind in kinds)
    ranked = []
    for at, row in list(enumerate(above))[-40:]:
        texts = [cell for cell in row if _kind(cell) == "text"]
        if 2 * len(texts) > wanted or (texts and len(row) >= len(kinds) - 1 and _score(row)):
            fits = len(texts) >= wanted - 1 and len(row) >= min(len(kinds), 2)
            is_as_wide = not any(row[len(kinds) :])
            ranked.append((fits, not _is_unit_row(row), is_as_wide, _score(row), at + 1))
    return max(ranked)[-1] if ranked else 0


def _is_unit_row(row: Row) -> bool:
    if any(len(cell) > 2 and names.says(cell, names.TIME) for cell in row):
        return False
    filled = [cell for cell in row[1:] if cell]
    short = sum(len(cell.strip("[]()")) <= 4 or bool(re.fullmatch(r"[\[(].*[\])]", cell)) for cell in filled)
    return any(unit_of(cell.strip("[]()")) for cell in row) and 2 * short > len(filled)


def _header(line: str, delimiter: str, kinds: list[Kind]) -> Row:
    line = re.sub(r"^\s*(#+|//|%)\s*(?=[^\s,;])", "", line)
    if delimiter != " ":
        return split_line(line, delimiter)
    # Blanks also stand inside names, and between a date and its time, which may share one name.
    spare = kinds[:2] == ["stamp", "stamp"]
    cells = split_line(re.sub(r"\s+(?=[\[(])", "\u2002", line), " ")
    for header in (cells, re.split(r"\s{2,}|\t", line.strip())):
        header = [cell.replace("\u2002", " ") for cell in header]
        if len(header) == len(kinds):
            return header
        if spare and len(header) == len(kinds) - 1:
            return [header[0], "", *header[1:]]
    raise InputError(
        f"the header {quoted(line)} does not split at blanks into the {len(kinds)} columns below it; "
        "pass `header_line = 0` and give the columns by number"
    )


def _with_groups(above: Row, header: Row) -> Row:
    """The names, each after that of its group if the line above says what L1, L2 and L3 are phases of."""
    if any(map(names.meaning, header)) or not any(map(names.meaning, above[1:])):
        return header
    groups = [next(filter(None, reversed(above[: at + 1])), "") for at in range(len(header))]
    return [f"{group} {name}".strip() for group, name in zip(groups, header, strict=True)]


def _column(at: int, header: Row, below: list[Row], data: list[Row], kinds: list[Kind]) -> Column:
    def cell(row: Row, position: int = at) -> str:
        return row[position] if position < len(row) else ""

    name, unit, label = cell(header), "", ""
    kind = kinds[at] if at < len(kinds) else "blank"
    cells = [cell(row) for row in data]
    for row in below:
        if _QUALIFIER.fullmatch(cell(row)) and not _is_unit_row(row):
            name = f"{name} {cell(row)}"
        elif cell(row) and not unit and cell(row) != name and 2 * len(row) > len(kinds):
            text = cell(row).strip("[]() ")
            unit = text if len(text) <= 5 or unit_of(text) else names.stated_unit(text)
    values = list(filter(None, map(split_quantity, cells[:50]))) if kind == "number" else []
    if values:
        label = Counter(value["label"] or "" for value in values).most_common(1)[0][0]
        unit = Counter(value["unit"] or "" for value in values).most_common(1)[0][0] or unit
    if not header and at and kinds[at - 1] == "text" and len({cell(row, at - 1) for row in data}) == 1:
        name = cell(data[0], at - 1)  # Pairs of a name and its value.
    return Column(at, name or label, unit, kind, cells, label)
