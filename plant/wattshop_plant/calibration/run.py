"""One call's logs: read one after the other without a lock on the store, then judged and stored at once."""

import functools
import math
import sqlite3
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from wattshop.v1 import calibration_service_pb2 as pb
from wattshop.v1.energy_model_pb2 import EnergyModel
from wattshop.v1.metering_pb2 import Records
from wattshop_ingest.errors import InputError, errors_naming
from wattshop_ingest.logs.log import Floats, Log
from wattshop_ingest.read.cells import fold
from wattshop_ingest.read.times import zone_named
from wattshop_ingest.read.wording import did_you_mean, listing, quoted
from wattshop_plant.calibration import copies, history, holds, ledger, overlaps, policy, slices
from wattshop_plant.calibration.failures import forget_strangers, record_run
from wattshop_plant.calibration.ledger import Entry, Status, with_status
from wattshop_plant.calibration.machine_names import MachineNames
from wattshop_plant.calibration.option_names import request_field, with_request_fields
from wattshop_plant.calibration.recorded import Recorded, packed_meter
from wattshop_plant.calibration.uploads import Upload, options_digest, reading_digest
from wattshop_plant.metering import ledger as metering
from wattshop_plant.metering import tariffs
from wattshop_plant.metering.ledger import PackedMeter
from wattshop_plant.metering.reconciling import plant_zone
from wattshop_plant.metering.requests import reference_s
from wattshop_plant.metering.runs import Record, by_machine
from wattshop_plant.metering.sources import RecordSources
from wattshop_plant.metering.verdicts import reconcile_and_keep
from wattshop_plant.models import SHOP, changed, load_model, machine_powers
from wattshop_plant.store import Store

_OUTCOMES = {
    Status.COUNTED: pb.LOG_OUTCOME_KNOWN,
    Status.REPLACED: pb.LOG_OUTCOME_KNOWN,
    Status.HELD: pb.LOG_OUTCOME_HELD,
    Status.REJECTED: pb.LOG_OUTCOME_REJECTED,
}
_ERRORS_SHOWN = 5


@dataclass
class _ReadFile:
    result: pb.LogResult
    sha256: str
    reading: str
    upload_s: float
    holder: Entry
    meter: PackedMeter | None


