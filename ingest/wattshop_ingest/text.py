"""Text files as people save them: packed or not, in any common encoding, with any delimiter."""

import codecs
import csv
import gzip
import re
import zlib
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from wattshop_ingest.errors import InputError
from wattshop_ingest.numbers import is_number

GZIP_MAGIC = b"\x1f\x8b"
ZIP_MAGIC = b"PK\x03\x04"
GZIP_ERRORS = (gzip.BadGzipFile, EOFError, zlib.error)
MAX_TEXT_BYTES = 256 * 2**20

_OLD_EXCEL_MAGIC = b"\xd0\xcf\x11\xe0"
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),  # Before UTF-16, whose mark it begins with.
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, *, name: str | None = None, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """The whole file, unpacked if it is gzip, decoded, and with every line ending as "\\n"."""
    name = name or str(path)
    with path.open("rb") as file:
        packed = file.peek(2).startswith(GZIP_MAGIC)
        try:
            data = (gzip.GzipFile(fileobj=file) if packed else file).read(max_bytes + 1)
        except GZIP_ERRORS as error:
            raise InputError(f"{name}: the gzip archive is damaged or cut off; copy it again") from error
    if len(data) > max_bytes:
        raise InputError(f"{name}: holds more than the limit of {max_bytes / 2**20:g} MiB")
    text = data.decode(find_encoding(data, name), errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a\0")


def find_encoding(data: bytes, name: str) -> str:
    """The codec of a file that begins with `data`, which may end inside a character. Refuses binary files."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    if data.startswith(_OLD_EXCEL_MAGIC):
        raise InputError(
            f"{name}: is an Excel 97-2003 or password-protected workbook; save it as .xlsx or CSV"
        )
    start = data[:4096].rstrip(b"\0")
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", start)) > len(start) / 50 or data.startswith(ZIP_MAGIC):
        raise InputError(f"{name}: is not a text file; export it as CSV")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data)
    except UnicodeDecodeError:
        return _legacy_encoding(data)
    return "utf-8"


def _legacy_encoding(data: bytes) -> str:
    """Statistical detectors misjudge a few accents among many digits, so the two usual cases come first."""
    runs = re.findall(rb"[\x80-\xff]+", data)[:2000]
    high_bytes = sum(map(len, runs))
    common_hanzi = sum(len(re.findall(rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]", run)) for run in runs)
    if 2 * common_hanzi > 0.7 * high_bytes:
        return "gb18030"  # A superset of GBK.
    if sum(len(run) for run in runs if len(run) > 2) < high_bytes / 3:
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b"\n".join([line for line in data[: 2**20].splitlines() if not line.isascii()][:200])
    best = from_bytes(words, cp_isolation=["cp1252", "gb18030", "cp1251", "cp932", "big5", "cp949"]).best()
    return best.encoding if best else "cp1252"


def find_delimiter(lines: Sequence[str], *, spaces: bool = False) -> str:
    """The delimiter that cuts most lines into equally many cells; " " stands for runs of blanks.

    A spreadsheet's `sep=;` line decides. A comma, which may be a decimal mark, loses to a regular rival.
    """
    if lines and (stated := re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0], re.IGNORECASE)):
        return stated[1]
    filled = [line for line in lines if line.strip()][:300]

    def regularity(delimiter: str) -> float:
        widths = Counter(len(split_line(line, delimiter)) for line in filled)
        return max((count for width, count in widths.items() if width > 1), default=0) / max(len(filled), 1)

    scores = {delimiter: regularity(delimiter) for delimiter in "\t;|,"}
    best = next(delimiter for delimiter, score in scores.items() if score >= 0.75 * max(scores.values()))
    if spaces and regularity(" ") > 0.5:
        commas_are_marks = sum(map(_has_commas_only_in_numbers, filled)) > len(filled) / 2
        if scores[best] < 0.3 or (best == "," and commas_are_marks):
            return " "
    return best if scores[best] else ","


def _has_commas_only_in_numbers(line: str) -> bool:
    return all(is_number(word) for word in line.replace('"', "").split() if "," in word)


def split_line(line: str, delimiter: str) -> list[str]:
    """The cells of one line, without their quotes and outer blanks."""
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]
