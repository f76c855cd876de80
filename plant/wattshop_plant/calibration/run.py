"""One call's logs: read one after the other without a lock on the store, then judged and stored at once."""

import functools
import sqlite3
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from wattshop.v1 import calibration_service_pb2 as pb
from wattshop.v1.energy_model_pb2 import EnergyModel
from wattshop_ingest.errors import InputError, errors_naming
from wattshop_ingest.logs.log import Log
from wattshop_plant.calibration import copies, history, holds, ledger, overlaps, policy, slices
from wattshop_plant.calibration.failures import forget_strangers, record_run
from wattshop_plant.calibration.ledger import Entry, Status, with_status
from wattshop_plant.calibration.machine_names import MachineNames
from wattshop_plant.calibration.option_names import request_field, with_request_fields
from wattshop_plant.calibration.uploads import Upload, options_digest, reading_digest
from wattshop_plant.models import changed, load_model, powers_of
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


class Run:
    """If two runs count the same time at once, both store it, and `ledger.visible` lets only one count.

    A run must stay picklable: a server passes it from worker to worker.
    """

    def __init__(self, store: Store, settings: pb.CalibrateSettings) -> None:
        self._store = store
        self._dry = settings.validate_only
        self._policy = policy.complete(settings.policy)
        self._now_s = time.time()
        self._results: list[pb.LogResult] = []
        self._files: list[_ReadFile] = []
        self._replaced_ids: set[int] = set()
        self._new: dict[str, list[Entry]] = {}
        self._conflicts: dict[str, list[str]] = {}
        self._names: MachineNames | None = None

    def add(self, batch: Sequence[Upload], read: Callable[[Upload], Log]) -> None:
        with self._store.reading() as db:
            names = self._names = self._names or MachineNames(db)
            found = [ledger.find_file(db, names.spelling(each.machine), each.header.sha256) for each in batch]
        stored = functools.lru_cache(maxsize=1)(self._load_entries)
        for upload, known in zip(batch, found, strict=True):
            header, upload.machine = upload.header, names.spelling(upload.machine)
            result = pb.LogResult(machine=upload.machine, name=header.name)
            self._results.append(result)
            self._new.setdefault(upload.machine, [])
            try:
                with errors_naming(header.name):
                    names.admit(upload.machine)
                if known and known.reading == reading_digest(header):
                    result.outcome = _OUTCOMES[known.status]
                elif header.error or upload.path is None:
                    why = header.error or "is new, and its bytes were not sent"
                    raise InputError(f"{header.name}: {why}")
                else:
                    self._place(upload, read(upload), result, known, stored(upload.machine))
            except InputError as error:
                result.outcome, result.error = pb.LOG_OUTCOME_FAILED, with_request_fields(str(error))
                result.error_fields.extend(map(request_field, error.fields))

    def finish(self) -> pb.CalibrateResponse:
        """Raises InputError if every log failed, once that is noted."""
        response = pb.CalibrateResponse()
        with self._store.reading() if self._dry else self._store.transaction() as db:
            before, held = load_model(db), set(holds.held_machines(db))
            for machine in self._new:
                self._judge(db, machine, machine in held, before, response)
            if not self._dry:
                self._save(db, before, response)
        errors = [result.error for result in self._results if result.error]
        if len(errors) == len(self._results):
            more = [f"and {len(errors) - _ERRORS_SHOWN} more logs failed"] * (len(errors) > _ERRORS_SHOWN)
            raise InputError("\n".join(errors[:_ERRORS_SHOWN] + more))
        for file in self._files:
            counted = file.result.new_s > 0 and file.holder.status == Status.COUNTED
            file.result.outcome = pb.LOG_OUTCOME_COUNTED if counted else _OUTCOMES[file.holder.status]
        response.logs.extend(self._results)
        return response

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
    ) -> None:
        header, new = upload.header, self._new[upload.machine]
        earlier = [e for e in (*stored, *new) if e.id not in self._replaced_ids]
        upload_s = known.upload_s if known else time.time()
        log, timeline, fingerprint = copies.align(log, header.sha256, earlier)
        entry = Entry(
            machine=upload.machine,
            name=header.name,
            status=Status.COUNTED,
            sha256=header.sha256,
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
        self._files.append(_ReadFile(result, header.sha256, reading_digest(header), upload_s, holder))

    def _judge(
        self,
        db: sqlite3.Connection,
        machine: str,
        was_held: bool,
        model: EnergyModel,
        response: pb.CalibrateResponse,
    ) -> None:
        new = self._new[machine]
        if not (new or was_held):
            return
        earlier = ledger.load_entries(db, machine)
        replaced = [entry for entry in with_status(earlier, Status.HELD) if entry.id in self._replaced_ids]
        for entry in replaced:
            entry.status = Status.REPLACED

        change = policy.judge(machine, powers_of(model, machine), earlier, new, self._policy) if new else None
        if change:
            change.hold_reasons.extend(self._conflicts.get(machine, [])[:_ERRORS_SHOWN])
        if change and change.hold_reasons:
            for entry in new:
                entry.status = Status.HELD
            # Together with what was held before, if anything was.
            counted, held = with_status(earlier, Status.COUNTED), with_status(earlier, Status.HELD)
            waiting = policy.propose(machine, powers_of(model, machine), counted, held + new, self._policy)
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
        if (after := changed(before, response.changes)) != before:
            record = pb.Calibration(cause=pb.CALIBRATION_CAUSE_LOGS, changes=response.changes)
            response.calibration = history.append(db, record, after).number
