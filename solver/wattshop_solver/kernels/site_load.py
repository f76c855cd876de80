"""Keeping the site's load under a cap while operations are placed, one quarter-hour of the meter at a time.

Every machine counts as idling all the time, so an operation adds only its power above idle. The true peak is
worked out afterwards, from all draws.
"""

from typing import Any

import numpy as np

from wattshop_solver.compiled.jit import Floats, inlined, larger, signed, subroutine
from wattshop_solver.compiled.shop import QUARTER_S, Shop

ROUNDING_J = 1e-4


@inlined
def above_idle_w(shop: Shop, choice: int) -> float:
    option = shop.options[choice]
    return larger(0.0, option.power_w - shop.machines[option.machine].idle_w)


@inlined
def _quarters(site: Any, load_j: Floats, work: Any) -> tuple[float, float, int, int]:
    """The start and end of some work on the meter's clock, its first quarter-hour, and one past its last."""
    from_s = larger(work.start_s, site.now_s) + site.quarter_offset_s
    until_s = work.end_s + site.quarter_offset_s
    end = min(len(load_j), signed(min(until_s, 1e12) * (1 / QUARTER_S)) + 1)
    return from_s, until_s, min(end, signed(min(from_s, 1e12) * (1 / QUARTER_S))), end


@inlined
def _overlap_s(from_s: float, until_s: float, quarter: int) -> float:
    return larger(0.0, min(until_s, (quarter + 1) * QUARTER_S) - larger(from_s, quarter * QUARTER_S))


@subroutine
def add_load(site: Any, load_j: Floats, work: Any, watts: float) -> int:
    """Add a slot or fixed work to each quarter-hour's energy. Returns one past its last quarter-hour."""
    from_s, until_s, first, end = _quarters(site, load_j, work)
    for quarter in range(first, end):
        load_j[np.uint64(quarter)] += watts * _overlap_s(from_s, until_s, quarter)
    return end


@subroutine
def clear_load(shop: Shop, state: Any, load_j: Floats) -> None:
    """Leave only what fixed work adds."""
    for quarter in range(np.uint64(state.loaded)):
        load_j[quarter] = 0.0
    state.loaded = 0
    for machine in shop.machines:
        for number in range(machine.open_fixed, machine.end_fixed):
            watts = larger(0.0, shop.fixed[number].power_w - machine.idle_w)
            state.loaded = max(state.loaded, add_load(shop.site[0], load_j, shop.fixed[number], watts))


@subroutine
def start_under_cap(
    site: Any, load_j: Floats, room_j: Floats, most_j: float, slot: Any, watts: float
) -> float:
    """The slot's start if it fits every quarter-hour. Otherwise a later one, before which it cannot fit."""
    from_s, until_s, first, end = _quarters(site, load_j, slot)
    # Work that passes the cap even by itself gets quarter-hours of its own.
    fits = watts * min((until_s - from_s) / 2, QUARTER_S) <= most_j
    for quarter in range(end - 1, first - 1, -1):
        free_j = larger(
            0.0, (room_j[np.uint64(quarter)] if fits else watts * QUARTER_S) - load_j[np.uint64(quarter)]
        )
        if watts * _overlap_s(from_s, until_s, quarter) > free_j + ROUNDING_J:
            return float((quarter + 1) * QUARTER_S - free_j / watts - site.quarter_offset_s)
    return float(slot.start_s)
