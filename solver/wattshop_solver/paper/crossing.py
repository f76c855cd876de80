"""Crossover. Every array holds one pair of parents a row."""

import numpy as np
from numpy.typing import NDArray

from wattshop_solver.compiled.jit import Indices

Mask = NDArray[np.bool_]


def uniform(first: Indices, second: Indices, swapped: Mask) -> tuple[Indices, Indices]:
    """The parents' options, exchanged where `swapped` holds."""
    return np.where(swapped, second, first), np.where(swapped, first, second)


def pox(first: Indices, second: Indices, in_set_one: Mask) -> tuple[Indices, Indices]:
    """Precedence-preserving crossover of sequences. `in_set_one` has a column for each job.

    Child 1 keeps the first parent's places for set 1, and child 2 the second parent's places for set 2.
    Each takes the remaining jobs in the other parent's order.
    """
    ones_of_first = np.take_along_axis(in_set_one, first, axis=1)
    ones_of_second = np.take_along_axis(in_set_one, second, axis=1)
    child_one, child_two = first.copy(), second.copy()
    child_one[~ones_of_first] = second[~ones_of_second]
    child_two[ones_of_second] = first[ones_of_first]
    return child_one, child_two
