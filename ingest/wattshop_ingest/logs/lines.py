"""A log's lines, block by block, so that memory holds only what is kept of them."""

import re
from collections.abc import Generator
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wattshop.v1.log_pb2 import LogOptions
from wattshop_ingest.errors import InputError
from wattshop_ingest.read.sheets import SheetFile
from wattshop_ingest.read.source import TextFile, is_workbook

MAX_BYTES = 2 * 2**30
MAX_LINE_BYTES = 2**17
BLOCK_CHARACTERS = 2**20
_HEAD_LINES = 1000

Source = TextFile | SheetFile


class Block(NamedTuple):
    data: bytes  # UTF-8. It ends with a line end, except for the file's last line, which then comes alone.
    first_line: int  # From 1.
    line_count: int
    progress: float


def open_source(path: Path, options: LogOptions) -> Source:
    if path.exists() and not path.is_file():
        raise InputError("is not a file; name the log itself")
    if is_workbook(path):
        return SheetFile(path, options.sheet, MAX_BYTES)
    return TextFile(path, options.encoding, MAX_BYTES)


def head(source: Source) -> list[str]:
    """The first lines, from which the layout is found."""
    with closing(blocks(source, 2**20)) as each:
        text = b"".join(block.data for block in islice(each, 2)).decode()
    if not text.strip():
        raise InputError("is empty: it has no rows")
    if re.match(r'\s*(<(?!\w+>[,;\t])[?!a-zA-Z]|\[?\s*\{\s*")', text[:200]):
        raise InputError("is HTML, XML or JSON, not a table; export or save it as CSV or .xlsx")
    return text.split("\n", _HEAD_LINES)[:_HEAD_LINES]


def blocks(source: Source, characters: int) -> Generator[Block, None, None]:
    line, rest = 1, b""
    with closing(source.pieces(characters)) as pieces:
        for text, progress in pieces:
            data, start = rest + text.encode(errors="replace"), 0
            while end := data.rfind(b"\n", start, start + MAX_LINE_BYTES + 1) + 1:
                start = end
            count = int(np.count_nonzero(np.frombuffer(data, np.uint8, start) == ord("\n")))
            data, rest = data[:start], data[start:]
            if len(rest) > MAX_LINE_BYTES:
                raise InputError(
                    f"line {line + count} is longer than the limit of {MAX_LINE_BYTES >> 10} KiB"
                )
            if count:
                yield Block(data, line, count, progress)
                line += count
    if rest.strip(b"\x1a \t"):
        yield Block(rest.rstrip(b"\x1a"), line, 1, 1.0)
