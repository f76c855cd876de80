"""A new start from two birds. It keeps every order of two operations that both agree on."""

import numpy as np

from wattshop_solver.kernels.solution import Bird


def blend(first: Bird, second: Bird, share: float, rng: np.random.Generator) -> Bird:
    """A schedule part of the way from the first to the second."""
    places = np.zeros((2, len(first.order)))
    places[0, first.order] = places[1, second.order] = np.arange(len(first.order))
    order = np.argsort((1 - share) * places[0] + share * places[1], kind="stable").astype(np.uint32)
    option = np.where(rng.random(len(order)) < share, second.option, first.option)
    return Bird(np.zeros(0), order, option, np.zeros(0))


def splice(first: Bird, second: Bird, share: float) -> Bird:
    """The first schedule's beginning, and the rest as the second has it."""
    head = first.order[: int(share * len(first.order))]
    taken = np.zeros(len(first.order), np.bool_)
    taken[head] = True
    order = np.r_[head, second.order[~taken[second.order]]]
    return Bird(np.zeros(0), order, np.where(taken, first.option, second.option), np.zeros(0))
