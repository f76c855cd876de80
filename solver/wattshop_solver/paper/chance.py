"""Random numbers inside kernels: SplitMix64, as NumPy's generators take seconds to compile."""

import numpy as np
from numpy.typing import NDArray

from wattshop_solver.compiled.jit import inlined, subroutine

Chance = NDArray[np.uint64]  # (1,) the generator's state


def seeded(rng: np.random.Generator) -> Chance:
    return rng.integers(2**64, size=1, dtype=np.uint64)


@inlined
def scramble(number: np.uint64) -> np.uint64:
    number = (number ^ (number >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    number = (number ^ (number >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return number ^ (number >> np.uint64(31))


@subroutine
def below(chance: Chance, limit: int) -> int:
    """A whole number from 0 up to, but not including, a limit of at most 2³²."""
    chance[0] += np.uint64(0x9E3779B97F4A7C15)
    return np.int64((scramble(chance[0]) >> np.uint64(32)) * np.uint64(limit) >> np.uint64(32))  # type: ignore[return-value]
