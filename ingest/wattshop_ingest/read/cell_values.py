"""A cell as a number, an amount in its base unit, or a moment. A fault names the cell."""

import re
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from typing import NamedTuple

from wattshop_ingest.errors import InputError, errors_naming
from wattshop_ingest.read.cells import Cell
from wattshop_ingest.read.numbers import is_ambiguous, parse_number
from wattshop_ingest.read.times import YEARS, parse_time, time_of_day
from wattshop_ingest.read.units import JOULES, SECONDS, WATTS, parse_duration, time_unit_of, unit_of

_LARGEST = 1e12
_YES = frozenset(["yes", "y", "true", "1", "x"])
_NO = frozenset(["no", "n", "false", "0"])
_WITH_UNIT = re.compile(r"([^a-zA-Z]{0,40}[\d.,])\s*([^\W\d_]+\.?)")
_TWO_PARTS = re.compile(r"(\d{1,6}):([0-5]\d)")
_CLOCK_UNITS = {"mm:ss": "min", "m:ss": "min", "h:mm": "h", "hh:mm": "h", "h:mm:ss": "h", "hh:mm:ss": "h"}


class Quantity(NamedTuple):
    noun: str
    examples: str
    sizes: dict[str, float]
    option: str = ""  # the one that states a missing unit

    def size(self, unit: str) -> float | None:
        unit = _CLOCK_UNITS.get(unit.casefold(), unit)
        return self.sizes.get(time_unit_of(unit) or unit_of(unit))


DURATION = Quantity("a duration", "s, min, h or d", SECONDS, "duration_unit")
POWER = Quantity("a power", "W or kW", WATTS, "power_unit")
ENERGY = Quantity("an energy", "J, kJ, Wh or kWh", JOULES)


def is_unit(text: str) -> bool:
    return any(quantity.size(text) for quantity in (DURATION, POWER, ENERGY))


def number(cell: Cell, *, signed: bool = False) -> float:
    """A number without a unit."""
    return _checked(cell, _parsed(cell, cell.text, "a number"), signed)


def yes(cell: Cell) -> bool:
    if cell.folded not in _YES | _NO:
        raise cell.is_not('"yes" or "no"')
    return cell.folded in _YES


def listed(cell: Cell) -> list[Cell]:
    """A cell for each of the names between its commas, semicolons or line breaks."""
    names = [] if cell.empty else re.split("[,;\n]", cell.text)
    return [cell._replace(value=name) for name in names if name.strip()]


def amount(cell: Cell, quantity: Quantity, default_unit: str | None = None, *, signed: bool = False) -> float:
    """A unit in the cell wins over its column's, and that over the default. Only 0 needs none."""
    text, unit = cell.text, cell.unit or default_unit
    if (split := _WITH_UNIT.fullmatch(text)) and quantity.size(split[2]):
        text, unit = split[1], split[2]
    elif quantity is DURATION and (seconds := _span_s(cell, unit or "h")) is not None:
        return _checked(cell, seconds, signed)
    value = _checked(cell, _parsed(cell, text, quantity.noun), signed)
    if not unit and value:
        or_option = f", or give `{quantity.option}`" if quantity.option else ""
        raise cell.error(f"{text} has no unit; add {quantity.examples} to the title in brackets{or_option}")
    if not (size := quantity.size(unit) if unit else 1):
        raise cell.error(f'"{unit}" is not a unit for {quantity.noun}; use {quantity.examples}')
    return float(f"{value * size:.15g}")  # Rounding keeps 0.1 h from becoming 360.00000000000006 s.


def is_clock(cell: Cell) -> bool:
    """Whether the cell looks like 1:30."""
    return isinstance(cell.value, timedelta) or bool(re.fullmatch(r"\d+(:\d\d){1,2}", cell.text))


def _span_s(cell: Cell, unit: str) -> float | None:
    if isinstance(cell.value, timedelta):
        return cell.value.total_seconds()
    if not (found := _TWO_PARTS.fullmatch(cell.text)):
        return parse_duration(cell.text, "," if re.search(r"\d,\d", cell.text) else ".")
    if unit.casefold() in ("mm:ss", "m:ss"):
        return int(found[1]) * 60 + int(found[2])
    if DURATION.size(unit) != 3600:
        raise cell.error(f'"{cell.text}" may be hours or minutes; write it as h:mm:ss or as a number')
    return int(found[1]) * 3600 + int(found[2]) * 60


def _parsed(cell: Cell, text: str, wanted: str) -> float:
    if isinstance(cell.value, float):
        return cell.value
    text, mark = cell._replace(value=text).folded, cell.sheet.decimal_mark
    if mark is None and is_ambiguous(text) and (cell.sheet.delimiter != "," or "," in text):
        raise cell.error(
            f'"{text}" may have a decimal or a thousands mark; write {re.sub("[.,]", "", text)} or {text}0'
        )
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


def moment(cell: Cell, date_order: str | None) -> datetime | None:
    """The cell's date and time, 00:00 if it has only a date, or None if it does not look like a date."""
    value = cell.value
    if not isinstance(value, date):
        text = cell.text
        with errors_naming(cell.place):
            found = None if cell.unit and text.isdecimal() else parse_time(text, date_order)
        if found is None:
            return None
        value = found
    if value.year not in YEARS:
        raise cell.is_not(f"a date from {YEARS[0]} to {YEARS[-1]}; check the cell's format")
    return value if isinstance(value, datetime) else datetime.combine(value, time())


def dated_time(clock: Cell, day: Cell, date_order: str | None) -> datetime:
    """From one cell, or from a time of day beside a date."""
    if (whole := moment(clock, date_order)) is not None:
        if whole.time() == time() and not has_clock(clock):
            raise clock.is_not("a date with its time, such as 2027-01-25 06:00")
        return whole
    midnight, since = moment(day, date_order), since_midnight(clock)
    if midnight is None or since is None:
        blamed = day if since is not None and day.column else clock
        raise blamed.is_not("a date and time, such as 2027-01-25 06:00")
    return midnight + since


def has_clock(cell: Cell) -> bool:
    """Whether a cell with a date also has a time of day."""
    return isinstance(cell.value, datetime) or bool(re.search(r"\d[:T]\d", cell.text))


def since_midnight(cell: Cell) -> timedelta | None:
    return cell.value if isinstance(cell.value, timedelta) else time_of_day(cell.text)


def instant(place: str, clock: datetime, zone: tzinfo) -> datetime:
    """In UTC. Without an offset of its own, it is on the clock of `zone`."""
    if clock.tzinfo is None:
        clock = clock.replace(tzinfo=zone)
        if clock.utcoffset() != clock.replace(fold=1).utcoffset():
            raise InputError(
                f'{place}: "{clock:%Y-%m-%dT%H:%M}" is skipped or repeated when the clocks change in {zone}; '
                f"add the offset from UTC, as in {clock.isoformat('T', 'minutes')}"
            )
    return clock.astimezone(UTC)
