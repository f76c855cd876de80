"""Random numbers for kernels: SplitMix64, whose whole state is one integer that the caller owns."""

import numpy as np
from numpy.typing import NDArray

from wattshop_solver.compiled.jit import inlined

Rng = NDArray[np.uint64]  # (1,)


def new_rng(generator: np.random.Generator) -> Rng:
    return generator.integers(2**64, size=1, dtype=np.uint64)


@inlined
def scramble(number: np.uint64) -> np.uint64:
    number = (number ^ (number >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    number = (number ^ (number >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return number ^ (number >> np.uint64(31))


@inlined
def _bits(rng: Rng) -> np.uint64:
    """32 random bits."""
    rng[0] += np.uint64(0x9E3779B97F4A7C15)
    return scramble(rng[0]) >> np.uint64(32)


@inlined
def below(rng: Rng, count: int) -> int:
    """One of 0, …, count − 1."""
    return np.int64((_bits(rng) * np.uint64(count)) >> np.uint64(32))  # type: ignore[return-value]


@inlined
def uniform(rng: Rng) -> float:
    """From 0 up to, but not including, 1."""
    return np.int64(_bits(rng)) * 2.0**-32


_EXPONENTIAL = -np.log((np.arange(1024) + 0.5) / 1024)


@inlined
def exponential(rng: Rng) -> float:
    """With a mean of 1, from a table."""
    return float(_EXPONENTIAL[np.uint64(below(rng, len(_EXPONENTIAL)))])
