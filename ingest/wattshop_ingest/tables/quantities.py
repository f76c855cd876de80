"""A cell's number, in the base unit of its quantity."""

import re
from datetime import timedelta

from wattshop_ingest.numbers import is_ambiguous, parse_number
from wattshop_ingest.tables.cells import Cell
from wattshop_ingest.tables.units import DURATION, Quantity

_LARGEST = 1e12
_WITH_UNIT = re.compile(r"(.{0,40}[\d.,])\s*([a-z]+\.?)")
_COLONS = re.compile(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?")


def number(cell: Cell, wanted: str = "a number") -> float:
    """A number without a unit, 0 or more."""
    return _checked(cell, _parse(cell, cell.text, wanted), signed=False)


def amount(cell: Cell, quantity: Quantity, *, signed: bool = False) -> float:
    """The value in the base unit. A unit in the cell wins over one in the title."""
    if quantity is DURATION and (seconds := _hours_and_minutes(cell)) is not None:
        return _checked(cell, seconds, signed)
    text, unit = cell.folded, cell.unit
    if (split := _WITH_UNIT.fullmatch(text)) and split[2] in quantity.factors:
        text, unit = split[1], split[2]
    value = _parse(cell, text, quantity.noun)
    if unit and unit not in quantity.factors:
        raise cell.error(f'"{unit}" is not a unit for {quantity.noun}; use {quantity.examples}')
    # Rounding keeps 0.1 h from becoming 360.00000000000006 s.
    return _checked(cell, float(f"{value * quantity.factors.get(unit, 1):.15g}"), signed)


def has_unit(cell: Cell) -> bool:
    return bool(cell.unit or is_time(cell) or _WITH_UNIT.fullmatch(cell.folded))


def is_time(cell: Cell) -> bool:
    """Whether the cell looks like 1:30."""
    return isinstance(cell.value, timedelta) or bool(_COLONS.fullmatch(cell.text))


def _hours_and_minutes(cell: Cell) -> float | None:
    if isinstance(cell.value, timedelta):
        return cell.value.total_seconds()
    if not (found := _COLONS.fullmatch(cell.text)):
        return None
    if found[3]:
        return int(found[1]) * 3600 + int(found[2]) * 60 + float(found[3].replace(",", "."))
    if cell.unit.endswith("m:ss") and "h" not in cell.unit:
        return int(found[1]) * 60 + int(found[2])
    if DURATION.factors.get(cell.unit, 3600) < 3600:
        raise cell.error(f'"{cell.text}" may be hours or minutes; write it as h:mm:ss or as a number')
    return int(found[1]) * 3600 + int(found[2]) * 60


def _parse(cell: Cell, text: str, wanted: str) -> float:
    if isinstance(cell.value, float):
        return cell.value
    mark = cell.sheet.decimal_mark
    if mark is None and is_ambiguous(text):
        if cell.sheet.delimiter != "," or "," in text:
            raise cell.error(
                f'"{text}" may have a decimal mark or a thousands mark; '
                f"write {re.sub('[.,]', '', text)} or {text}0"
            )
        mark = "."
    for candidate in (mark or ".", ",", "."):
        if (value := parse_number(text, candidate)) is not None:
            return value
    raise cell.is_not(wanted)


def _checked(cell: Cell, value: float, signed: bool) -> float:
    if not abs(value) <= _LARGEST:
        raise cell.error(f"{cell.text} is too large")
    if value < 0 and not signed:
        raise cell.error(f"{cell.text} is negative; it must be 0 or more")
    return value
