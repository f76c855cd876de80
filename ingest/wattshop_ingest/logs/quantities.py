"""Units, and cells that hold a number, perhaps with a name before it or a unit after it: "P=1,2 kW"."""

import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from wattshop_ingest.logs.log import Floats
from wattshop_ingest.logs.shapes import Cells, by_shape
from wattshop_ingest.numbers import is_number, parse_number

WATTS = {"mW": 1e-3, "W": 1.0, "kW": 1e3, "MW": 1e6}
JOULES = {"mWh": 3.6, "Wh": 3.6e3, "kWh": 3.6e6, "MWh": 3.6e9, "J": 1.0, "kJ": 1e3, "MJ": 1e6}
UNITS = WATTS | JOULES
SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}

_SPELLINGS = {
    "W": "w watt watts vatios 瓦",
    "kW": "kw kilowatt kilowatts kilovatios 千瓦",
    "MW": "megawatt megawatts 兆瓦",
    "mW": "milliwatt milliwatts",
    "Wh": "wh watthour watthours 瓦时",
    "kWh": "kwh kilowatthour kilowatthours 千瓦时",
    "MWh": "兆瓦时",
    "J": "ws joule joules",
    "kJ": "kj kws",
}
_UNIT_OF = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_QUANTITY = re.compile(
    r"\s*(?:(?P<label>[^\W\d][\w+-]*)(?:\s*[=:]\s*|\s+))?"
    r"(?P<number>'?[-+−–]?[.,]?\d(?:[\d.,'’\s]*\d)?\.?(?:[eE][-+]?\d+)?)\s*(?P<unit>[^\W\d_]{1,5}|%|°\w)?\s*"
)


class Quantity(NamedTuple):
    label: str
    number: str
    start: int  # Of the number in the cell.
    unit: str


def unit_of(text: str) -> str | None:
    """The unit of power or energy that the text spells. Case counts only where it tells milli from mega."""
    text = re.sub(r"[\s·⋅*.-]", "", text)
    return text if text in UNITS else _UNIT_OF.get(text.lower())


@lru_cache(maxsize=4096)
def split_quantity(cell: str) -> Quantity | None:
    found = _QUANTITY.fullmatch(cell) if len(cell) < 64 else None
    if not found or not is_number(found["number"]):
        return None
    return Quantity(found["label"] or "", found["number"], found.start("number"), found["unit"] or "")


def parse_quantities(cells: Cells, decimal_mark: str, unit: str = "", label: str = "") -> Floats:
    """The values in `unit`; NaN for a cell that is no number, or has a unit of another kind."""
    values = np.full(len(cells), np.nan)
    for group in by_shape(cells):
        found = split_quantity(group.shape)
        if not found or bool(found.label) != bool(label):
            continue
        # Where exports were joined, a cell may have the other mark. It counts if it can mean nothing else.
        mark = decimal_mark
        if parse_number(found.number, mark) is None:
            mark = "," if mark == "." else "."
        mantissa, _, exponent = found.number.lower().partition("e")
        positions = [found.start + at for at, character in enumerate(found.number) if character == "1"]
        digits = mantissa.count("1")
        power = group.number(positions[digits:]) * (-1 if "-" in exponent else 1)
        power = np.clip(power - mantissa.partition(mark)[2].count("1"), -200, 200)
        size = group.number(positions[:digits]) * 10.0 ** np.maximum(power, 0) / 10.0 ** np.maximum(-power, 0)
        values[group.rows] = size * (-1 if re.search("[-−–]", mantissa) else 1) * _ratio(found.unit, unit)
    return values


def _ratio(written: str, wanted: str) -> float:
    if not written or wanted not in UNITS:
        return 1.0
    unit = unit_of(written)
    return UNITS[unit] / UNITS[wanted] if unit and (unit in WATTS) == (wanted in WATTS) else np.nan
