"""Fitting a run into its time, so that it is cold by its deadline on a fast or a slow machine."""

import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

SHORTEST_LEG_S = 0.005


class Leg(NamedTuple):
    """A part of a run. Its moves take the cooling from `begin` to `end`, where 0 is hot and 1 is cold."""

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
        # The pace so far may be a fluke, so a leg grows fourfold at most, and leaves time for more legs.
        length = min(left, 4 * length, max(left // 8, int(per_s * SHORTEST_LEG_S), 1))
