"""What people type after a flag: amounts with a unit, and pairs."""

import math
import re

from wattshop_ingest.errors import InputError
from wattshop_ingest.read.units import parse_duration

# Each unit's size in the first, which is that of a bare number.
SECONDS = {"s": 1.0, "min": 60, "h": 3600, "d": 86400}
JOULES = {"J": 1.0, "kJ": 1e3, "MJ": 1e6, "Wh": 3600, "kWh": 3.6e6, "MWh": 3.6e9}
WATTS = {"W": 1.0, "kW": 1e3, "MW": 1e6}
GRAMS = {"g": 1.0, "kg": 1e3, "t": 1e6}


def amount(flag: str, text: str, units: dict[str, float]) -> float:
    """A finite number, with or without one of the units. Seconds may also be written as 1h30m or h:mm:ss."""
    if units is SECONDS and "," not in text and (seconds := parse_duration(text)) is not None:
        return seconds
    found = re.fullmatch(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*([a-z]*)", text.strip().lower())
    sizes = {"": 1.0} | {unit.lower(): size for unit, size in units.items()}
    if found and found[2] in sizes and math.isfinite(value := float(found[1]) * sizes[found[2]]):
        return value
    forms = f", alone or with one of {', '.join(units)}" if units else ""
    forms += ", or h:mm:ss" if units is SECONDS else ""
    raise InputError(f'{flag}: "{text}" should be a number such as 12.5{forms}')


def pairs(flag: str, texts: list[str] | None, example: str) -> dict[str, str]:
    """Of a flag that is repeated, each time with NAME=VALUE."""
    found = {}
    for text in texts or ():
        name, _, value = map(str.strip, text.partition("="))
        if not name or not value:
            raise InputError(f'{flag}: "{text}" should be two names with = between them, as in "{example}"')
        found[name] = value
    return found
