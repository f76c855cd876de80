"""Columns of text as numbers and stamps.

A column of a million cells has a handful of shapes (see read/stamps.py). Each is matched once, and its cells
are then converted together, by the positions of their digits. That is quick, and a column may mix forms.
"""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wattshop_ingest.logs.log import Floats, Ints
from wattshop_ingest.read.numbers import is_number, parse_number
from wattshop_ingest.read.stamps import MAX_CHARACTERS, WIDE, form_of, shape_of
from wattshop_ingest.read.units import JOULES, WATTS, unit_of

UNITS = WATTS | JOULES

_QUANTITY = re.compile(
    r"\s*(?:(?P<label>[^\W\d][\w+-]*)(?:\s*[=:]\s*|\s+))?"
    r"(?P<number>'?[-+−–]?[.,]?\d(?:[\d.,'’\s]*\d)?\.?(?:[eE][-+]?\d+)?)\s*(?P<unit>[^\W\d_]{1,5}|%|°\w)?\s*"
)
_OVERRANGE = re.compile(r"(?i)\W*(o\W?[lrf]|ov\w+( \w+)?|inf\w*|out of range|über\w+)\W*|\s*>.*")
_HASH_WEIGHTS = np.random.default_rng(0).integers(1, 2**63, 256, dtype=np.uint64)


class Stamps(NamedTuple):
    date: NDArray[np.int32]  # (rows,) as in read/stamps.py; 0 where there is none
    clock_s: Floats  # (rows,) since midnight; NaN where there is no time of day
    offset_s: NDArray[np.float32]  # (rows,) east of UTC; NaN where no zone is stated


class _Group(NamedTuple):
    shape: str
    rows: Ints | slice
    digits: Ints  # (rows, characters)

    def number(self, positions: Iterable[int]) -> Any:
        """For each cell, the whole number that the digits at these positions spell."""
        positions = list(positions)
        value: Any = np.zeros(len(self.digits), np.int32 if len(positions) < 5 else np.float64)
        for position in positions:
            value *= 10
            np.add(value, self.digits[:, position], out=value, casting="unsafe")
        return value


def _by_shape(cells: np.ndarray) -> Iterator[_Group]:
    """Takes str, or UTF-8 in a multiple of 8 bytes. Cells that fill their width are cut off, and left out."""
    if not len(cells):
        return
    if cells.dtype.kind == "S" and cells.view(np.uint8).max() > 127:
        cells = np.char.decode(cells, "utf-8", "ignore").astype(object)
    if cells.dtype.kind != "S":
        width = min(max(map(len, cells)) // 8 * 8 + 8, MAX_CHARACTERS)
        cells = cells.astype(f"{'S' if ''.join(cells).isascii() else 'U'}{width}")
    codes: Any = cells.view(np.uint8 if cells.dtype.kind == "S" else np.uint32).reshape(len(cells), -1)
    if cells.dtype.kind == "U":
        codes[(codes > 0x20 + WIDE) & (codes < 0x7F + WIDE)] -= WIDE
    digits = codes - ord("0")  # Unsigned, so what lies below "0" wraps round and is no digit.
    shapes = (digits * (digits > 9)).view(np.uint64)
    groups: list[Ints | slice] = [slice(None)]
    if not np.array_equal(shapes[1:], shapes[:-1]):
        keys = shapes @ _HASH_WEIGHTS[: shapes.shape[1]]
        order = np.argsort(keys)
        groups = [*np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)]
    for rows in groups:
        first = codes[0 if isinstance(rows, slice) else rows[0]]
        if not first[-1]:
            yield _Group(shape_of("".join(map(chr, first)).rstrip("\0")), rows, digits[rows])


@lru_cache(maxsize=4096)
def split_quantity(cell: str) -> re.Match[str] | None:
    """A `number`, perhaps with a `label` before it or a `unit` after it: "P=1,2 kW"."""
    found = _QUANTITY.fullmatch(cell) if len(cell) < MAX_CHARACTERS else None
    return found if found and is_number(found["number"]) else None


def parse_quantities(cells: np.ndarray, decimal_mark: str, unit: str = "", label: str = "") -> Floats:
    """The values in `unit`. A word for overrange is infinite; other text, or another kind of unit, is NaN."""
    values = np.full(len(cells), np.nan)
    for group in _by_shape(cells):
        found = split_quantity(group.shape)
        if not found or bool(found["label"]) != bool(label):
            values[group.rows] = np.inf if _OVERRANGE.fullmatch(group.shape) else np.nan
            continue
        # Where exports were joined, a cell may have the other mark. It counts if it can mean nothing else.
        number, mark = found["number"], decimal_mark
        if parse_number(number, mark) is None:
            mark = "," if mark == "." else "."
        mantissa, _, exponent = number.lower().partition("e")
        positions = [at for at in range(*found.span("number")) if group.shape[at] == "1"]
        digits = mantissa.count("1")
        power = group.number(positions[digits:]) * (-1 if "-" in exponent else 1)
        power = np.clip(power - mantissa.partition(mark)[2].count("1"), -200, 200)
        size = group.number(positions[:digits]) * 10.0 ** np.maximum(power, 0) / 10.0 ** np.maximum(-power, 0)
        values[group.rows] = size * (-1 if re.search("[-−–]", mantissa) else 1) * _ratio(found["unit"], unit)
    return values


def _ratio(written: str | None, wanted: str) -> float:
    if not written or wanted not in UNITS:
        return 1.0
    unit = unit_of(written)
    return UNITS[unit] / UNITS[wanted] if unit and (unit in WATTS) == (wanted in WATTS) else np.nan


def parse_stamps(cells: np.ndarray) -> Stamps:
    count = len(cells)
    stamps = Stamps(np.zeros(count, np.int32), np.full(count, np.nan), np.full(count, np.nan, np.float32))
    for group in _by_shape(cells):
        if not (form := form_of(group.shape)):
            continue
        is_valid = True
        if form.has_clock:
            clock_s, is_valid = form.clock_s(group.number)
            stamps.clock_s[group.rows] = np.where(is_valid, clock_s, np.nan)
        if form.has_date:
            stamps.date[group.rows] = form.date(group.number) * is_valid
        if form.has_zone:
            stamps.offset_s[group.rows] = form.offset_s(group.number)
    return stamps
