"""The figures that are compared, how each is written, and which of two plans is ahead in one."""

from typing import NamedTuple

from wattshop_cli.comparison.span import Counted
from wattshop_cli.terminal import hms
from wattshop_solver.model.objectives import JOULES_PER_KWH


class Figure(NamedTuple):
    name: str
    label: str
    unit: str  # Empty for a count, and for money, which has each plan's currency.
    per_unit: float
    decimals: int | None  # None for a time.
    less: str  # How a lower value reads, with a place for the difference, and one for "job" or "jobs".
    more: str

    def text(self, value: float, plan: Counted) -> str:
        if self.decimals is None:
            return hms(value)
        return f"{value / self.per_unit:z,.{self.decimals}f} {self.unit_of(plan)}".rstrip()

    def unit_of(self, plan: Counted) -> str:
        return plan.currency if self.name == "energy_cost" else self.unit

    def difference(self, plan: Counted, other: Counted) -> float | None:
        """The plan's less the other's. It is 0 if too small to show, and None if they cannot be compared.

        An estimate prices hours that a result does not know at the mean of those that it does. A difference
        within half of what is estimated could have either sign, so it counts as none.
        """
        ours, theirs = plan.figures.get(self.name), other.figures.get(self.name)
        if ours is None or theirs is None or self.unit_of(plan) != self.unit_of(other):
            return None
        step = 0.1 if self.decimals is None else self.per_unit / 10**self.decimals
        least = (step + ours.estimated + theirs.estimated) / 2
        return ours.value - theirs.value if abs(ours.value - theirs.value) >= least else 0.0


FIGURES = (
    Figure("late_job_count", "Late jobs", "", 1, 0, "{} fewer late {}", "{} more late {}"),
    Figure("total_tardiness_s", "Tardiness", "h", 3600, None, "{} less tardiness", "{} more tardiness"),
    Figure("end_s", "Work ends", "h", 3600, None, "ends {} sooner", "ends {} later"),
    Figure("energy_j", "Energy", "kWh", JOULES_PER_KWH, 2, "{} less energy", "{} more energy"),
    Figure("energy_cost", "Energy cost", "", 1, 2, "costs {} less", "costs {} more"),
    Figure("carbon_g", "CO₂", "kg", 1000, 2, "{} less CO₂", "{} more CO₂"),
    Figure("peak_power_w", "Peak power", "kW", 1000, 2, "a peak {} lower", "a peak {} higher"),
)
