"""One machine's account over a span: its balance, its verdict, its days and its runs."""

import math
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, tzinfo

import numpy as np

from wattshop.v1 import metering_pb2 as pb
from wattshop_ingest.logs.log import Floats, Mask
from wattshop_plant.metering.meter import Meter
from wattshop_plant.metering.predicting import Predictor
from wattshop_plant.metering.runs import Runs
from wattshop_plant.metering.tariffs import Rates
from wattshop_plant.metering.timeline import HOUR_S, Indices, Kind, Timeline

# What ASHRAE Guideline 14 asks of an hourly model.
MAX_BIAS, MAX_SCATTER = 0.1, 0.3
_FEWEST_HOURS = 3


class Days:
    """The days of a span, on the clock of a zone. The first and the last are cut to the span."""

    def __init__(self, start_s: float, end_s: float, zone: tzinfo) -> None:
        first, last = (
            datetime.fromtimestamp(each, zone).date() for each in (start_s, max(end_s - 1e-3, start_s))
        )
        self.dates = [first + timedelta(days=count) for count in range((last - first).days + 1)]
        self.edges_s = np.array([start_s, *(midnight_s(day, zone) for day in self.dates[1:]), end_s])
        self.start_s, self.end_s = start_s, end_s

    def of(self, cells: Timeline) -> Indices:
        return np.searchsorted(self.edges_s, cells.start_s, side="right") - 1


def midnight_s(day: date, zone: tzinfo) -> float:
    return datetime.combine(day, time(), zone).timestamp()


@dataclass(frozen=True, eq=False)
class MeteredRuns:
    """The runs that have samples in the span, cut to it. Each array has the shape (runs,). NaN is unknown."""

    position: Indices  # Among all runs.
    start_s: Floats
    end_s: Floats
    share: Floats  # Of the run's time that has samples in the span, and so of its pieces.
    unmetered_s: Floats
    energy_j: Floats
    predicted_j: Floats
    cost: Floats
    carbon_g: Floats


class Account:
    """`cells` are those of the span."""

    def __init__(
        self, machine: str, cells: Timeline, runs: Runs, predictor: Predictor, days: Days, plans: Meter | None
    ) -> None:
        self.machine, self.cells, self.runs = machine, cells, runs
        self._predictor, self._days, self._plans = predictor, days, plans
        self._predicted_j = predictor.of_cells(cells) * cells.covered_s
        self._compared = (cells.covered_s > 0) & ~np.isnan(self._predicted_j)

    def verdict(self) -> pb.MachineVerdict:
        cells, compared = self.cells, self._compared
        verdict = pb.MachineVerdict(machine=self.machine, balance=self._balance())
        _, hour = np.unique(cells.start_s[compared] // HOUR_S, return_inverse=True)
        metered_j, predicted_j = (
            np.bincount(hour, each[compared]) for each in (cells.energy_j, self._predicted_j)
        )
        verdict.hour_count = len(metered_j)
        if len(metered_j) >= _FEWEST_HOURS and (cells.kind[compared] == Kind.RUN).any():
            # A meter that reads nothing during work is as far off as can be.
            misses = (metered_j - predicted_j) / (max(metered_j.mean(), 0) or predicted_j.mean() or 1)
            verdict.nmbe, verdict.cv_rmse = misses.mean(), np.sqrt(np.mean(misses**2))
            verdict.drifted = abs(verdict.nmbe) > MAX_BIAS or verdict.cv_rmse > MAX_SCATTER
            if predicted_j.any() and metered_j.mean() > 0:
                unbiased_j = predicted_j * metered_j.sum() / predicted_j.sum()
                left = np.sqrt(np.mean((metered_j - unbiased_j) ** 2)) / metered_j.mean()
                verdict.scattered = bool(min(left, verdict.cv_rmse) > MAX_SCATTER)
        return verdict

    def _balance(self) -> pb.Balance:
        cells = self.cells
        figures = {
            "unmetered_j": cells.bridged_j.sum(),
            "metered_j": cells.energy_j.sum() + cells.bridged_j.sum(),
        }
        figures["unmetered_s"] = round(
            max(self._days.end_s - self._days.start_s - cells.covered_s.sum(), 0), 2
        )
        for kind in Kind:
            own = cells.kind == kind
            figures[f"{kind.name.lower()}_j"] = cells.energy_j[own].sum()
            figures[f"{kind.name.lower()}_s"] = cells.covered_s[own].sum()
        return pb.Balance(**figures)

    def add_days(self, answer: pb.Reconciliation) -> None:
        """Those that have samples or a plan."""
        cells, days, compared = self.cells, self._days, self._compared
        day, edges_s = days.of(cells), days.edges_s
        planned = self._plans or Meter(edges_s[[0, -1]], np.zeros(1), np.zeros(1))
        in_plan_s, in_plan_j, _ = planned.between(cells.start_s, cells.end_s)
        off_plan_j = (self._predicted_j * in_plan_s - in_plan_j * cells.covered_s) / (
            cells.end_s - cells.start_s
        )

        def by_day(values: Floats, where: Mask | None = None) -> Floats:
            """With `where`, it is NaN for a day that has no such cell."""
            if where is None:
                return np.bincount(day, values, len(days.dates)).astype(np.float64)
            return np.where(by_day(where.astype(np.float64)), by_day(np.where(where, values, 0)), np.nan)

        planned_s, planned_j, _ = planned.between(edges_s[:-1], edges_s[1:])
        covered_s = by_day(cells.covered_s)
        columns = {
            "metered_j": by_day(cells.energy_j + cells.bridged_j),
            "predicted_j": by_day(self._predicted_j, compared),
            "compared_j": by_day(cells.energy_j, compared),
            "planned_j": np.where(planned_s, planned_j, np.nan),
            "off_plan_j": by_day(off_plan_j, compared & (in_plan_s > 0)),
            "run_s": by_day(cells.covered_s * (cells.kind == Kind.RUN)),
            "unmetered_s": np.maximum(np.diff(edges_s) - covered_s, 0).round(2),
        }
        rows = np.column_stack(list(columns.values())).tolist()
        for at in np.flatnonzero(covered_s + planned_s + np.abs(columns["metered_j"])).tolist():
            known = {
                name: value for name, value in zip(columns, rows[at], strict=True) if not math.isnan(value)
            }
            answer.days.add(machine=self.machine, date=days.dates[at].isoformat(), **known)

    def metered_runs(self, rates: Rates) -> MeteredRuns:
        cells = self.cells[(self.cells.kind == Kind.RUN) & (self.cells.covered_s > 0)]
        position, run = np.unique(cells.run, return_inverse=True)
        cost, carbon_g = (
            cells.energy_j * steps.per_joule(cells.start_s) for steps in (rates.prices, rates.carbon)
        )
        covered_s, *amounts = (
            np.bincount(run, each).astype(np.float64)
            for each in (cells.covered_s, cells.energy_j, cost, carbon_g)
        )
        start_s, end_s = self.runs.start_s[position], self.runs.end_s[position]
        share = np.minimum(covered_s / (end_s - start_s), 1).round(6)
        start_s, end_s = np.maximum(start_s, self._days.start_s), np.minimum(end_s, self._days.end_s)
        unmetered_s = np.maximum(end_s - start_s - covered_s, 0).round(2)
        predicted_j = self._predictor.run_w[position] * covered_s
        return MeteredRuns(
            position, start_s, end_s, share, unmetered_s, amounts[0], predicted_j, *amounts[1:]
        )
