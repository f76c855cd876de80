"""The flock, and one iteration of the method."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from wattshop_solver.compiled.jit import Indices, Records
from wattshop_solver.compiled.shop import Shop
from wattshop_solver.kernels.random import new_rng
from wattshop_solver.paper import crossing, starting
from wattshop_solver.paper.decoding import decode_all, make_decoder, name_operations
from wattshop_solver.paper.neighbours import BIRDS, CHILDREN, LEADER, PAIRS, ROWS, improve, make_birds
from wattshop_solver.paper.selection import make_judge, select_survivors

LEFT_WING, RIGHT_WING = np.arange(1, BIRDS, 2), np.arange(2, BIRDS, 2)
OPERATIONS_PER_STEP = 10_000  # Birds take turns in groups of about this size, so that a stop is seen soon.


class Variant(NamedTuple):
    """The parts that the paper's experiments take away, one at a time."""

    semi_active: bool = False
    random_start: bool = False
    only_n1: bool = False


WHOLE_METHOD = Variant()


class PaperFlock:
    """A flock on a shop of the base model. `objectives` are positions among the four base objectives.

    It begins with one bird, so that there is a front at once. The first flight makes the rest.
    """

    def __init__(
        self,
        shop: Shop,
        objectives: tuple[int, ...],
        rng: np.random.Generator,
        variant: Variant = WHOLE_METHOD,
    ) -> None:
        self.iterations = 0
        self.evaluations = 0
        self._shop, self._rng, self._variant = shop, rng, variant
        self._birds = make_birds(shop)
        self._decoder = make_decoder(shop, objectives, inserts=not variant.semi_active)
        self._judge = make_judge(ROWS, objectives, new_rng(rng))
        self._group = max(1, OPERATIONS_PER_STEP // len(shop.operations))
        self._rules = starting.deal_rules(BIRDS, rng)
        if variant.random_start:
            self._rules = [(starting.random_options, starting.random_sequence)] * BIRDS
        self._size = 0
        self._hatch()

    def fly(self, stop: Callable[[], bool]) -> None:
        """One iteration. If `stop` cuts it short, it is not counted, but the flock keeps its gains."""
        for _ in self._steps():
            if stop():
                return
        self.iterations += 1

    def front(self) -> tuple[Indices, Indices]:
        """The non-dominated birds, one for each distinct point, as two arrays of (birds, operations).

        The first lists operations in an order whose semi-active decoding is the bird's schedule. The second
        gives each operation's index into the shop's options.
        """
        points, rows = np.unique(self._judge.values[: self._size], axis=0, return_index=True)
        rows = rows[(points[:, None] >= points).all(axis=2).sum(axis=1) == 1]
        order = self._birds.sequence[rows]
        name_operations(self._decoder.cursors, order)
        return order, self._birds.option[rows]

    def _steps(self) -> Iterator[None]:
        """The method. It yields wherever it may be stopped."""
        while self._size < BIRDS:
            yield
            self._hatch()
        yield from self._improve(np.array([LEADER]))
        yield from self._improve(LEFT_WING)
        yield from self._improve(RIGHT_WING)
        yield from self._cross_wings()
        self._form_up(BIRDS + 2 * PAIRS)

    def _hatch(self) -> None:
        choose_options, choose_sequence = self._rules[self._size]
        option = choose_options(self._shop, self._rng)
        self._add(self._size, choose_sequence(self._shop, option, self._rng)[None], option[None])
        self._size += 1
        if self._size == BIRDS:
            self._form_up(BIRDS)

    def _improve(self, rows: Records) -> Iterator[None]:
        for first in range(0, len(rows), self._group):
            yield
            group = rows[first : first + self._group]
            self.evaluations += improve(self._birds, self._decoder, self._judge, group, self._variant.only_n1)

    def _cross_wings(self) -> Iterator[None]:
        rng, sequence, option = self._rng, self._birds.sequence, self._birds.option
        lefts, rights = rng.permutation(LEFT_WING)[:PAIRS], rng.permutation(RIGHT_WING)[:PAIRS]
        for first in range(0, PAIRS, self._group):
            yield
            left, right = lefts[first : first + self._group], rights[first : first + self._group]
            in_set_one = rng.random((len(left), len(self._shop.jobs))) < 0.5
            swapped = rng.random((len(left), option.shape[1])) < 0.5
            sequences = crossing.pox(sequence[left], sequence[right], in_set_one)
            options = crossing.uniform(option[left], option[right], swapped)
            self._add(CHILDREN + 2 * first, np.concatenate(sequences), np.concatenate(options))

    def _add(self, row: int, sequences: Indices, options: Indices) -> None:
        rows, birds = slice(row, row + len(sequences)), self._birds
        birds.sequence[rows], birds.option[rows] = sequences, options
        decode_all(self._decoder, birds.sequence[rows], birds.option[rows], self._judge.values[rows], True)
        self.evaluations += len(sequences)

    def _form_up(self, candidates: int) -> None:
        """Pick the leader and the other survivors, which are dealt into the wings by rank."""
        survivors = np.empty(BIRDS, np.int64)
        select_survivors(self._judge, np.arange(candidates), survivors)
        for array in (self._birds.sequence, self._birds.option, self._judge.values):
            array[:BIRDS] = array[survivors]
