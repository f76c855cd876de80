"""A reconciliation: each machine's meter, records and models are gathered, and its account is drawn up."""

import math
import sqlite3
from dataclasses import replace
from datetime import tzinfo

import numpy as np

from wattshop.v1 import metering_pb2 as pb
from wattshop.v1.energy_model_pb2 import MachinePowers
from wattshop_ingest.errors import InputError, errors_naming
from wattshop_ingest.read.cells import fold
from wattshop_ingest.read.times import zone_named
from wattshop_ingest.read.wording import did_you_mean, listing, quoted
from wattshop_plant.calibration.machine_names import MachineNames
from wattshop_plant.errors import NotFoundError
from wattshop_plant.metering import clocks, ledger, requests, saving, tariffs
from wattshop_plant.metering.accounts import Account, Days
from wattshop_plant.metering.meter import Meter
from wattshop_plant.metering.pieces import Pieces, number_parts, pieces_of
from wattshop_plant.metering.planned import planned
from wattshop_plant.metering.predicting import Predictor
from wattshop_plant.metering.runs import Runs, by_machine, runs_of, span_text
from wattshop_plant.metering.sources import RecordSources
from wattshop_plant.metering.tallies import Tally, add_runs
from wattshop_plant.metering.timeline import SILENCE_S, Kind, Timeline, timeline_of
from wattshop_plant.models import models_of
from wattshop_solver.model.calendars import merged
from wattshop_solver.model.parts import PartKey

_MOST_READINGS = 1000


def plant_zone(sources: RecordSources, settings: ledger.Settings, stated: str = "") -> tzinfo:
    with errors_naming("`time_zone`"):
        return zone_named(stated or sources.floor_zone or settings.time_zone or "UTC")


