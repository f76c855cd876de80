"""A machine's metered time in cells of at most an hour, each with the state that the records give it."""

from dataclasses import dataclass, fields, replace
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from wattshop.v1.energy_model_pb2 import MachinePowers
from wattshop_ingest.logs.log import Floats, Mask
from wattshop_plant.floor.times import DAY_S
from wattshop_plant.metering.meter import Meter
from wattshop_plant.metering.runs import Runs

HOUR_S = 3600.0
LONG_STOP_S = 7 * HOUR_S
"""In a longer stop, such as the night after two shifts, the machine is in standby or off."""
SILENCE_S = 4 * DAY_S
"""A longer stop may as well be a hole in the records."""

_TELLING_S = 600.0  # A shorter cell may hold little more than the last sample of a run.

Indices = NDArray[np.intp]


class Kind(IntEnum):
    RUN = 0
    IDLE = 1
    STANDBY = 2
    UNRECORDED = 3


@dataclass(frozen=True, eq=False)
class Timeline:
    """Each array has the shape (cells,)."""

    start_s: Floats
    end_s: Floats
    covered_s: Floats
    energy_j: Floats
    bridged_j: Floats
    kind: Indices
    run: Indices  # The position of the cell's run, or -1.

    def __getitem__(self, cells: Mask) -> "Timeline":
        return Timeline(*(getattr(self, each.name)[cells] for each in fields(self)))

    def within(self, start_s: float, end_s: float) -> "Timeline":
        """The cells that begin in a span."""
        return self[(self.start_s >= start_s) & (self.start_s < end_s)]

    def known(self) -> Mask:
        """The cells that have samples and a state."""
        return np.asarray((self.covered_s > 0) & (self.kind != Kind.UNRECORDED))

    def mean_w(self, cells: Mask) -> float | None:
        covered_s = self.covered_s[cells].sum()
        return float(self.energy_j[cells].sum() / covered_s) if covered_s else None


def timeline_of(
    meter: Meter, runs: Runs, edges_s: Floats, model: MachinePowers, planned: Meter | None
) -> Timeline:
    """Cells also end at `edges_s`. The model stands in for levels of power that this meter does not show.

    A released plan switches machines off in short stops, and only the meter can tell when that was done. So
    while a plan is in force, such time is standby. As idling, it would hide what switching off saves.
    """
    cells = _by_records(meter, runs, edges_s, model)
    if planned is None:
        return cells
    idle_w = max(cells.mean_w(cells.kind == Kind.IDLE) or 0, model.idle.power_w)
    standby_w = cells.mean_w(cells.kind == Kind.STANDBY) or model.standby.power_w
    if idle_w <= 2 * standby_w:
        return cells
    off_w = standby_w + (idle_w - standby_w) / 4
    turns_s = meter.times_s[1:-1][np.diff(meter.energy_j < off_w * meter.covered_s)]
    is_stop = cells.kind[np.searchsorted(cells.start_s, turns_s, side="right") - 1] == Kind.IDLE
    cells = _by_records(meter, runs, np.r_[edges_s, turns_s[is_stop]], model)
    is_off = (cells.kind == Kind.IDLE) & (cells.energy_j < off_w * cells.covered_s)
    is_off &= planned.between(cells.start_s, cells.end_s).covered_s > 0
    return replace(cells, kind=np.where(is_off, Kind.STANDBY, cells.kind))


def _by_records(meter: Meter, runs: Runs, edges_s: Floats, model: MachinePowers) -> Timeline:
    hours_s = np.arange(meter.start_s // HOUR_S, meter.end_s / HOUR_S + 1) * HOUR_S
    edges_s = np.concatenate([hours_s, runs.start_s, runs.end_s, runs.unsure_s.ravel(), edges_s])
    edges_s = np.unique(edges_s.clip(meter.start_s, meter.end_s))
    start_s, end_s = edges_s[:-1], edges_s[1:]
    run = np.searchsorted(runs.start_s, start_s, side="right") - 1
    run[start_s >= np.append(runs.end_s, 0)[run]] = -1
    is_unsure = np.searchsorted(runs.unsure_s.ravel(), start_s, side="right") % 2 == 1
    kind = np.select([run >= 0, is_unsure], [Kind.RUN, Kind.UNRECORDED], Kind.IDLE)
    cells = Timeline(start_s, end_s, *meter.between(start_s, end_s), kind, run)
    return replace(cells, kind=_with_stops_told(cells, runs, model))


def _with_stops_told(cells: Timeline, runs: Runs, model: MachinePowers) -> Indices:
    """A stop's length says whether it is idling or standby. Only where that is unknown does the power."""
    is_stop = cells.kind == Kind.IDLE
    busy_s = np.concatenate([np.c_[runs.start_s, runs.end_s], runs.unsure_s])
    starts_s, ends_s = np.append(np.sort(busy_s[:, 0]), np.inf), np.append(-np.inf, np.sort(busy_s[:, 1]))
    stop = np.searchsorted(ends_s, cells.start_s, side="right") - 1
    length_s = starts_s[stop] - ends_s[stop]

    def over_its_stop(values: Floats | Mask) -> Floats:
        return np.bincount(stop, values * is_stop)[stop].astype(np.float64)

    def level_w(shown: Mask, state: str) -> float | None:
        mean_w, stated = cells.mean_w(shown), getattr(model, state)
        return stated.power_w if mean_w is None and stated.covered_s else mean_w

    covered_s = over_its_stop(cells.covered_s)
    is_short, is_long = is_stop & (length_s <= LONG_STOP_S), is_stop & (covered_s > LONG_STOP_S)
    work_w, idle_w = level_w(cells.kind == Kind.RUN, "processing"), level_w(is_short, "idle")

    # Before the first record, after the last and in a silence, work may have gone unrecorded.
    like_work_w = -np.inf if work_w is None else (work_w + min(idle_w or 0, work_w)) / 2
    power_w = cells.energy_j / np.maximum(cells.covered_s, 1e-9)
    works = (power_w > like_work_w) & ((cells.covered_s >= _TELLING_S) | (work_w is None))
    is_unrecorded = is_stop & (length_s > SILENCE_S) & (over_its_stop(works) > 0)

    standby_w = level_w(is_long & ~is_unrecorded, "standby") or 0.0
    mean_w = over_its_stop(cells.energy_j) / np.maximum(covered_s, 1e-9)
    is_nearer_standby = np.abs(mean_w - standby_w) < np.abs(mean_w - (idle_w or 0))
    is_standby = is_long | (is_stop & ~is_short & is_nearer_standby)
    return np.select([is_unrecorded, is_standby], [Kind.UNRECORDED, Kind.STANDBY], cells.kind)
