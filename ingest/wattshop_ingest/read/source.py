"""A file's text, whatever its packing and encoding, within a limit. The content decides, never the name."""

import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

import chardet

from wattshop_ingest.errors import InputError, errors_naming
from wattshop_ingest.read.wording import quoted

MAX_PACKING_RATIO = 200

_HARMLESS_BYTES = 32 * 2**20  # An archive that unpacks to less may have any ratio.
_EXAMINED_BYTES = 16 * 2**20
_GZIP, _ZIP, _OLD_EXCEL = b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
# With more code pages to choose from, a few accents among many digits are misjudged.
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "gb18030")
# Lines of plain ASCII would drown those accents, and the zero bytes that a power cut leaves are no text.
_PLAIN = b"\t\n\r" + bytes(range(32, 127))
_UNTELLING = re.compile(b"^[%s]*\n|\0{8,}" % re.escape(_PLAIN), re.MULTILINE)


def read_text(path: Path, *, max_bytes: int, encoding: str | None = None) -> str:
    """The whole text, with every line ending as "\\n". Errors begin with the path."""
    with errors_naming(str(path)):
        return "".join(text for text, _ in TextFile(path, encoding, max_bytes).pieces(2**22)).rstrip("\x1a")


def is_workbook(path: Path) -> bool:
    """Whether it is an .xlsx, .xlsb, .xls or .ods file. A pipe is none, and is left unread."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        magic = file.read(4)
        try:
            if magic == _ZIP:
                return bool(_WORKBOOK_PARTS.intersection(zipfile.ZipFile(file).namelist()))
        except (zipfile.BadZipFile, NotImplementedError):
            return False  # Reading it as text says that it is damaged.
    return magic == _OLD_EXCEL


def check_size(unpacked: int, packed: int, max_bytes: int, or_else: str = "") -> None:
    if unpacked > max_bytes:
        limit = f"{max_bytes / 2**30:g} GiB" if max_bytes >= 2**30 else f"{max_bytes / 2**20:g} MiB"
        raise InputError(f"holds more than the limit of {limit}{or_else}; split it")
    if unpacked > max(_HARMLESS_BYTES, MAX_PACKING_RATIO * packed):
        raise InputError(
            f"unpacks to more than the limit of {MAX_PACKING_RATIO} times its size{or_else}; unpack it first"
        )


class TextFile:
    """Plain, gzip, or alone in a zip archive. `format` and `encoding` are known once a piece is read."""

    def __init__(self, path: Path, encoding: str | None, max_bytes: int) -> None:
        self._path, self._max_bytes = path, max_bytes
        self.format, self.encoding = "text", encoding or ""
        try:
            io.TextIOWrapper(io.BytesIO(), encoding or "utf-8")
        except (LookupError, ValueError):
            raise InputError(
                f"`encoding`: {quoted(self.encoding)} is not an encoding, as cp1252 is"
            ) from None

    def pieces(self, characters: int) -> Generator[tuple[str, float], None, None]:
        """The text from its beginning, each piece with the share of the file that has been read."""
        try:
            with self._path.open("rb") as opened:
                file = opened if self._path.is_file() else io.BytesIO(opened.read(self._max_bytes + 1))
                size = file.seek(0, io.SEEK_END)
                check_size(size, size, self._max_bytes)
                with self._unpacked(file, size) as stream:
                    # A byte order mark wins, so that one option can serve files from several programs.
                    if not self.encoding or stream.read(3).startswith(_MARKS):
                        stream.seek(0)
                        self.encoding = _encoding(stream.read(_EXAMINED_BYTES))
                    stream.seek(0)
                    with io.TextIOWrapper(stream, self.encoding, errors="replace") as text:
                        while piece := text.read(characters):
                            check_size(stream.tell(), file.tell(), self._max_bytes)
                            for stray in filter(piece.__contains__, "\ufeff\0"):
                                piece = piece.replace(stray, "")
                            yield piece, file.tell() / size
        except (gzip.BadGzipFile, zipfile.BadZipFile, EOFError, zlib.error, lzma.LZMAError) as error:
            raise InputError("the archive is damaged or cut off; copy it again") from error
        except UnicodeError as error:
            raise InputError(f"is not written in {self.encoding}; change `encoding`") from error

    @contextmanager
    def _unpacked(self, file: IO[bytes], size: int) -> Iterator[IO[bytes]]:
        file.seek(max(size - 4, 0))
        trailer = int.from_bytes(file.read(4), "little")
        file.seek(0)
        magic = file.read(4)
        file.seek(0)
        if magic.startswith(_GZIP):
            self.format = "text in a gzip archive"
            if trailer <= 1032 * size:  # It states the unpacked size. Deflate packs no more than 1032 to 1.
                check_size(trailer, size, self._max_bytes, ", or is cut off")
            yield cast(IO[bytes], gzip.GzipFile(fileobj=file))
        elif magic == _ZIP:
            self.format = "text in a zip archive"
            try:
                archive = zipfile.ZipFile(file)
                members = [m for m in archive.infolist() if not m.is_dir() and "__MACOSX" not in m.filename]
                if len(members) != 1:
                    raise InputError(f"is an archive of {len(members)} files; unpack it, or save it as CSV")
                check_size(members[0].file_size, size, self._max_bytes)
                member = archive.open(members[0])
            except RuntimeError as error:
                raise InputError("is an archive with a password or an unusual packing; unpack it") from error
            yield member
        else:
            yield file


def _encoding(data: bytes) -> str:
    data = _UNTELLING.sub(b"", data if data.translate(None, _PLAIN) else b"")
    found = chardet.detect(data, max_bytes=_EXAMINED_BYTES, include_encodings=_ENCODINGS, compat_names=False)
    if not found["encoding"]:
        raise InputError("is not a text file; export it as CSV")
    return found["encoding"]
