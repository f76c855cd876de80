"""Sheets, rows and cells, each of which knows its place, so that any error can name it."""

import re
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple
from unicodedata import normalize

from wattshop_ingest.errors import InputError
from wattshop_ingest.read.wording import quoted

MAX_ROWS = 100_000
MAX_COLUMNS = 4000
MAX_CELLS = 1_000_000

_NOTHING = frozenset(["", "-", "--", "---", "–", "—", "−", "n/a", "n.a.", "null", "none"])


class Unreadable(NamedTuple):
    """A cell that is an error if its value is needed."""

    reason: str


# A time of day is the time since midnight. A date may be a datetime.
Value = str | float | date | timedelta | Unreadable


class Row(NamedTuple):
    number: int  # from 1, as a spreadsheet program shows it
    values: dict[int, Value]  # by column, from 1


@dataclass(eq=False)
class Sheet:
    """The rows that hold anything. A CSV file is one sheet without a name."""

    place: str
    name: str
    rows: list[Row]
    delimiter: str = ""
    decimal_mark: str | None = None  # None until a number shows it
    cell_count: int = 0

    def add(self, row: Row) -> None:
        values = {
            at: value for at, value in row.values.items() if not isinstance(value, str) or value.strip()
        }
        if values:
            self.rows.append(Row(row.number, values))
            self.cell_count += len(values)
        if len(self.rows) > MAX_ROWS or len(values) > MAX_COLUMNS or self.cell_count > MAX_CELLS:
            raise self.too_large()

    def too_large(self) -> InputError:
        return InputError(
            f"{self.place}: is past the limit of {MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns or "
            f"{MAX_CELLS:,} filled cells; keep only the orders that are to be planned"
        )


class Cell(NamedTuple):
    sheet: Sheet
    row: int  # 0 for a value from outside the file
    column: int  # 0 where the table has no such column
    title: str  # of the column
    unit: str  # as the title, or a row or column of units, gives it
    value: Value

    @property
    def place(self) -> str:
        return f"{self.sheet.place}, {self.position}" if self.row else self.sheet.place

    @property
    def position(self) -> str:
        column = f', column {letters(self.column)} "{self.title}"' if self.column else ""
        return f"row {self.row}{column}"

    @property
    def text(self) -> str:
        """The value without outer spaces. The number 20 is "20"."""
        if isinstance(self.value, Unreadable):
            raise self.error(self.value.reason)
        return as_text(self.value)

    @property
    def folded(self) -> str:
        return fold(self.text)

    @property
    def empty(self) -> bool:
        """Whether the cell is blank or holds a mark for nothing, such as a dash."""
        return isinstance(self.value, str) and self.folded in _NOTHING

    def error(self, fault: str) -> InputError:
        return InputError(f"{self.place}: {fault}")

    def is_not(self, wanted: str) -> InputError:
        """The error for a cell that holds something else than `wanted`, or nothing."""
        if not self.text:
            return self.error(f"is empty; it needs {wanted}")
        return self.error(f"{quoted(self.text)} is not {wanted}")


def as_text(value: Value) -> str:
    if isinstance(value, float):
        return f"{value:.15g}"
    return normalize("NFC", str(value)).replace("\xa0", " ").strip().strip("\0\u200b\ufeff")


def fold(text: str) -> str:
    """What names are compared by: neither letter case, nor the width of letters, nor runs of spaces count."""
    return " ".join(normalize("NFKC", text).casefold().split())


def bare(title: str) -> str:
    """What is left of a title without letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", fold(title))


def words(title: str) -> str:
    """In lower case, with "SetupHrs" and "setup_hrs" as two words."""
    return fold(re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]", " ", title))


def letters(column: int) -> str:
    """A for 1, AA for 27."""
    rest, last = divmod(column - 1, 26)
    return (letters(rest) if rest else "") + chr(ord("A") + last)
