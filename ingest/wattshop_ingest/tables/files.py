"""A table file's sheets, whether it is a workbook or text. The content decides, not the name."""

import csv
import io
from pathlib import Path

from wattshop_ingest.errors import InputError
from wattshop_ingest.tables.cells import MAX_ROWS, Row, Sheet
from wattshop_ingest.tables.headers import JOB, ROWS_SEARCHED, identify
from wattshop_ingest.text import ZIP_MAGIC, find_delimiter, read_text, split_line

MAX_CSV_BYTES = 16 * 2**20


def read_sheets(path: Path) -> list[Sheet]:
    with path.open("rb") as file:
        packed = file.read(len(ZIP_MAGIC)) == ZIP_MAGIC
    if not packed:
        return [_read_csv(path)]
    from wattshop_ingest.tables.workbooks import read_workbook  # openpyxl is slow to load.

    return read_workbook(path)


def _read_csv(path: Path) -> Sheet:
    text = read_text(path, max_bytes=MAX_CSV_BYTES)
    lines = text.split("\n")
    sheet = Sheet(str(path), "", [], _delimiter(lines[:1000]))
    if sum(bool(line.strip(" \t,;|")) for line in lines) > MAX_ROWS:
        raise sheet.too_large()
    number = 0
    reader = csv.reader(io.StringIO(text), delimiter=sheet.delimiter, skipinitialspace=True)
    try:
        for number, texts in enumerate(reader, 1):
            if texts and reader.line_num >= len(lines) - 1 and texts[-1].count("\n") > 1:
                raise InputError(f"{path}, row {number}: a quote is never closed; add or remove one")
            sheet.add(Row(number, {at: _unwrapped(text) for at, text in enumerate(texts, 1) if text}))
    except csv.Error as error:
        raise InputError(
            f"{path}, row {number + 1}: {error}; look for a quote that is never closed"
        ) from error
    return sheet


def _delimiter(lines: list[str]) -> str:
    """The one that sets the title "Job" apart. In a short table, titles and notes could outvote the rows."""
    for line in [line for line in lines if line.strip()][:ROWS_SEARCHED]:
        for delimiter in "\t;|,":
            cells = list(filter(None, split_line(line, delimiter)))
            if len(cells) > 1 and any(identify(cell, {"job": JOB})[0] for cell in cells):
                return delimiter
    return find_delimiter(lines)


def _unwrapped(text: str) -> str:
    """Exports write ="0020" so that Excel keeps the zeros."""
    return text[2:-1] if text.startswith('="') and text.endswith('"') and text.count('"') == 2 else text
