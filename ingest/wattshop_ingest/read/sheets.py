"""A workbook's sheet of measurements or prices as lines of tab-separated cells, for the readers of text."""

import datetime as dt
import re
import zipfile
from collections.abc import Generator
from itertools import islice
from pathlib import Path

import python_calamine as calamine

from wattshop_ingest.errors import InputError
from wattshop_ingest.read.source import check_size
from wattshop_ingest.read.wording import listing, quoted

MAX_CELLS = 25_000_000

_TABLE_ROWS = 100  # A sheet with fewer rows loses to a longer one: it is a cover or a summary.
_FILLED_CELL = re.compile(rb""" r=["']([A-Z]{1,3})(\d{1,9})["'][^>/]*>""")


class SheetFile:
    """The named sheet, else the only long one. It is read as a `TextFile` is."""

    encoding = ""

    def __init__(self, path: Path, title: str | None, max_bytes: int) -> None:
        try:
            _check_extent(path, max_bytes)
            with path.open("rb") as file, calamine.load_workbook(file) as book:
                self._sheet = _choose(book, title or "")
        except calamine.PasswordError as error:
            raise InputError("the workbook has a password; save it without one") from error
        except (InputError, PermissionError):
            raise
        except Exception as error:  # A damaged file fails in zipfile, zlib or calamine.
            raise InputError("the workbook is damaged; save it again, or as CSV") from error
        self.format = f"sheet {quoted(self._sheet.name)} of a workbook"

    def pieces(self, characters: int) -> Generator[tuple[str, float], None, None]:
        if not self._sheet.start:
            return
        rows, done = self._sheet.iter_rows(), 0
        margin = "\t" * self._sheet.start[1]  # Empty columns on the left keep their numbers.
        while block := list(islice(rows, characters // (12 * self._sheet.width) + 1)):
            done += len(block)
            lines = (margin + "\t".join(map(_text, row)) + "\n" for row in block)
            yield "".join(lines), min(done / (self._sheet.total_height + 1), 1)


def _check_extent(path: Path, max_bytes: int) -> None:
    """calamine sets memory aside for the whole rectangle, so one stray cell could exhaust it."""
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        check_size(sum(part.file_size for part in archive.infolist()), path.stat().st_size, max_bytes)
        for name in (name for name in archive.namelist() if name.endswith(".xml")):
            width = height = 0
            with archive.open(name) as part:
                while xml := part.read(2**22) + part.readline(2**10):
                    if cells := _FILLED_CELL.findall(xml):
                        letters = {column for column, _ in cells}
                        width = max(width, *(_column_number(each) for each in letters))
                        height = max(height, int(cells[-1][1]))
            if width * height > MAX_CELLS:
                raise InputError(
                    f"a sheet spans more than the limit of {MAX_CELLS:,} cells; "
                    "delete stray cells far from the table, or save it as CSV"
                )


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _choose(book: calamine.CalamineWorkbook, title: str) -> calamine.CalamineSheet:
    if title:
        if not (named := [name for name in book.sheet_names if name.casefold() == title.casefold()]):
            raise InputError(
                f"`sheet`: there is no sheet {quoted(title)}; the sheets are {listing(book.sheet_names)}"
            )
        return book.get_sheet_by_name(named[0])
    shown = [each.name for each in book.sheets_metadata if each.visible == calamine.SheetVisibleEnum.Visible]
    if len(shown) > 1:
        rows = {name: min(book.get_sheet_by_name(name).height, _TABLE_ROWS) for name in shown}
        shown = [name for name in shown if rows[name] >= 0.8 * max(rows.values())]
    if len(shown) != 1:
        raise InputError(f"the table may be on any of the sheets {listing(shown)}; choose one with `sheet`")
    return book.get_sheet_by_name(shown[0])


def _text(value: object) -> str:
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        return text + "0" if text[-4:-3] == "." else text  # 1.2340 cannot be taken for 1234.
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return re.sub(r'[\t\r\n"]', " ", value) if isinstance(value, str) else str(value)
