"""The units that a title or a cell may name, in lower case, with their size in the base unit."""

from typing import NamedTuple


class Quantity(NamedTuple):
    noun: str
    base: str
    examples: str
    factors: dict[str, float]


def _factors(sizes: dict[str, float]) -> dict[str, float]:
    return {name: size for names, size in sizes.items() for name in names.split()}


DURATION = Quantity(
    "a duration",
    "seconds",
    "s, min, h or d",
    _factors(
        {
            "s sec secs second seconds": 1,
            "m min min. mins minute minutes mm:ss m:ss": 60,
            "h hr hrs hour hours std h:mm hh:mm h:mm:ss hh:mm:ss": 3600,
            "d day days": 86_400,
        }
    ),
)
POWER = Quantity("a power", "watts", "W or kW", _factors({"w watt watts": 1, "kw kilowatt kilowatts": 1e3}))
ENERGY = Quantity(
    "an energy", "joules", "J, kJ, Wh or kWh", _factors({"j": 1, "kj": 1e3, "wh": 3600, "kwh": 3.6e6})
)

ALL_UNITS = frozenset([*DURATION.factors, *POWER.factors, *ENERGY.factors])
