"""What people type after a flag: amounts with a unit, and times."""

import math
import re
from datetime import UTC, datetime, tzinfo

from wattshop_ingest.errors import InputError

# Each unit's size in the first, which is that of a bare number.
SECONDS = {"s": 1.0, "min": 60, "h": 3600, "d": 86400}
JOULES = {"J": 1.0, "kJ": 1e3, "MJ": 1e6, "Wh": 3600, "kWh": 3.6e6, "MWh": 3.6e9}
WATTS = {"W": 1.0, "kW": 1e3, "MW": 1e6}
GRAMS = {"g": 1.0, "kg": 1e3, "t": 1e6}


def amount(flag: str, text: str, units: dict[str, float]) -> float:
    """A finite number, with or without one of the units. Seconds may also be written as h:mm:ss."""
    if units is SECONDS and (clock := re.fullmatch(r"(\d{1,9}):([0-5]\d):([0-5]\d(?:\.\d+)?)", text.strip())):
        return int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3])
    found = re.fullmatch(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*([a-z]*)", text.strip().lower())
    sizes = {"": 1.0} | {unit.lower(): size for unit, size in units.items()}
    if found and found[2] in sizes and math.isfinite(value := float(found[1]) * sizes[found[2]]):
        return value
    forms = f", alone or with one of {', '.join(units)}" if units else ""
    forms += ", or h:mm:ss" if units is SECONDS else ""
    raise InputError(f'{flag}: "{text}" should be a number such as 12.5{forms}')


def is_clock_time(text: str) -> bool:
    return bool(re.match(r"\s*\d+[-/.]\d+[-/.]\d", text))


def clock_time(flag: str, text: str, zone: tzinfo) -> datetime:
    """An ISO 8601 time in UTC. Without an offset it is read on the clock of `zone`."""
    try:
        moment = datetime.fromisoformat(text.strip())
        if moment.tzinfo is None:
            moment = moment.replace(tzinfo=zone)
        in_utc = moment.astimezone(UTC)
    except (ValueError, OverflowError):
        raise InputError(f'{flag}: "{text}" should be a date and time such as 2030-03-04T06:00') from None
    if moment.utcoffset() != moment.replace(fold=1).utcoffset():
        raise InputError(
            f'{flag}: "{text}" is skipped or repeated when the clocks change in {zone}; '
            f"add the offset from UTC, as in {moment.isoformat('T', 'minutes')}"
        )
    return in_utc
