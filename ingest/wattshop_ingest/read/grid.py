"""A table file's sheets, whether it is a workbook or text."""

import csv
import io
from collections.abc import Callable, Iterator
from pathlib import Path

from wattshop_ingest.errors import InputError
from wattshop_ingest.read.cells import Row, Sheet
from wattshop_ingest.read.delimiters import find_delimiter, split_line

MAX_CSV_CHARACTERS = 16 * 2**20


def read_sheets(path: Path, text: str | None, is_key: Callable[[str], bool]) -> list[Sheet]:
    """The sheets that hold anything. `text` is None for a workbook.

    `is_key` says whether a title is that of the column which the table must have.
    """
    if text is None:
        from wattshop_ingest.read.workbooks import read_workbook  # openpyxl is slow to load.

        return [sheet for sheet in read_workbook(path) if sheet.rows]
    if len(text) > MAX_CSV_CHARACTERS:
        raise InputError(f"{path}: holds more than the limit of {MAX_CSV_CHARACTERS >> 20} MiB for a table")
    sheet = Sheet(str(path), "", [], _delimiter(text[: 2**18].split("\n"), is_key))
    for number, texts in text_rows(text, sheet.delimiter, str(path)):
        sheet.add(Row(number, {at: text for at, text in enumerate(texts, 1) if text}))
    return [sheet] if sheet.rows else []


def text_rows(text: str, delimiter: str, name: str) -> Iterator[tuple[int, list[str]]]:
    """Each row's number and cells. Exports write ="0020" so that Excel keeps the zeros: that is 0020."""
    number, last_line = 0, text.count("\n")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for number, cells in enumerate(reader, 1):
            if cells and reader.line_num >= last_line and cells[-1].count("\n") > 1:
                raise InputError(f"{name}, row {number}: a quote is never closed; add or remove one")
            yield number, [cell[2:-1] if cell[:2] + cell[-1:] == '=""' else cell for cell in cells]
    except csv.Error as error:
        raise InputError(f"{name}, row {number + 1}: {error}; look for a quote that is not closed") from None


def _delimiter(lines: list[str], is_key: Callable[[str], bool]) -> str:
    """The one that sets the key's title apart. In a short table, titles and notes could outvote the rows."""
    for line in list(filter(str.strip, lines))[:50]:
        for delimiter in "\t;|,":
            cells = list(filter(None, split_line(line, delimiter)))
            if len(cells) > 1 and any(map(is_key, cells)):
                return delimiter
    return find_delimiter(lines)
