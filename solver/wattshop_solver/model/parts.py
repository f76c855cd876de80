"""The powers that a calibration has for each operation of each part."""

import re
from bisect import bisect_left
from collections.abc import Sequence
from functools import lru_cache

from wattshop.v1.energy_model_pb2 import PartPower

PartKey = tuple[str, str]


@lru_cache(maxsize=2**14)
def part_key(part: str, operation: str) -> PartKey:
    """What is left of the names when they have been through a spreadsheet: "0010" is "10"."""
    part, operation = (
        re.sub(r"^0+(?=\d+$)", "", " ".join(each.casefold().split())) for each in (part, operation)
    )
    return part, operation


def part_power_w(parts: Sequence[PartPower], part: str, operation: str) -> float | None:
    """That of the operation, or else of the whole part. `parts` are in the order of their keys."""
    for key in (part_key(part, operation), part_key(part, "")) if part else ():
        at = bisect_left(parts, key, key=_key_of)
        if at < len(parts) and _key_of(parts[at]) == key:
            return parts[at].power_w
    return None


def _key_of(power: PartPower) -> PartKey:
    return part_key(power.part, power.operation_id)
