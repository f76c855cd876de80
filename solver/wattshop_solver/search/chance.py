"""Random numbers for kernels: SplitMix64, whose whole state is one integer that the caller owns."""

import numpy as np
from numpy.typing import NDArray

from wattshop_solver.kernels import inlined

Dice = NDArray[np.uint64]  # (1,)


def new_dice(rng: np.random.Generator) -> Dice:
    return rng.integers(2**63, size=1, dtype=np.uint64)


@inlined
def _bits(dice: Dice) -> np.uint64:
    """32 random bits."""
    dice[0] += np.uint64(0x9E3779B97F4A7C15)
    mixed = (dice[0] ^ (dice[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    return np.uint64(((mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)) >> np.uint64(32))


@inlined
def below(dice: Dice, count: int) -> int:
    """One of 0, …, count − 1."""
    return np.int64((_bits(dice) * np.uint64(count)) >> np.uint64(32))  # type: ignore[return-value]


@inlined
def uniform(dice: Dice) -> float:
    """From 0 up to, but not including, 1."""
    return np.int64(_bits(dice)) * 2.0**-32


_EXPONENTIAL = -np.log((np.arange(1024) + 0.5) / 1024)


@inlined
def exponential(dice: Dice) -> float:
    """With a mean of 1, from a table."""
    return float(_EXPONENTIAL[np.uint64(below(dice, len(_EXPONENTIAL)))])
