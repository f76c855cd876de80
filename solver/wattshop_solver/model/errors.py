"""The error that the solver raises for input it cannot take."""

from collections.abc import Iterable
from typing import NamedTuple


class Violation(NamedTuple):
    """One fault and its place.

    The field is a path in the problem, such as `jobs[3].operations[1].options[0].machine`, unless it
    begins with `settings.`, `schedule.`, `preferences.` or `result.`.
    """

    field: str
    description: str


class ProblemError(ValueError):
    """A problem, or what came with it, is invalid or cannot be scheduled."""

    def __init__(self, violations: Iterable[Violation]) -> None:
        self.violations = list(violations)
        super().__init__(self.violations)

    def __str__(self) -> str:
        return "\n".join(f"{field}: {description}" for field, description in self.violations)
