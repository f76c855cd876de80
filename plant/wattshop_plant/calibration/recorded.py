"""Calibrating a machine whose states are settled by records of what ran."""

import math
import sqlite3
from collections.abc import Sequence

import numpy as np

from wattshop.v1.calibration_service_pb2 import CalibrationPolicy
from wattshop.v1.energy_model_pb2 import MachinePowers
from wattshop_ingest.logs.log import Floats, Log
from wattshop_ingest.read.cells import fold
from wattshop_plant.calibration.ledger import Entry, last_readings
from wattshop_plant.calibration.slices import Slices
from wattshop_plant.floor.times import DAY_S
from wattshop_plant.metering import clocks, fitting, ledger
from wattshop_plant.metering.ledger import PackedMeter
from wattshop_plant.metering.meter import Meter, meter_of
from wattshop_plant.metering.planned import planned
from wattshop_plant.metering.runs import Runs, runs_of, span_text
from wattshop_plant.metering.sources import RecordSources
from wattshop_plant.metering.timeline import SILENCE_S
from wattshop_plant.models import data_end_s
from wattshop_solver.model.calendars import merged
from wattshop_solver.model.parts import part_power_w

# Parts that are new to a machine may draw anything, but hardly so many times more or less than the others.
_NEW_PARTS_FACTOR = 5.0


def packed_meter(log: Log, slices: Slices, edges_s: Floats) -> PackedMeter:
    """The log's energy by the minute, over the time that the slices cover."""
    meter = meter_of(log, edges_s).within(merged(np.c_[slices["start_s"], slices["end_s"]].round(3)))
    return PackedMeter(meter.start_s, meter.end_s, log.zoned, meter.packed())


class Recorded:
    """One machine's records, and the meters of its logs. For a machine without records it finds nothing."""

    def __init__(self, db: sqlite3.Connection, machine: str, sources: RecordSources | None = None) -> None:
        self._db, self.machine, self._sources = db, machine, sources or RecordSources(db, {})
        self.has_records = self._sources.has_any(machine)
        self._stored: dict[int, PackedMeter] | None = None
        # The meters of this run, by the entry's id if it is stored, and else by the entry itself.
        self.unsaved: dict[Entry | int, PackedMeter | None] = {}

    def fit(
        self, model: MachinePowers, entries: Sequence[Entry], policy: CalibrationPolicy
    ) -> fitting.Fit | None:
        """The powers fitted to the records, or None if the states must come from the logs themselves."""
        if not (self.has_records and entries and self._packed(max(entries[::-1], key=lambda e: e.end_s))):
            return None
        if (meter := self._meter(entries, max(fitting.MEMORY_S, policy.window_s))) is None:
            return None
        plans = planned(self._db, self.machine, meter.start_s, meter.end_s)
        return fitting.fit(
            meter, self._runs(meter), policy.window_s, model if plans else MachinePowers(), plans
        )

    def check(
        self, counted: Sequence[Entry], new: Sequence[Entry], policy: CalibrationPolicy, zone_unknown: bool
    ) -> list[str]:
        """Gives warnings. Raises InputError if the records do not go with the logs."""
        if not self.has_records or (whole := self._meter([*counted, *new], math.inf)) is None:
            return []
        meter = self._meter(new, math.inf) or self._meter(counted, policy.window_s) or whole
        runs, needs_zone = self._sources.of(self.machine, meter.start_s - DAY_S, meter.end_s + DAY_S)
        table = self._sources.tables.get(fold(self.machine))
        for zoned in {packed.zoned for entry in new or counted[-1:] if (packed := self._packed(entry))}:
            clocks.check_zones(of_records=not zone_unknown if table else needs_zone or zoned, of_logs=zoned)
        if table:
            clocks.check_overlap(whole, runs_of(table))
        clocks.check_clock(meter, runs)
        span = meter.start_s, meter.end_s
        return [*runs.overlap_warnings(*span), *clocks.outside_warnings(meter, runs, *span)] if new else []

    def strays(
        self, model: MachinePowers, counted: Sequence[Entry], new: Sequence[Entry], jump: float
    ) -> str:
        """Why the new logs' runs are too far from the model to count, or nothing.

        They may be as far off as the last counted day was, so that an accepted level is not held again.
        """
        if not model.HasField("processing") or (meter := self._meter(new, math.inf)) is None:
            return ""
        end_s = data_end_s(model)
        if meter.start_s < end_s < meter.end_s:  # A file that is read again brings its old time with it.
            meter = meter.within(np.array([[end_s, meter.end_s]]))
        ratio, of_known_parts = self._ratio(model, meter)
        factor = 1 + 2 * max(jump, model.fit.day_error) if of_known_parts else _NEW_PARTS_FACTOR
        if math.isnan(ratio) or 1 / factor <= ratio <= factor:
            return ""
        if last := self._meter(counted, math.inf):
            worked_s = model.processing.measure_time.ToMilliseconds() / 1000
            last_ratio, _ = self._ratio(model, last.within(np.array([[worked_s - DAY_S / 2, worked_s]])))
            if abs(ratio - last_ratio) <= jump * last_ratio:
                return ""
        side = f"{ratio - 1:.0%} more" if ratio > 1 else f"{1 - ratio:.0%} less"
        span = span_text(meter.start_s, meter.end_s)
        return f"the runs {span} drew {side} than the model gives for their parts"

    def _ratio(self, model: MachinePowers, meter: Meter) -> tuple[float, bool]:
        """Metered over predicted energy, and whether that is of parts which the model knows."""
        runs = self._runs(meter)
        covered_s, energy_j, _ = meter.between(runs.start_s, runs.end_s)
        names = zip(runs.shared("part"), runs.shared("operation"), strict=True)
        # Without parts, the machine's own power is that of all its work.
        plain_w = model.processing.power_w if model.HasField("fit") and not model.fit.parts else None
        power_w = np.array([part_power_w(model.fit.parts, *each) or plain_w for each in names], np.float64)
        known = ~np.isnan(power_w)
        if not (of_known_parts := bool(covered_s[known].sum() > 0.25 * covered_s.sum())):
            known, power_w = covered_s > 0, np.full(len(runs), model.processing.power_w)
        predicted_j = covered_s[known] @ power_w[known]
        is_telling = covered_s[known].sum() >= 600 and predicted_j > 0
        return (float(energy_j[known].sum() / predicted_j) if is_telling else math.nan), of_known_parts

    def _packed(self, entry: Entry) -> PackedMeter | None:
        if self._stored is None:
            self._stored = ledger.meters_of_logs(self._db, self.machine)
        return self.unsaved.get(
            entry if entry in self.unsaved else entry.id or 0, self._stored.get(entry.id or 0)
        )

    def _meter(self, entries: Sequence[Entry], span_s: float) -> Meter | None:
        """The entries' meters joined into one, cut to the `span_s` before its last sample."""
        found = [packed for entry in last_readings(entries) if (packed := self._packed(entry))]
        start_s = max((each.end_s for each in found), default=0) - span_s
        meter = ledger.opened(each.data for each in found if each.end_s > start_s)
        return (
            meter.within(np.array([[start_s, meter.end_s]])) if meter and meter.start_s < start_s else meter
        )

    def _runs(self, meter: Meter) -> Runs:
        return self._sources.of(self.machine, meter.start_s - SILENCE_S, meter.end_s + SILENCE_S).runs
