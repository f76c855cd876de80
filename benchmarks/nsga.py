"""pymoo's NSGA-II and NSGA-III on the paper's encoding, with its crossovers and its compiled decoder.

An individual is a sequence followed by the options. The operators work on whole populations at once, so
the time that pymoo takes is its own.
"""

from collections.abc import Iterator

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair
from pymoo.core.termination import NoTermination
from pymoo.util.ref_dirs import get_reference_directions

from benchmarks.birds import Encoding
from wattshop_solver.paper import crossing, starting
from wattshop_solver.paper.neighbours import BIRDS
from wattshop_solver.paper.selection import DIVISIONS


class _Shop(Problem):
    def __init__(self, encoding: Encoding, rng: np.random.Generator) -> None:
        super().__init__(n_var=2 * len(encoding.job_of), n_obj=4, vtype=int)
        self.encoding, self.rng = encoding, rng

    def _evaluate(self, x, out, *args, **kwargs) -> None:
        out["F"] = self.encoding.settle(*np.hsplit(x, 2))[1]


class _InOrderOfStart(Repair):
    def _do(self, problem, x, **kwargs):
        sequences, options = np.hsplit(x, 2)
        return np.hstack([problem.encoding.settle(sequences, options)[0], options]).astype(int)


class _PoxAndUniform(Crossover):
    def __init__(self) -> None:
        super().__init__(n_parents=2, n_offsprings=2, prob=0.9)

    def _do(self, problem, x, **kwargs):
        sequences, options = np.dsplit(x.astype(int), 2)
        in_set_one = problem.rng.random((x.shape[1], len(problem.encoding.shop.jobs))) < 0.5
        swapped = problem.rng.random(options[0].shape) < 0.5
        return np.dstack([crossing.pox(*sequences, in_set_one), crossing.uniform(*options, swapped)])


class _SwapAndReassign(Mutation):
    """Swap two places of the sequence, and give one operation a random option."""

    def _do(self, problem, x, **kwargs):
        x, operations = x.astype(int), problem.encoding.shop.operations
        rows = np.arange(len(x))
        first, second, moved = problem.rng.integers(len(operations), size=(3, len(x)))
        x[rows, first], x[rows, second] = x[rows, second], x[rows, first]
        drawn = problem.rng.integers(operations["first_option"][moved], operations["end_option"][moved])
        x[rows, len(operations) + moved] = drawn
        return x


def generations(name: str, encoding: Encoding, seed: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The sequences and options of each generation in turn, from a random start. It never ends."""
    rng, shop = np.random.default_rng(seed), encoding.shop
    options = [starting.random_options(shop, rng) for _ in range(BIRDS)]
    first = np.array([[*starting.random_sequence(shop, option, rng), *option] for option in options], int)
    parts = {
        "pop_size": BIRDS,
        "sampling": first,
        "crossover": _PoxAndUniform(),
        "mutation": _SwapAndReassign(),
        "repair": _InOrderOfStart(),
    }
    directions = get_reference_directions("das-dennis", 4, n_partitions=DIVISIONS)
    algorithm = NSGA2(**parts) if name == "NSGA-II" else NSGA3(directions, **parts)
    algorithm.setup(_Shop(encoding, rng), seed=seed, termination=NoTermination())
    while True:
        algorithm.next()
        yield tuple(np.hsplit(algorithm.pop.get("X"), 2))