class Reconciler:
    """Raises InputError for a bad request, and NotFoundError if there are no samples to reconcile."""

    def __init__(self, db: sqlite3.Connection, request: pb.ReconcileRequest) -> None:
        self._db, self._request, settings = db, request, ledger.settings(db)
        self._sources = RecordSources(db, by_machine(request.records))
        self._rates = tariffs.rates(db, request.tariff)
        self.zone = zone = plant_zone(self._sources, settings, request.time_zone)
        self._given = self._given_meters()
        self._spans_s = self._chosen_machines()

        start_s, end_s = requests.ends_s("span", request.span, zone)
        reference_s = (0.0, 0.0) if self._given else (settings.reference_start_s, settings.reference_end_s)
        first_s, last_s = min(self._spans_s.values())[0], max(end_s for _, end_s in self._spans_s.values())
        if request.HasField("reference"):
            reference_s = requests.reference_s(request.reference, zone)
            first_s = max(first_s, reference_s[1]) if reference_s[1] < min(last_s, end_s) else first_s
        self._asked_s = start_s, end_s
        start_s, end_s = (
            (first_s if start_s == -math.inf else start_s),
            (last_s if end_s == math.inf else end_s),
        )
        if not any(each[0] < end_s and each[1] > start_s for each in self._spans_s.values()):
            raise NotFoundError(f"the span has no samples: they run {span_text(first_s, last_s)}")
        if end_s - start_s > requests.MAX_SPAN_S:
            raise InputError("span: is longer than ten years; give `from_time` and `to_time`")
        self.days = Days(start_s, end_s, zone)
        self._reference = Days(*reference_s, zone) if reference_s[1] else None
        self.savings: dict[str, saving.MachineSaving] = {}
        self._answer = pb.Reconciliation(
            span=requests.span_of(start_s, end_s),
            time_zone=str(zone),
            currency_code=self._rates.currency_code,
        )

    def reconcile(self, *, with_runs: bool = True) -> pb.Reconciliation:
        answer, tally, totals = (
            self._answer,
            Tally(),
            dict.fromkeys(pb.Balance.DESCRIPTOR.fields_by_name, 0.0),
        )
        for machine in self._spans_s:
            if (account := self._account(machine)) is None:
                continue
            verdict, metered = account.verdict(), account.metered_runs(self._rates)
            if (piece_j := tally.add(account.runs, metered)) is not None:
                verdict.piece_j = piece_j
            if own := self.savings.get(machine):
                verdict.saving_j = (own.baseline_j - own.metered_j).sum()
            answer.machines.append(verdict)
            account.add_days(answer)
            if with_runs:
                add_runs(answer, machine, account.runs, metered)
            if count := np.count_nonzero(np.isnan(metered.predicted_j)):
                runs = f"{count:,} of its {len(metered.position):,} runs have no prediction"
                self._warn(machine, f"{runs}, as no calibration's data end before them")
            for field, value in verdict.balance.ListFields():
                totals[field.name] += value
        answer.total.CopyFrom(pb.Balance(**totals))
        if with_runs:
            answer.orders.extend(tally.by("job"))
            answer.parts.extend(tally.by("part"))
        if self.savings and self._reference:
            answer.saving.CopyFrom(saving.plant_saving(list(self.savings.values())))
            answer.saving.reference.CopyFrom(requests.span_of(self._reference.start_s, self._reference.end_s))
        return answer

    def _given_meters(self) -> dict[str, tuple[Meter, bool]]:
        """Each with whether its zone is known."""
        names, found = MachineNames(self._db), {}
        if len(self._request.readings) > _MOST_READINGS:
            raise InputError(f"readings: has more than the limit of {_MOST_READINGS:,} machines")
        for position, each in enumerate(self._request.readings):
            if (machine := names.spelling(each.machine)) in found:
                raise InputError(f"readings[{position}].machine: has readings already; join them")
            found[machine] = requests.meter_in(f"readings[{position}]", each), not each.zone_unknown
        return found

    def _chosen_machines(self) -> dict[str, tuple[float, float]]:
        """Each with its first and last sample."""
        spans_s = {name: (meter.start_s, meter.end_s) for name, (meter, _) in sorted(self._given.items())}
        if not (spans_s := spans_s or ledger.metered_spans(self._db)):
            raise NotFoundError("the store has no samples to reconcile. Calibrate from logs with dates first")
        wanted = {fold(name): name for name in self._request.machines}
        for key in wanted.keys() - set(map(fold, spans_s)):
            hint = did_you_mean(wanted[key], spans_s) or f"; there are samples of {listing(spans_s)}"
            raise NotFoundError(f"the machine {quoted(wanted[key])} has no samples{hint}")
        return {name: span for name, span in spans_s.items() if not wanted or fold(name) in wanted}

    def _account(self, machine: str) -> Account | None:
        days = self.days
        meter, runs, held_s = self._gathered(machine, days)
        if meter is None or not (meter.start_s < days.end_s and meter.end_s > days.start_s):
            self._warn(machine, "has no samples in the span")
            return None
        models = models_of(self._db, machine)
        steps_s = np.r_[self._rates.prices.start_s, self._rates.carbon.start_s]
        edges_s = np.r_[days.edges_s, self._reference.edges_s[[0, -1]] if self._reference else (), steps_s]
        model = models[-1] if models else MachinePowers()
        plans = planned(self._db, machine, days.start_s, days.end_s)
        cells = timeline_of(meter, runs, edges_s, model, plans).within(days.start_s, days.end_s)
        # Records beside the samples of the store are only old, or newer than last night's logs.
        asked_s = (
            self._asked_s if self._given else (max(days.start_s, meter.start_s), min(days.end_s, meter.end_s))
        )
        for warning in clocks.outside_warnings(meter, runs, *asked_s):
            self._warn(machine, warning)
        for warning in runs.overlap_warnings(days.start_s, days.end_s):
            self._warn(machine, warning)
        if not len(runs):
            self._warn(machine, "has no records or bookings in the span, so nothing is predicted")
        elif self._reference:
            self._add_saving(machine, cells, runs, held_s, self._reference)
        return Account(machine, cells, runs, Predictor(models, runs), days, plans)

    def _gathered(self, machine: str, days: Days) -> tuple[Meter | None, Runs, list[tuple[float, float]]]:
        """With some days on each side, which show how long the stops at the ends are."""
        start_s, end_s = days.start_s - SILENCE_S, days.end_s + SILENCE_S
        given = self._given.get(machine)
        meter, zoned, held_s = (*given, []) if given else ledger.meter(self._db, machine, start_s, end_s)
        if meter is None:
            return None, runs_of([]), []
        table = self._sources.tables.get(fold(machine))
        try:
            if table:
                clocks.check_zones(of_records=not self._request.records.zone_unknown, of_logs=zoned)
                runs = runs_of(table)
                clocks.check_overlap(meter, runs)
            elif given and self._sources.tables:
                known = {each.machine for each in self._request.records.records}
                raise InputError(
                    f"the records name only {listing(sorted(known))}{did_you_mean(machine, known)}"
                )
            else:
                runs, needs_zone = self._sources.of(machine, start_s, end_s)
                clocks.check_zones(of_records=needs_zone or zoned, of_logs=zoned)
            clocks.check_clock(meter, runs)
        except InputError as error:
            if given or table:
                raise InputError(f"{machine}: {error}") from None
            self._warn(machine, f"its records are left out: {error}")
            runs = runs_of([])
        return meter, runs, held_s

    def _add_saving(
        self, machine: str, cells: Timeline, runs: Runs, held_s: list[tuple[float, float]], reference: Days
    ) -> None:
        """A held log may be in the wrong unit, so it counts for no saving until it is accepted."""
        is_stored = not self._request.HasField("reference")
        cells = cells[
            (cells.start_s >= reference.end_s) | ((cells.end_s <= reference.start_s) & (not is_stored))
        ]
        keys: dict[PartKey, int] = {}
        pieces = _sound_pieces(cells, runs, held_s, self.days, keys)
        if not len(pieces.day):
            return
        meter, earlier_runs, held_s = self._gathered(machine, reference)
        own = None
        if meter is not None:
            plans = planned(self._db, machine, reference.start_s, reference.end_s)
            earlier = timeline_of(meter, earlier_runs, reference.edges_s, MachinePowers(), plans)
            earlier = earlier.within(reference.start_s, reference.end_s)
            before = _sound_pieces(earlier, earlier_runs, held_s, reference, keys)
            blocks = saving.blocks_of(len(reference.dates))
            own = saving.machine_saving(before, blocks, pieces, len(self.days.dates), len(keys))
        if own is None:
            days = f"fewer than {saving.FEWEST_DAYS} days of the reference span"
            self._warn(machine, f"is left out of the saving, as it has metered runs on {days}")
        else:
            self.savings[machine] = own

    def _warn(self, machine: str, text: str) -> None:
        if (warning := f"{machine}: {text}") not in self._answer.warnings:
            self._answer.warnings.append(warning)


def _sound_pieces(
    cells: Timeline, runs: Runs, held_s: list[tuple[float, float]], days: Days, keys: dict[PartKey, int]
) -> Pieces:
    is_held = np.searchsorted(merged(held_s).ravel(), (cells.start_s + cells.end_s) / 2) % 2 == 1
    cells = replace(cells, kind=np.where(is_held, Kind.UNRECORDED, cells.kind))
    return pieces_of(cells, days.of(cells), number_parts(runs, keys))
