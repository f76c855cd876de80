"""A sheet of an .xlsx workbook as lines of tab-separated cells, so that one reader serves all logs."""

import datetime as dt
import re
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import islice
from typing import IO, Any, NamedTuple

import openpyxl

from wattshop_ingest.errors import InputError
from wattshop_ingest.logs.wording import listing

_ROWS_A_PIECE = 2000
_TABLE_ROWS = 100  # A sheet with fewer rows loses to a longer one: it is a cover or a summary.


class Sheet(NamedTuple):
    title: str
    pieces: Iterator[tuple[str, float]]  # Lines, and the share of the sheet that has been read.


@contextmanager
def open_sheet(file: IO[bytes], title: str) -> Iterator[Sheet]:
    """The named sheet, else the only long one."""
    with _damage_explained():
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
    with closing(book):
        stated_rows = {sheet.title: sheet.max_row or 0 for sheet in book.worksheets}
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # Some programs state them wrongly, which would hide rows.
        chosen = book[_choose(book.worksheets, title)]
        yield Sheet(chosen.title, _pieces(chosen, stated_rows[chosen.title]))


def _choose(sheets: list[Any], title: str) -> str:
    titles: list[str] = [sheet.title for sheet in sheets]
    if title:
        if title not in titles:
            raise InputError(f'`sheet`: there is no sheet "{title}"; the sheets are {listing(titles)}')
        return title
    with _damage_explained():
        rows = [sum(map(any, islice(sheet.values, _TABLE_ROWS))) for sheet in sheets]
    longest = [title for title, count in zip(titles, rows, strict=True) if count >= 0.8 * max(rows)]
    if len(longest) != 1:
        raise InputError(f"the log may be on any of the sheets {listing(longest)}; choose one with `sheet`")
    return longest[0]


def _pieces(sheet: Any, stated_rows: int) -> Iterator[tuple[str, float]]:
    rows, done = sheet.values, 0
    while True:
        with _damage_explained():
            lines = ["\t".join(map(_text, row)) + "\n" for row in islice(rows, _ROWS_A_PIECE)]
        if not lines:
            return
        done += len(lines)
        yield "".join(lines), done / max(stated_rows, done + 1)


def _text(value: object) -> str:
    if isinstance(value, float):
        text = repr(value)
        return text + "0" if re.search(r"\.\d{3}$", text) else text  # 1.2340 cannot be taken for 1234.
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return "" if value is None else re.sub(r'[\t\r\n"]', " ", str(value))


@contextmanager
def _damage_explained() -> Iterator[None]:
    """openpyxl has no error of its own for a damaged file, and warns of styles, which do not matter here."""
    warnings.filterwarnings("ignore", module="openpyxl")
    try:
        yield
    except Exception as error:
        raise InputError("the workbook is damaged; save it again, or as CSV") from error
