"""The cells of an .xlsx file, as a person sees them in the spreadsheet program.

calamine, which reads logs and prices, gives a blank for an error value or a formula without a result. In
orders a blank has a meaning, so they are read with openpyxl, which knows only .xlsx.
"""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from datetime import datetime, time, timedelta
from itertools import product
from pathlib import Path
from typing import Any

from openpyxl import load_workbook
from openpyxl.styles.numbers import is_datetime
from openpyxl.utils import range_boundaries
from openpyxl.utils.datetime import from_excel
from openpyxl.utils.escape import unescape

from wattshop_ingest.errors import InputError
from wattshop_ingest.read.cells import MAX_CELLS, MAX_ROWS, Row, Sheet, Unreadable, Value

MAX_UNPACKED_BYTES = 64 * 2**20

_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)["']""")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_EAST_ASIAN_DATE_FORMATS = frozenset([*range(27, 37), *range(50, 59)])  # Built in, but unknown to openpyxl.
_CALCULATE = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
_FILLED = re.compile(rb"<(?:\w+:)?(?:v|is)>")


def read_workbook(path: Path) -> list[Sheet]:
    """The sheets that are not hidden. A formula counts as its saved result."""
    try:
        # The warnings are about styles and extensions, which do not bear on the values.
        with warnings.catch_warnings(action="ignore"):
            _check_format(path)
            return list(_sheets(path))
    except (InputError, PermissionError):
        raise
    except Exception as error:  # A damaged file fails in zipfile, zlib, the XML parser or openpyxl itself.
        raise InputError(
            f"{path}: is damaged or not an Excel workbook ({error}); save it again as .xlsx or .csv"
        ) from error


def _check_format(path: Path) -> None:
    kind = "an Excel 97-2003 or password-protected workbook"
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            kind = "an .ods or .xlsb workbook"
            if "xl/workbook.xml" in archive.namelist():
                with archive.open("xl/workbook.xml") as part:
                    if b"purl.oclc.org/ooxml" not in part.read(2**16):
                        return
                kind = "saved as Strict Open XML"
    raise InputError(f"{path}: is {kind}; save it as an ordinary Excel workbook (.xlsx) or as CSV")


def _sheets(path: Path) -> Iterator[Sheet]:
    with zipfile.ZipFile(path) as archive, path.open("rb") as file:
        parts = [part for part in archive.infolist() if "/media/" not in part.filename]
        if sum(part.file_size for part in parts) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{path}: unpacks to more than {MAX_UNPACKED_BYTES >> 20} MiB, the limit for a workbook; "
                "copy the sheets that are needed into a new one"
            )
        with closing(load_workbook(file, read_only=True, data_only=True, keep_links=False)) as workbook:
            for worksheet in workbook.worksheets:
                if worksheet.sheet_state != "visible":
                    continue
                sheet = Sheet(f'{path}, sheet "{worksheet.title}"', worksheet.title, [])
                # Reading row by row, openpyxl tells neither what is merged nor whether there are formulas.
                xml = archive.read(worksheet._worksheet_path)  # type: ignore[attr-defined]
                if len(_FILLED.findall(xml)) > MAX_CELLS:
                    raise sheet.too_large()
                rows = _values(sheet, worksheet)
                if _FORMULA.search(xml):
                    asks_for_results = _CALCULATE.search(archive.read("xl/workbook.xml")) is not None
                    _mark_formulas_without_results(rows, path, worksheet.title, asks_for_results)
                _fill_merged(sheet, rows, [found.decode() for found in _MERGED.findall(xml)])
                for number in sorted(rows):
                    sheet.add(Row(number, rows[number]))
                yield sheet


def _cells(worksheet: Any) -> Iterator[Any]:
    worksheet.reset_dimensions()  # Some programs state the size wrongly.
    return (cell for row in worksheet.iter_rows() for cell in row if hasattr(cell, "row"))


def _values(sheet: Sheet, worksheet: Any) -> dict[int, dict[int, Value]]:
    rows: dict[int, dict[int, Value]] = {}
    for cell in _cells(worksheet):
        if cell.value is not None or cell.data_type == "str":  # The latter is a formula that gave "".
            rows.setdefault(cell.row, {})[cell.column] = _value(cell)
            if len(rows) > MAX_ROWS:
                raise sheet.too_large()
    return rows


def _value(cell: Any) -> Value:
    value = cell.value
    if cell.data_type == "e":
        return Unreadable(f"holds the error {value}; mend its formula")
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float) and cell.style_array.numFmtId in _EAST_ASIAN_DATE_FORMATS:
        value = from_excel(value, cell.parent.parent.epoch, timedelta=value < 366)
    if isinstance(value, int | float):
        if re.fullmatch("00+", cell.number_format) and value == int(value):
            return f"{int(value):0{len(cell.number_format)}}"
        return float(value)
    if isinstance(value, datetime):
        shown = is_datetime(cell.number_format.lower())
        if shown == "time" and value.year <= 1904:  # A day or more, in a format that hides the days.
            epoch: datetime = cell.parent.parent.epoch
            return value - epoch - timedelta(days=value.year == 1900)
        return value.date() if shown == "date" and value.time() == time() else value
    if isinstance(value, time):
        return datetime.combine(datetime.min, value) - datetime.min
    return value if isinstance(value, timedelta) else unescape(str(value or ""))


def _mark_formulas_without_results(
    rows: dict[int, dict[int, Value]], path: Path, title: str, asks_for_results: bool
) -> None:
    """A script writes a formula with no result, or with 0 and a request to calculate it on opening."""
    reason = "holds a formula without a saved result; open the file in a spreadsheet program and save it"
    with path.open("rb") as file, closing(load_workbook(file, read_only=True, keep_links=False)) as workbook:
        for cell in _cells(workbook[title]):
            if cell.data_type == "f":
                saved = rows.setdefault(cell.row, {}).get(cell.column)
                if saved is None or (asks_for_results and saved in (0, timedelta())):
                    rows[cell.row][cell.column] = Unreadable(reason)


def _fill_merged(sheet: Sheet, rows: dict[int, dict[int, Value]], ranges: list[str]) -> None:
    """A merged cell's value holds for each cell that it covers, in the rows that hold anything."""
    covered = 0
    for reference in ranges:
        left, top, right, bottom = (bound or 1 for bound in range_boundaries(reference))
        if left not in rows.get(top, {}):
            continue
        covered += (right - left + 1) * (bottom - top + 1)
        if covered > MAX_CELLS:
            raise sheet.too_large()
        for number, column in product(range(top, bottom + 1), range(left, right + 1)):
            if number in rows:
                rows[number][column] = rows[top][left]
