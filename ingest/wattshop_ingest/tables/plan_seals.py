"""Checksums that tell a plan as it was written from one that somebody has changed since.

A CSV file has its checksum in a last column. A workbook has it in the comment of its ZIP archive, which
covers formats and comments as well as values, and which no spreadsheet program keeps.
"""

import io
import zlib
from collections.abc import Sequence
from zipfile import ZipFile

from wattshop_ingest.tables.writing import Line, csv_text

CHECKSUM = "Checksum"


def sealed_lines(lines: Sequence[Line]) -> list[Line]:
    """The header and at least one row, with a column whose first cell is the checksum of all the others."""
    column = checksum_column([list(map(csv_text, line)) for line in lines])
    return [[*line, cell] for line, cell in zip(lines, column, strict=True)]


def checksum_column(rows: Sequence[Sequence[str]]) -> list[str]:
    cells = "\x1f".join(cell for row in rows for cell in row)
    return [CHECKSUM, f"crc32:{zlib.crc32(cells.encode()):08x}", *[""] * (len(rows) - 2)]


def sealed_workbook(workbook: bytes) -> bytes:
    file = io.BytesIO(workbook)
    with ZipFile(file, "a") as archive:
        archive.comment = workbook_seal(archive)
    return file.getvalue()


def workbook_seal(archive: ZipFile) -> bytes:
    parts = "".join(f"{part.filename}:{part.CRC}\n" for part in archive.infolist())
    return f"wattshop plan crc32:{zlib.crc32(parts.encode()):08x}".encode()