class Run:
    """If two runs count the same time at once, both store it, and `ledger.visible` lets only one count.

    A run must stay picklable: a server passes it from worker to worker.
    """

    def __init__(self, store: Store, settings: pb.CalibrateSettings, records: Records) -> None:
        self._store = store
        self._dry = settings.validate_only
        self._policy = policy.complete(settings.policy)
        self._settings, self._records, self._time_zone = settings, records, ""
        self._now_s = time.time()
        self._results: list[pb.LogResult] = []
        self._files: list[_ReadFile] = []
        self._replaced_ids: set[int] = set()
        self._new: dict[str, list[Entry]] = {}
        self._conflicts: dict[str, list[str]] = {}
        self._names: MachineNames | None = None
        self._outside: list[str] = []

    @functools.cached_property
    def _tables(self) -> dict[str, list[Record]]:
        """The records by machine. They are sorted at first use, so that a server leaves it to a worker."""
        return by_machine(self._records)

    def add(self, batch: Sequence[Upload], read: Callable[[Upload], Log]) -> None:
        from wattshop_ingest.logs.cutting import OutsideSpanError  # It loads pandas: only reading needs that.

        with self._store.reading() as db:
            names = self._names = self._names or MachineNames(db)
            found = [ledger.find_file(db, names.spelling(each.machine), each.header.sha256) for each in batch]
            sources = RecordSources(db, self._tables)
            machines = {names.spelling(each.machine) for each in batch}
            edges_s = {name: _edges_s(sources, name) for name in machines if sources.has_any(name)}
        stored = functools.lru_cache(maxsize=1)(self._load_entries)
        for upload, known in zip(batch, found, strict=True):
            header, upload.machine = upload.header, names.spelling(upload.machine)
            result = pb.LogResult(machine=upload.machine, name=header.name)
            self._results.append(result)
            self._new.setdefault(upload.machine, [])
            upload.recorded = upload.machine in edges_s and not _ignores_records(header)
            self._time_zone = self._time_zone or header.options.time_zone
            try:
                with errors_naming(header.name):
                    names.admit(upload.machine)
                if header.use_records and not (upload.recorded or header.error):
                    raise InputError(f"{header.name}: {self._without_records(upload.machine)}")
                if known and known.reading == reading_digest(header) and not header.error:
                    result.outcome = _OUTCOMES[known.status]
                elif header.error or upload.path is None:
                    why = header.error or "is new, and its bytes were not sent"
                    raise InputError(f"{header.name}: {why}")
                else:
                    own_edges_s = edges_s.get(upload.machine, np.zeros(0))
                    self._place(upload, read(upload), result, known, stored(upload.machine), own_edges_s)
            except OutsideSpanError as error:
                result.outcome = pb.LOG_OUTCOME_OUTSIDE
                self._outside.append(with_request_fields(str(error)))
            except InputError as error:
                result.outcome, result.error = pb.LOG_OUTCOME_FAILED, with_request_fields(str(error))
                result.error_fields.extend(map(request_field, error.fields))

    def finish(self) -> pb.CalibrateResponse:
        """Raises InputError if every log failed, once that is noted."""
        response = pb.CalibrateResponse()
        with self._store.reading() if self._dry else self._store.transaction() as db:
            before, held = load_model(db), set(holds.held_machines(db))
            sources = RecordSources(db, self._tables)
            machines = [Recorded(db, machine, sources) for machine in self._new]
            chosen = self._metering_settings(db, sources)
            if not self._dry:
                metering.save_settings(db, chosen)
            for recorded in machines:
                self._judge(db, recorded, recorded.machine in held, before, response)
            if not self._dry:
                self._save(db, before, response)
        errors = [result.error for result in self._results if result.error]
        if len(errors) + len(self._outside) == len(self._results):
            errors = list(dict.fromkeys(errors or self._outside))
            more = [f"and {len(errors) - _ERRORS_SHOWN} more logs failed"] * (len(errors) > _ERRORS_SHOWN)
            raise InputError("\n".join(errors[:_ERRORS_SHOWN] + more))
        for file in self._files:
            counted = file.result.new_s > 0 and file.holder.status == Status.COUNTED
            file.result.outcome = pb.LOG_OUTCOME_COUNTED if counted else _OUTCOMES[file.holder.status]
        response.logs.extend(self._results)
        since_s = {
            each.machine: min(
                (entry.slices["start_s"][0] for entry in self._new[each.machine]), default=math.inf
            )
            for each in machines
            if each.has_records
        }
        if since_s and not self._dry and (reconciled := reconcile_and_keep(self._store, since_s)):
            response.reconciliation.CopyFrom(reconciled)
        return response

    def _without_records(self, machine: str) -> str:
        known = sorted({record.machine for record in self._records.records})
        others = f"; they name {listing(known)}{did_you_mean(machine, known)}" if known else ""
        return f"no record names the machine {quoted(machine)}{others}"

    def _metering_settings(self, db: sqlite3.Connection, sources: RecordSources) -> metering.Settings:
        """The stored settings of metering, changed only where this run states its own."""
        chosen = metering.settings(db)
        if self._files and self._time_zone:
            with suppress(InputError):
                chosen = chosen._replace(time_zone=str(zone_named(self._time_zone)))
        chosen = chosen._replace(keep_s=self._policy.keep_s or max(chosen.keep_s, self._policy.window_s))
        if self._settings.HasField("reference"):
            start_s, end_s = reference_s(self._settings.reference, plant_zone(sources, chosen))
            chosen = chosen._replace(reference_start_s=start_s, reference_end_s=end_s)
        return chosen

    def _load_entries(self, machine: str) -> list[Entry]:
        with self._store.reading() as db:
            return ledger.load_entries(db, machine)

    def _place(
        self,
        upload: Upload,
        log: Log,
        result: pb.LogResult,
        known: ledger.KnownFile | None,
        stored: list[Entry],
        edges_s: Floats,
    ) -> None:
        header, new = upload.header, self._new[upload.machine]
        earlier = [e for e in (*stored, *new) if e.id not in self._replaced_ids]
        upload_s = known.upload_s if known else time.time()
        # A reading of a file replaces the one before it, unless they are cut from different starts.
        sha256 = "@".join(filter(None, [header.sha256, header.options.from_time]))
        log, timeline, fingerprint = copies.align(log, sha256, earlier)
        entry = Entry(
            machine=upload.machine,
            name=header.name,
            status=Status.COUNTED,
            sha256=sha256,
            options=options_digest(header),
            timeline=timeline,
            fingerprint=fingerprint,
            shift_s=0 if log.dated else upload_s - float(log.start_s[-1] + log.duration_s[-1]),
            upload_s=upload_s,
            slices=slices.joined([]),
        )
        placement = overlaps.place(log, entry, earlier, self._policy.window_s)
        self._replaced_ids |= {e.id for e in with_status(placement.replaced, Status.HELD) if e.id}
        if placement.holder is None:
            entry.slices = placement.slices
            new.append(entry)
            result.new_s = slices.seconds(entry.slices)
            result.warnings.extend(map(with_request_fields, [*log.summary.warnings, *placement.warnings]))
            if placement.contradicted and not known:  # A file that is read again may move to another zone.
                self._conflicts.setdefault(upload.machine, []).append(
                    f"{header.name} has other values than {placement.contradicted.name} for the same time"
                )
        holder = placement.holder or entry
        file = _ReadFile(result, header.sha256, reading_digest(header), upload_s, holder, None)
        if holder.sha256 == sha256 and log.dated and upload.machine != SHOP and not _ignores_records(header):
            file.meter = packed_meter(log, holder.slices, edges_s)
        self._files.append(file)

    def _judge(
        self,
        db: sqlite3.Connection,
        recorded: Recorded,
        was_held: bool,
        model: EnergyModel,
        response: pb.CalibrateResponse,
    ) -> None:
        machine, new = recorded.machine, self._new[recorded.machine]
        files = [file for file in self._files if file.result.machine == machine]
        if not (files or was_held or recorded.has_records):
            return
        earlier = ledger.load_entries(db, machine)
        counted = with_status(earlier, Status.COUNTED)
        read = [file for file in files if file.holder.sha256.startswith(file.sha256)]
        recorded.unsaved = {file.holder.id or file.holder: file.meter for file in read}
        try:
            warnings = recorded.check(counted, new, self._policy, self._records.zone_unknown)
        except InputError as error:
            self._fail(machine, error)
            response.held_changes.extend([holds.held_change(db, machine, model, earlier)] if was_held else [])
            return
        replaced = [entry for entry in with_status(earlier, Status.HELD) if entry.id in self._replaced_ids]
        for entry in replaced:
            entry.status = Status.REPLACED

        change = None
        if new or (recorded.has_records and counted):
            change = policy.judge(recorded, model, earlier, new, self._policy)
            change.warnings.extend(warnings)
            # Without new logs, only new records or a new use of them can change anything.
            is_refit = change.HasField("fit") or (read and machine_powers(model, machine).HasField("fit"))
            if not new and (not is_refit or changed(model, [change]) == model):
                change = None
        if change:
            change.hold_reasons.extend(self._conflicts.get(machine, [])[:_ERRORS_SHOWN])
        if change and change.hold_reasons:
            for entry in new:
                entry.status = Status.HELD
            # The change that waits also includes the logs that were held before.
            held = with_status(earlier, Status.HELD)
            waiting = policy.propose(recorded, model, counted, held + new, self._policy)
            waiting.hold_reasons.extend(change.hold_reasons)
            waiting.hold_time.FromMilliseconds(round(self._now_s * 1000))
            if was_held:
                waiting.hold_time.CopyFrom(holds.held_change(db, machine, model, earlier).hold_time)
            response.held_changes.append(waiting)
        else:
            response.changes.extend([change] if change else [])
            if with_status(earlier, Status.HELD):
                after = changed(model, response.changes)
                response.held_changes.append(holds.held_change(db, machine, after, [*earlier, *new]))
        if not self._dry:
            for entry in replaced + new:
                ledger.save(db, entry)
            for file in read:
                metering.save_meter(db, file.holder.id or 0, machine, file.meter)
            if table := self._tables.get(fold(machine)):
                metering.replace_records(db, machine, table)
            metering.prune(db, machine)

    def _fail(self, machine: str, error: InputError) -> None:
        """Fail every log that was read for the machine. If none was, its last log carries the error."""
        results = [file.result for file in self._files if file.result.machine == machine]
        for result in results or [result for result in self._results if result.machine == machine][-1:]:
            result.outcome, result.new_s = pb.LOG_OUTCOME_FAILED, 0
            result.error = with_request_fields(f"{result.name}: {error}")
            result.error_fields.extend(map(request_field, error.fields))
        self._files = [file for file in self._files if file.result.machine != machine]
        self._new[machine] = []

    def _save(self, db: sqlite3.Connection, before: EnergyModel, response: pb.CalibrateResponse) -> None:
        for file in self._files:
            ledger.save_file(db, file.sha256, file.reading, file.upload_s, file.holder)
        waiting = {change.machine: change for change in response.held_changes}
        failed = Counter(result.machine for result in self._results if result.error)
        for machine in self._new:
            if machine in waiting:
                holds.hold(db, waiting[machine], self._policy, self._now_s)
            else:
                holds.release(db, machine)
            record_run(db, machine, failed[machine], self._now_s)
        forget_strangers(db, self._now_s)
        tariffs.prune(db)
        if (after := changed(before, response.changes)) != before:
            record = pb.Calibration(cause=pb.CALIBRATION_CAUSE_LOGS, changes=response.changes)
            response.calibration = history.append(db, record, after).number


def _ignores_records(header: pb.LogHeader) -> bool:
    return header.HasField("use_records") and not header.use_records


def _edges_s(sources: RecordSources, machine: str) -> Floats:
    runs = sources.of(machine, -math.inf, math.inf).runs
    return np.concatenate([runs.start_s, runs.end_s])
