"""The wanted columns of a log as tables, one for each block, and the decimal mark to read them with."""

import csv
import io
import re
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import pandas as pd

from wattshop.v1.log_pb2 import LogSummary
from wattshop_ingest.errors import InputError
from wattshop_ingest.logs import lines
from wattshop_ingest.logs.layout import Column, Layout
from wattshop_ingest.read.delimiters import split_line
from wattshop_ingest.read.numbers import find_decimal_mark, is_ambiguous
from wattshop_ingest.read.wording import quoted

MAX_ROWS = 30_000_000

# A column without a dtype comes as numbers where a whole block allows it, and else as text.
Dtypes = Mapping[Column, str | None]


class Frame(NamedTuple):
    table: pd.DataFrame  # One row a line; columns by position.
    block: lines.Block


def read_frames(layout: Layout, dtypes: Dtypes, decimal_mark: str, notes: LogSummary) -> Iterator[Frame]:
    """pandas releases the GIL, so it parses the next block on a thread while the caller works on this one."""
    with ThreadPoolExecutor(1) as parser:
        ahead = None
        for block in _data_blocks(layout, dtypes, notes):
            ready, ahead = ahead, parser.submit(_parse, block, layout, dtypes, decimal_mark)
            if ready:
                yield ready.result()
        if ahead:
            yield ahead.result()


def _data_blocks(layout: Layout, dtypes: Dtypes, notes: LogSummary) -> Iterator[lines.Block]:
    before = b""
    for block in lines.blocks(layout.source, lines.BLOCK_CHARACTERS):
        if (above := layout.data_line - block.first_line) > 0:
            if above >= block.line_count:
                continue
            data = block.data.split(b"\n", above)[-1]
            block = lines.Block(data, layout.data_line, block.line_count - above, block.progress)
        if block.first_line + block.line_count > MAX_ROWS + layout.data_line:
            raise InputError(f"has more than the limit of {MAX_ROWS:,} rows; split it")
        if not block.data.endswith(b"\n") and _is_cut_off(block.data, before, layout, dtypes):
            notes.warnings.append(f"the last line ({block.first_line}) looks cut off, and is left out")
            return
        before = block.data[-lines.MAX_LINE_BYTES :]
        yield block


def _parse(block: lines.Block, layout: Layout, dtypes: Dtypes, decimal_mark: str) -> Frame:
    # A header of our own fixes the width, however short or long the block's first line is.
    width = len(layout.columns)
    header = layout.delimiter.join(map(str, range(width))).encode() + b"\n"

    def parse(data: bytes) -> pd.DataFrame:
        return pd.read_csv(
            io.BytesIO(header + data),
            sep=r"\s+" if layout.delimiter == " " else layout.delimiter,
            usecols=[column.position for column in dtypes],
            dtype={str(column.position): dtype for column, dtype in dtypes.items() if dtype},
            decimal="." if decimal_mark == layout.delimiter else decimal_mark,
            index_col=False,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
        ).rename(columns=int)

    try:
        if len(table := parse(block.data)) == block.line_count:
            return Frame(table, block)
    except pd.errors.ParserError:
        pass
    # A stray quote has swallowed lines, or the lines are too ragged for pandas. Take each one by itself.
    rows = (
        split_line(line, layout.delimiter) for line in block.data.decode().split("\n")[: block.line_count]
    )
    mended = io.StringIO()
    writer = csv.writer(mended, delimiter=layout.delimiter, lineterminator="\n", quoting=csv.QUOTE_ALL)
    writer.writerows((row + [""] * width)[:width] for row in rows)
    return Frame(parse(mended.getvalue().encode()), block)


def _is_cut_off(line: bytes, before: bytes, layout: Layout, wanted: Dtypes) -> bool:
    """Whether a last line without a line end stops inside a wanted cell, judged by the lines before it."""
    texts = [*before.decode(errors="ignore").split("\n")[-21:-1], line.decode()]
    *earlier, cells = (split_line(text, layout.delimiter) for text in texts)
    last = len(cells) - 1
    usual = [row[last] for row in earlier if 0 <= last < len(row) and re.search(r"\d", row[last])]
    if not usual or last > max(column.position for column in wanted) or not re.search(r"\d", cells[last]):
        return False
    decimals, *usual_decimals = (len(re.sub(r"^[^.,]*", "", cell)) for cell in (cells[last], *usual))
    is_short = not decimals and len(cells[last]) < min(map(len, usual))
    return len(cells) < min(map(len, earlier)) or decimals < min(usual_decimals) or is_short


def choose_decimal_mark(layout: Layout, columns: list[Column]) -> str:
    """The mark of these columns: by their first cells, else by other columns, else by all their cells."""
    own = [cell for column in columns for cell in column.cells]
    others = (cell for column in layout.columns if column.kind == "number" for cell in column.cells[:100])
    if mark := find_decimal_mark(own) or find_decimal_mark(others):
        return mark
    if not columns or (layout.delimiter == "," and not any("," in cell for cell in own)):
        return "."
    doubtful, has_hundreds = "", False
    for frame in read_frames(layout, dict.fromkeys(columns, "object"), ".", LogSummary()):
        cells = [cell for column in columns for cell in frame.table[column.position].unique()]
        cells = [re.sub(r"\s*[^\W\d_]+$|^.*=", "", cell) for cell in cells]  # Without a unit or a label.
        if mark := find_decimal_mark(cells):
            return mark
        doubtful = doubtful or next(filter(is_ambiguous, cells), "")
        has_hundreds = has_hundreds or any(re.fullmatch(r"[1-9]\d\d", cell) for cell in cells)
    if doubtful and not has_hundreds:
        raise InputError(
            f"{quoted(doubtful)} may have a decimal mark or a thousands mark; give `decimal_mark` as . or ,"
        )
    # Beside 950, the 1.116 of a column that never shows 1.1 or 1.12 is more than a thousand.
    return "," if "." in doubtful else "."
