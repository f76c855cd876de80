"""Fitting a run into its time, so that it is cold by its deadline on a fast or a slow machine."""

import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

SHORTEST_LEG_S = 0.005


class Leg(NamedTuple):
    """So many moves take the cooling from one share of its way to another."""

    moves: int
    begin: float
    end: float


def legs(
    moves: int, deadline: float, clock: Callable[[], float] = time.monotonic, first: int = 500
) -> Iterator[Leg]:
    """At most so many moves, in legs. The time that each takes shows how many more there is time for."""
    left, begin = moves, 0.0
    length = min(first, moves)
    while length:
        began, end = clock(), 1 - (1 - begin) * (1 - length / left)
        yield Leg(length, begin, end)
        now, moves, begin = clock(), moves - length, end
        per_s = length / max(now - began, 1e-6)
        left = min(moves, max(0, int(per_s * (deadline - now)))) if end < 1 else 0
        # A leg is short against those before it, whose pace may have been a fluke, and those after it.
        length = min(left, 4 * length, max(left // 8, int(per_s * SHORTEST_LEG_S), 1))
