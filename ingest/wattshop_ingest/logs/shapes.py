"""Cells grouped by shape, which is their text with every digit as 1.

A column of a million stamps has a handful of shapes. Each is matched against a pattern once, and its cells
are then converted together, by the positions of their digits. That is quick, and a column may mix formats.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wattshop_ingest.logs.log import Floats, Ints

Cells = NDArray[np.object_]  # (rows,) of str

_MAX_CHARACTERS = 64  # No stamp or number is longer, and one long note must not widen the whole array.
_WIDE = 0xFEE0  # From an ASCII character to the full-width one of East Asian keyboards.
_SHAPE = {
    code + wide: "1" if chr(code).isdigit() else chr(code)
    for code in range(0x21, 0x7F)
    for wide in (0, _WIDE)
}
_HASH_WEIGHTS = np.random.default_rng(0).integers(1, 2**63, _MAX_CHARACTERS, dtype=np.uint64)


class Group(NamedTuple):
    shape: str
    rows: Ints | slice
    codes: Ints  # (rows, characters)

    def number(self, positions: Iterable[int]) -> Floats:
        """For each cell, the whole number that the digits at these positions spell."""
        value = np.zeros(len(self.codes))
        for position in positions:
            value *= 10
            value += self.codes[:, position] - ord("0")
        return value


def shape_of(cell: str) -> str:
    return cell.translate(_SHAPE)


def by_shape(cells: Cells) -> Iterator[Group]:
    if not len(cells):
        return
    width = min(max(max(map(len, cells)), 1), _MAX_CHARACTERS)
    codes: Ints
    try:
        codes = cells.astype(f"S{width}").view(np.uint8).reshape(-1, width)
    except UnicodeEncodeError:
        codes = cells.astype(f"U{width}").view(np.uint32).reshape(-1, width)
        codes[(codes > 0x20 + _WIDE) & (codes < 0x7F + _WIDE)] -= _WIDE
    digits = codes - ord("0")  # Unsigned, so what lies below "0" wraps round and is no digit.
    shapes = codes - digits * (digits < 10)
    if (shapes == shapes[0]).all():
        yield Group(shape_of(cells[0][:width]), slice(None), codes)
        return
    keys = shapes @ _HASH_WEIGHTS[:width]
    order = np.argsort(keys)
    for rows in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
        yield Group(shape_of(cells[rows[0]][:width]), rows, codes[rows])
