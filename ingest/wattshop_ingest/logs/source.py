"""A log file as blocks of whole UTF-8 lines, whatever its packing and encoding, within the limits."""

import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import IO, NamedTuple, cast

from wattshop.v1.log_pb2 import LogOptions
from wattshop_ingest.errors import InputError
from wattshop_ingest.text import GZIP_ERRORS, GZIP_MAGIC, ZIP_MAGIC, find_encoding

MAX_BYTES = 2 * 2**30
MAX_LINE_BYTES = 2**17
MAX_PACKING_RATIO = 200
_HARMLESS_BYTES = 32 * 2**20  # An archive that unpacks to less may have any ratio.
_BLOCK_CHARACTERS = 2**22
_HEAD_BYTES = 2**20
_HEAD_LINES = 1000


class Block(NamedTuple):
    data: bytes  # Ends with a line end, except for the file's last line, which is then a block of its own.
    first_line: int  # From 1.
    line_count: int
    progress: float


class Source:
    """A file that can be read more than once. A workbook is turned into lines of tab-separated cells."""

    def __init__(self, path: Path, name: str, options: LogOptions) -> None:
        if path.exists() and not path.is_file():
            raise InputError("is not a file; name the log itself")
        self._path, self._name, self._sheet = path, name, options.sheet
        self._size = path.stat().st_size
        self._check_size(self._size)
        self.encoding = options.encoding
        self.format = "text"
        self.is_workbook = False

    def head(self) -> list[str]:
        """The first lines, from which the layout is found."""
        with closing(self.blocks(_HEAD_BYTES)) as blocks:
            data = b"".join(block.data for _, block in zip(range(2), blocks, strict=False))
        lines = data.decode().split("\n", _HEAD_LINES)[:_HEAD_LINES]
        if not any(line.strip() for line in lines):
            raise InputError("is empty: it has no rows")
        if re.match(r'\s*(<[?!a-zA-Z]|\[?\s*\{\s*")', data[:200].decode(errors="ignore")) and not (
            re.match(r"\s*<\w+>[,;\t]", lines[0])
        ):
            raise InputError("is HTML, XML or JSON, not a table; export or save it as CSV or .xlsx")
        return lines

    def blocks(self, characters: int = _BLOCK_CHARACTERS) -> Generator[Block, None, None]:
        line, rest = 1, b""
        try:
            with closing(self._pieces(characters)) as pieces:
                for text, progress in pieces:
                    data = rest + text.encode().replace(b"\0", b"")  # A power cut leaves runs of zero bytes.
                    _check_lines(data, line)
                    end = data.rfind(b"\n") + 1
                    data, rest = data[:end], data[end:]
                    if count := data.count(b"\n"):
                        yield Block(data, line, count, progress)
                        line += count
        except (*GZIP_ERRORS, zipfile.BadZipFile, lzma.LZMAError) as error:
            raise InputError("the archive is damaged or cut off; copy it again") from error
        except UnicodeError as error:
            raise InputError(f"is not written in {self.encoding}; change `encoding`") from error
        if rest.strip(b"\x1a \t"):
            yield Block(rest.rstrip(b"\x1a"), line, 1, 1.0)

    def _pieces(self, characters: int) -> Generator[tuple[str, float], None, None]:
        with ExitStack() as stack:
            file = stack.enter_context(self._path.open("rb"))
            magic = file.peek(4)
            stream: IO[bytes] = file
            if magic.startswith(GZIP_MAGIC):
                self.format = "text in a gzip archive"
                stream = self._open_gzip(file)
            elif magic.startswith(ZIP_MAGIC):
                archive = stack.enter_context(zipfile.ZipFile(file))
                self._check_size(sum(member.file_size for member in archive.infolist()))
                if "xl/workbook.xml" in archive.namelist():
                    yield from self._workbook_pieces(file)
                    return
                self.format = "text in a zip archive"
                stream = stack.enter_context(_open_only_member(archive))
            if not self.encoding:
                self.encoding = find_encoding(stream.read(_HEAD_BYTES), self._name)
                stream.seek(0)
            text = stack.enter_context(io.TextIOWrapper(stream, self.encoding, errors="replace"))
            while piece := text.read(characters):
                self._check_size(stream.tell(), packed=file.tell())
                yield piece.replace("\ufeff", ""), min(file.tell() / self._size, 1.0)

    def _open_gzip(self, file: IO[bytes]) -> IO[bytes]:
        """The trailer states the unpacked size, modulo 4 GiB. Deflate packs no more than 1032 to 1."""
        file.seek(max(self._size - 4, 0))
        stated = int.from_bytes(file.read(4), "little")
        if stated <= 1032 * self._size:
            self._check_size(stated, or_else=", or is cut off")
        file.seek(0)
        return cast(IO[bytes], gzip.GzipFile(fileobj=file))

    def _workbook_pieces(self, file: IO[bytes]) -> Iterator[tuple[str, float]]:
        from wattshop_ingest.logs.workbook import open_sheet

        with open_sheet(file, self._sheet) as sheet:
            self.is_workbook, self.encoding = True, ""
            self.format = f'sheet "{sheet.title}" of a workbook'
            yield from sheet.pieces

    def _check_size(self, unpacked: int, *, packed: int | None = None, or_else: str = "") -> None:
        if unpacked > MAX_BYTES:
            raise InputError(f"holds more than the limit of {MAX_BYTES / 2**30:g} GiB{or_else}; split it")
        if unpacked > max(_HARMLESS_BYTES, MAX_PACKING_RATIO * (packed or self._size)):
            raise InputError(
                f"unpacks to more than the limit of {MAX_PACKING_RATIO} times its size{or_else}; "
                "if it is a log, unpack it first"
            )


def _open_only_member(archive: zipfile.ZipFile) -> IO[bytes]:
    names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
    if len(names) != 1:
        raise InputError(f"is an archive of {len(names)} files; unpack it, or save it as CSV or .xlsx")
    try:
        return archive.open(names[0])
    except RuntimeError as error:
        raise InputError("is an archive with a password or an unusual packing; unpack it first") from error


def _check_lines(data: bytes, first_line: int) -> None:
    start = 0
    while len(data) - start > MAX_LINE_BYTES:
        end = data.rfind(b"\n", start, start + MAX_LINE_BYTES + 1)
        if end < 0:
            line = first_line + data.count(b"\n", 0, start)
            raise InputError(f"line {line} is longer than the limit of {MAX_LINE_BYTES // 1024} KiB")
        start = end + 1
