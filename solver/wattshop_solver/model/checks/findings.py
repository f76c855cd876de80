"""Collects violations, and holds the limits on numbers."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wattshop_solver.model.errors import ProblemError, Violation

MOST_VIOLATIONS = 40
CHARACTERS = 256  # Of any text.


class Range(NamedTuple):
    """The values that a kind of number may take, ends included."""

    low: float
    high: float
    unit: str = ""

    def holds(self, values: NDArray[np.float64]) -> NDArray[np.bool_]:
        return (self.low <= values) & (values <= self.high)


# Beyond 1e9 s a double no longer resolves the tolerance on times with room to spare.
TIME = Range(0.0, 1e9, " s")
SIGNED_TIME = Range(-1e9, 1e9, " s")
# Calendars and quarter-hours are laid out in full, so a problem with a horizon has a shorter reach.
CALENDAR_TIME = Range(0.0, 366 * 86_400.0, " s (366 days) in a problem with a horizon")
POWER = Range(0.0, 1e9, " W")
ENERGY = Range(0.0, 1e15, " J")
FACTOR = Range(0.0, 1e9)
SIGNED_FACTOR = Range(-1e9, 1e9)


class Findings:
    """Violations so far. It raises once it has enough, so that a huge bad input is refused quickly."""

    def __init__(self) -> None:
        self._violations: list[Violation] = []

    def __bool__(self) -> bool:
        return bool(self._violations)

    def add(self, field: str, description: str) -> None:
        self._violations.append(Violation(field, description))
        if len(self._violations) >= MOST_VIOLATIONS:
            self.raise_any()

    def raise_any(self) -> None:
        if self._violations:
            raise ProblemError(self._violations)

    def count(self, field: str, count: int, most: int, things: str, advice: str = "") -> bool:
        """Whether there are few enough. If not, that is a finding."""
        if count > most:
            self.add(field, f"{count:,} {things} are over the limit of {most:,}{advice and '; '}{advice}")
        return count <= most

    def text(self, field: str, text: str) -> bool:
        """Whether it is short enough. If not, that is a finding."""
        return self.count(field, len(text), CHARACTERS, "characters")

    def numbers(self, field: str, values: NDArray[np.float64], allowed: Range) -> None:
        """`number` for each value. The field has a place for the position."""
        for position in np.flatnonzero(~allowed.holds(values)):
            self.number(field.format(position), values[position], allowed)

    def number(self, field: str, value: float, allowed: Range) -> bool:
        """Whether the value is in range. If not, that is a finding."""
        if allowed.low <= value <= allowed.high:
            return True
        if not math.isfinite(value):
            self.add(field, f"must be a finite number, not {value}")
        elif value > allowed.high:
            self.add(field, f"is {value:.12g}, but must be at most {allowed.high:,.0f}{allowed.unit}")
        elif allowed.low == 0:
            self.add(field, f"is {value:.12g}, but must not be negative")
        else:
            self.add(field, f"is {value:.12g}, but must be at least {allowed.low:,.0f}{allowed.unit}")
        return False
