"""One bird's run: a start, the weights of its cost, and the local search that follows them."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from wattshop_solver.compiled.jit import Floats
from wattshop_solver.compiled.shop import NEVER
from wattshop_solver.kernels.local_front import CostWeights
from wattshop_solver.kernels.solution import Bird
from wattshop_solver.search.levelling import Levelling
from wattshop_solver.search.rules import Knobs
from wattshop_solver.search.windows import Lateness


class Reinsertion(NamedTuple):
    """Ruin and recreate for the bill, with all work to end by a given time."""

    end_s: float
    afresh: bool  # Whether it begins by placing every operation anew.


class Sweeping(NamedTuple):
    """Annealing in sweeps."""


@dataclass
class Run:
    start: Bird | Knobs
    weights: CostWeights
    rng: np.random.Generator
    moves: int
    warmth: float  # A factor on the usual heat.
    rivals: Floats  # As in `LocalFront`.
    level_w: float = NEVER  # Quarter-hours above it add to the cost. The peak alone would give no slope.
    method: Lateness | Reinsertion | Levelling | Sweeping | None = None  # None is plain annealing.
    tries: int = 1  # If it starts from a rule, so many settings of the knobs are tried.
    is_deep: bool = False  # With a deadline, it makes far more moves, or all that there is time for.
    is_mending: bool = False  # It starts from the previous plan.
    corrects_heat: bool = True  # Whether its heat is adjusted so that a set share of moves go uphill.
    due: float = 1.0  # If it is deep, it is back by this share of the time limit.
    deadline: float = math.inf  # On the monotonic clock.
    generation: int | None = None  # Its result may join the pool only in this generation.
    # What the run came back with.
    is_back: bool = False
    best: Bird | None = None
    tuned: tuple[Knobs, Bird] | None = None  # The knobs that its rule ended with, and their schedule.
    finds: list[Bird] = field(default_factory=list)
    evaluations: int = 0
