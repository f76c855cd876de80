"""The wanted columns of a log, block by block, so that memory holds only what is kept of them."""

import csv
import io
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd

from wattshop_ingest.errors import InputError
from wattshop_ingest.logs.layout import Column, Layout
from wattshop_ingest.logs.source import Block, Source
from wattshop_ingest.logs.wording import quoted
from wattshop_ingest.numbers import find_decimal_mark, is_ambiguous
from wattshop_ingest.text import split_line

MAX_ROWS = 30_000_000


class Frame(NamedTuple):
    table: pd.DataFrame  # One row a line; columns by position.
    block: Block


def read_frames(
    source: Source,
    layout: Layout,
    dtypes: Mapping[Column, str | None],
    decimal_mark: str,
    warnings: list[str],
) -> Iterator[Frame]:
    """A column without a dtype comes as numbers where a whole block allows it, and else as text."""
    before = b""
    for block in source.blocks():
        if (above := layout.data_line - block.first_line) > 0:
            if above >= block.line_count:
                continue
            data = block.data.split(b"\n", above)[-1]
            block = Block(data, layout.data_line, block.line_count - above, block.progress)
        if block.first_line + block.line_count > MAX_ROWS + layout.data_line:
            raise InputError(f"has more than the limit of {MAX_ROWS:,} rows; split it")
        if not block.data.endswith(b"\n") and _is_cut_off(block.data, before, layout, dtypes):
            warnings.append(f"the last line ({block.first_line}) looks cut off, and is left out")
            return
        before = block.data[-(2**17) :]
        yield Frame(_parse(block, layout, dtypes, decimal_mark), block)


def _parse(
    block: Block, layout: Layout, dtypes: Mapping[Column, str | None], decimal_mark: str
) -> pd.DataFrame:
    # A header of our own fixes the width, however short or long the block's first line is.
    header = layout.delimiter.join(map(str, range(len(layout.columns)))).encode() + b"\n"

    def parse(data: bytes, **more: Any) -> pd.DataFrame:
        table: pd.DataFrame = pd.read_csv(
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
            **more,
        )
        return table.rename(columns=int)

    try:
        table = parse(block.data)
        if len(table) == block.line_count:
            return table
    except pd.errors.ParserError:
        pass
    # A stray quote has swallowed lines, or the lines are too ragged for pandas. Take each one by itself.
    width = len(layout.columns)
    rows = (
        split_line(line, layout.delimiter) for line in block.data.decode().split("\n")[: block.line_count]
    )
    mended = io.StringIO()
    writer = csv.writer(mended, delimiter=layout.delimiter, lineterminator="\n", quoting=csv.QUOTE_ALL)
    writer.writerows((row + [""] * width)[:width] for row in rows)
    return parse(mended.getvalue().encode())


def _is_cut_off(line: bytes, before: bytes, layout: Layout, wanted: Mapping[Column, object]) -> bool:
    """Whether a last line without a line end stops inside a wanted cell, judged by the lines before it."""
    cells = split_line(line.decode(), layout.delimiter)
    last = len(cells) - 1
    earlier = [
        split_line(each, layout.delimiter) for each in before.decode(errors="ignore").split("\n")[-21:-1]
    ]
    usual = [row[last] for row in earlier if 0 <= last < len(row) and re.search(r"\d", row[last])]
    if not usual or last > max(column.position for column in wanted) or not re.search(r"\d", cells[last]):
        return False
    if len(cells) < min(map(len, earlier)):
        return True

    def decimals(cell: str) -> int:
        return len(re.sub(r"^[^.,]*", "", cell))

    if min(map(decimals, usual)):
        return decimals(cells[last]) < min(map(decimals, usual))
    return not decimals(cells[last]) and len(cells[last]) < min(map(len, usual))


def choose_decimal_mark(source: Source, layout: Layout, columns: list[Column], warnings: list[str]) -> str:
    """The mark of these columns: by their first cells, else by other columns, else by all their cells."""
    own = [cell for column in columns for cell in column.cells]
    others = (cell for column in layout.columns if column.kind == "number" for cell in column.cells[:100])
    if mark := find_decimal_mark(own) or find_decimal_mark(others):
        return mark
    if layout.delimiter == "," and not any("," in cell for cell in own):
        return "."
    doubtful, has_small = "", False
    for frame in read_frames(source, layout, dict.fromkeys(columns, "object"), ".", []):
        cells = [cell for column in columns for cell in frame.table[column.position].unique()]
        if mark := find_decimal_mark(cells):
            return mark
        doubtful = doubtful or next(filter(is_ambiguous, cells), "")
        has_small = has_small or any(re.fullmatch(r"[1-9]\d\d", cell) for cell in cells)
    if not doubtful:
        return "."
    mark, other = (",", ".") if "," in doubtful else (".", ",")
    if has_small or mark == layout.delimiter:
        # Beside 950, the 1.116 of a column that never shows 1.1 or 1.12 is more than a thousand.
        mark, other = other, mark
    if "." not in doubtful or mark != "." or layout.delimiter == ";":
        warnings.append(
            f'{quoted(doubtful)} can be read in two ways, and "{mark}" is taken as the decimal mark; '
            f'if it is "{other}", pass `decimal_mark`'
        )
    return mark
