"""Rows as the bytes of a .csv or .xlsx file in which text stays text."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from openpyxl import Workbook
    from openpyxl.worksheet.worksheet import Worksheet

Line = Sequence[str | float | date | None]

_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]")


def printable(name: str) -> str:
    """The name with its control characters spelt out, as a workbook cannot hold them."""
    return _NOT_IN_XML.sub(lambda found: f"\\x{ord(found[0]):02x}", name)


def guarded(name: str) -> str:
    """The name for a CSV file: an apostrophe keeps a spreadsheet program from running it as a formula."""
    name = printable(name)
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@", "'")) else name


def csv_bytes(lines: Iterable[Line]) -> bytes:
    """Excel reads UTF-8 only after a byte order mark, so a file that is not plain ASCII gets one."""
    file = io.StringIO()
    csv.writer(file, quoting=csv.QUOTE_NONNUMERIC).writerows(map(_for_csv, line) for line in lines)
    text = file.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def csv_text(value: str | float | date | None) -> str:
    """What a CSV reader finds in the cell that `csv_bytes` wrote for this value."""
    return "" if value is None else str(_for_csv(value))


def _for_csv(value: str | float | date | None) -> str | float | date | None:
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return guarded(value) if isinstance(value, str) else value


def new_workbook() -> "Workbook":
    from openpyxl import Workbook  # It is slow to load.

    workbook = Workbook()
    workbook.remove(workbook.worksheets[0])
    return workbook


def add_sheet(workbook: "Workbook", name: str, lines: Sequence[Line]) -> "Worksheet":
    """A sheet whose first line is a header that stays in view, on the screen and on each printed page."""
    from openpyxl.styles import Alignment, Font, PatternFill

    sheet: Worksheet = workbook.create_sheet(name)
    for row, line in enumerate(lines, 1):
        for column, value in enumerate(line, 1):
            if value is not None:
                _put(sheet.cell(row, column), value)
    for position, cell in enumerate(sheet[1]):
        cell.font = Font(bold=True, color="FFFFFF")
        cell.fill = PatternFill("solid", fgColor="1F4E79")
        cell.alignment = Alignment(horizontal="left")
        longest = max(len(str(line[position] or "")) for line in lines if position < len(line))
        sheet.column_dimensions[cell.coordinate[:-1]].width = min(longest, 100) + 5
    sheet.freeze_panes = "A2"
    sheet.print_title_rows = "1:1"
    sheet.page_setup.orientation = "landscape"
    sheet.page_setup.fitToHeight = 0
    sheet.page_setup.fitToPage = True
    return sheet


def _put(cell: Any, value: str | float | date) -> None:
    cell.value = printable(value) if isinstance(value, str) else value
    if isinstance(value, str) and (cell.data_type != "s" or value.isdigit() or guarded(value) != value):
        cell.data_type = "s"  # openpyxl takes "=…" for a formula and "#N/A" for an error.
        cell.quotePrefix = True  # So does Excel, once the cell is edited.
    elif isinstance(value, date):
        cell.number_format = "yyyy-mm-dd hh:mm:ss" if isinstance(value, datetime) else "yyyy-mm-dd"


def workbook_bytes(workbook: "Workbook") -> bytes:
    file = io.BytesIO()
    workbook.save(file)
    return file.getvalue()
