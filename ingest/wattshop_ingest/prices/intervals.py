"""A meter's or a forecast's column as mean powers over intervals, whether it holds powers or energies."""

import re
from itertools import pairwise
from typing import NamedTuple

from wattshop.v1.problem_pb2 import Problem
from wattshop_ingest.errors import InputError
from wattshop_ingest.prices.export import Export
from wattshop_ingest.prices.layouts import Row
from wattshop_ingest.prices.stamps import usual_lengths
from wattshop_ingest.prices.steps import Step, clock_text, dated_values, second_value
from wattshop_ingest.prices.units import price_unit_in, unit_places
from wattshop_ingest.read.cells import words
from wattshop_ingest.read.units import JOULES, WATTS, unit_of

_COUNTER = re.compile(r"counter|cumul|kumul|register|\bindex|z(ä|ae)hlerstand|meter reading")
_SPACED_UNIT = re.compile(r"\b(?:(k|m|kilo|mega)[ -]?)?(w|watts?)(?:[ ·⋅*.-]?(h|hours?))?\b", re.IGNORECASE)
_RISES_OF_A_COUNTER = 12


class Interval(NamedTuple):
    start_s: float
    end_s: float
    power_w: float
    row: Row


def read_intervals(export: Export, position: int, problem: Problem) -> list[Interval]:
    """In order of time, from the problem's time 0. Rows without a number leave holes."""
    unit = _unit(export, position)
    kept: dict[float, Step] = {}
    for step in dated_values(export, position, problem)[0]:
        if (first := kept.setdefault(step.start_s, step)).value != step.value:
            raise second_value(export, position, clock_text(problem, step.start_s), first.row, step.row)
    steps = [kept[start_s] for start_s in sorted(kept)]
    if len(steps) < 2:
        raise export.error(f"{export.label(position)} has values for fewer than two times")
    if unit in JOULES and _is_counter(export, position, steps):
        return [
            Interval(
                a.start_s, b.start_s, (b.value - a.value) * JOULES[unit] / (b.start_s - a.start_s), b.row
            )
            for a, b in pairwise(steps)
        ]
    lengths_s = [
        step.stated_s or usual_s for step, usual_s in zip(steps, usual_lengths(sorted(kept)), strict=True)
    ]
    return [
        Interval(start_s, start_s + length_s, value * (WATTS.get(unit) or JOULES[unit] / length_s), row)
        for (start_s, value, row, _), length_s in zip(steps, lengths_s, strict=True)
    ]


def _unit(export: Export, position: int) -> str:
    """It is never assumed: for quarter-hours, kW and kWh differ by a factor of four."""
    field = f"`{export.kind}_unit`"
    if given := export.options.get("unit"):
        if not unit_of(given):
            raise InputError(f'{field}: "{given}" is not a unit of power or energy, such as kW or kWh')
        return unit_of(given)
    if price_unit_in(export.headers[position]):
        raise export.error(
            f"{export.label(position)} holds prices; check the file and `{export.kind}_column`"
        )
    for at, place in enumerate(unit_places(export, position, export.rows[0])):
        text = _SPACED_UNIT.sub(lambda found: "".join(found.groups("")), place[:500].replace("_", " "))
        # A title's "30 kW roof" is the size of the plant, and a lone W in a row may be a meter's status.
        found = re.findall(r"(?<![\w/])(?<!\d )[^\W\d]+\b(?!\s*/\s*m[²2])", text)
        units = {unit for word in found if (unit := unit_of(word)) and (len(word) > 1 or not at)}
        if len(units) == 1:
            return units.pop()
        if units:
            break
    raise export.error(
        f"{export.label(position)} states no clear unit; give it with {field}: kW for a mean power, or kWh "
        "for the energy of each interval"
    )


def _is_counter(export: Export, position: int, steps: list[Step]) -> bool:
    rises = sum(b.value > a.value for a, b in pairwise(steps))
    falls = [b for a, b in pairwise(steps) if b.value < a.value]
    is_called_so = bool(_COUNTER.search(words(export.headers[position])))
    if not falls:
        return rises >= (1 if is_called_so else _RISES_OF_A_COUNTER)
    if rises > (2 if is_called_so else 5) * len(falls):
        raise export.error(
            f"{export.label(position)} rises like a counter, but falls here; export the power, or the energy "
            "of each interval",
            falls[0].row,
        )
    return False
