"""A new start from two birds. It keeps every order of two operations that both agree on."""

import numpy as np

from wattshop_solver.compiled.jit import Indices, Records
from wattshop_solver.kernels.solution import Bird


def blend(first: Bird, second: Bird, share: float, rng: np.random.Generator) -> Bird:
    """A schedule part of the way from the first to the second."""
    places = np.zeros((2, len(first.order)))
    places[0, first.order] = places[1, second.order] = np.arange(len(first.order))
    order = np.argsort((1 - share) * places[0] + share * places[1], kind="stable").astype(np.uint32)
    return _child(first, second, order, rng.random(len(order)) >= share)


def splice(first: Bird, second: Bird, share: float) -> Bird:
    """The first schedule's beginning, and the rest as the second has it."""
    head = first.order[: int(share * len(first.order))]
    taken = np.zeros(len(first.order), np.bool_)
    taken[head] = True
    order = np.r_[head, second.order[~taken[second.order]]]
    return _child(first, second, order, taken)


def _child(first: Bird, second: Bird, order: Indices, from_first: Records) -> Bird:
    """Each operation takes its option and its mark to join a batch from one parent, by `from_first`."""
    genes = np.zeros_like(first.genes)
    if len(genes):
        genes["joins"] = np.where(from_first, first.genes["joins"], second.genes["joins"])
    return Bird(np.zeros(0), order, np.where(from_first, first.option, second.option), np.zeros(0), genes)
