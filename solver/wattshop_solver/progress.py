"""What a running solve tells its caller."""

from collections.abc import Callable
from dataclasses import dataclass

from wattshop.v1.solve_pb2 import SolveResult


@dataclass(frozen=True)
class Progress:
    """The state of a running solve."""

    elapsed_s: float
    iterations: int
    evaluations: int
    front_size: int
    improved: bool
    """Whether the front has changed since the last report."""
    result: Callable[[], SolveResult]
    """Builds the result as it stands, which takes about as long as it does at the end."""
