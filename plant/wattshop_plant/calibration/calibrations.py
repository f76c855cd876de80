"""A store's calibrations. Each method is the RPC of that name, free of transport."""

import functools
import sqlite3
from collections.abc import Callable, Iterable
from contextlib import closing

from wattshop.v1 import calibration_service_pb2 as pb
from wattshop.v1.energy_model_pb2 import EnergyModel
from wattshop.v1.metering_pb2 import ReconcileRequest, Reconciliation
from wattshop_ingest.errors import InputError
from wattshop_plant import scratch
from wattshop_plant.calibration import history, holds, ledger, uploads
from wattshop_plant.calibration.ledger import Entry, Status, with_status
from wattshop_plant.calibration.machine_names import MachineNames
from wattshop_plant.calibration.reading import read_upload
from wattshop_plant.calibration.run import Run
from wattshop_plant.errors import NotFoundError
from wattshop_plant.metering.reconciling import Reconciler
from wattshop_plant.models import change_between, changed, label, load_model, machines_of, powers_of
from wattshop_plant.store import Store


class Calibrations:
    """Bad requests raise InputError. `on_progress` gets the name of a log and the share of it read."""

    def __init__(
        self,
        store: Store,
        *,
        max_upload_bytes: int | None = None,
        on_progress: Callable[[str, float], None] | None = None,
    ) -> None:
        self._store = store
        self._max_upload_bytes = max_upload_bytes
        self._on_progress = on_progress

    def calibrate(self, requests: Iterable[pb.CalibrateRequest]) -> pb.CalibrateResponse:
        """Raises InputError if every log fails, once that is noted."""
        scratch.sweep()
        settings, records, batches = uploads.receive(requests, self._max_upload_bytes)
        run = Run(self._store, settings, records)
        with closing(batches):
            for batch in batches:
                run.add(batch, functools.partial(read_upload, on_progress=self._on_progress))
        return run.finish()

    def reconcile(self, request: ReconcileRequest) -> Reconciliation:
        """Raises NotFoundError if there are no samples."""
        with self._store.reading() as db:
            return Reconciler(db, request).reconcile()

    def find_new_logs(self, request: pb.FindNewLogsRequest) -> pb.FindNewLogsResponse:
        response = pb.FindNewLogsResponse()
        with self._store.reading() as db:
            names = MachineNames(db)
            for position, header in enumerate(request.headers):
                machine = uploads.machine_named(header.machine, header.shop, f"headers[{position}].")
                known = ledger.find_file(db, names.spelling(machine), header.sha256.lower())
                refused = header.error or uploads.too_large(header.size_bytes, self._max_upload_bytes)
                if not refused and not (known and known.reading == uploads.reading_digest(header)):
                    response.positions.append(position)
        return response

    def get_energy_model(self, request: pb.GetEnergyModelRequest) -> EnergyModel:
        with self._store.reading() as db:
            return load_model(db, request.calibration if request.HasField("calibration") else None)

    def list_calibrations(self, request: pb.ListCalibrationsRequest) -> pb.ListCalibrationsResponse:
        with self._store.reading() as db:
            return history.page(db, request.page_size, request.page_token)

    def restore_calibration(self, request: pb.RestoreCalibrationRequest) -> pb.Calibration:
        """Held changes stay held. With `validate_only`, the answer has no number."""
        if not request.HasField("calibration"):
            raise InputError("calibration: give the number of the calibration to restore")
        with self._store.reading() as db:
            target = load_model(db, request.calibration)
            record = _restoring(load_model(db), target)
        if request.validate_only:
            return record
        with self._store.transaction() as db:
            ledger.roll_back(db, request.calibration)
            return history.append(db, _restoring(load_model(db), target), target)

    def list_held_changes(self, request: pb.ListHeldChangesRequest) -> pb.ListHeldChangesResponse:
        with self._store.reading() as db:
            model = load_model(db)
            return pb.ListHeldChangesResponse(
                held_changes=[
                    holds.held_change(db, machine, model, ledger.load_entries(db, machine))
                    for machine in holds.held_machines(db)
                ]
            )

    def accept_change(self, request: pb.AcceptChangeRequest) -> pb.Calibration:
        machine = self._held_machine(request)
        with self._store.transaction() as db:
            model, entries = load_model(db), _entries_with_hold(db, machine)
            if request.fresh:
                _set_status(db, entries, Status.COUNTED, Status.REJECTED)
            change = holds.held_change(db, machine, model, entries)
            _set_status(db, entries, Status.HELD, Status.COUNTED)
            holds.release(db, machine)
            record = pb.Calibration(cause=pb.CALIBRATION_CAUSE_ACCEPTED, changes=[change])
            return history.append(db, record, changed(model, [change]))

    def reject_change(self, request: pb.RejectChangeRequest) -> pb.Change:
        machine = self._held_machine(request)
        with self._store.transaction() as db:
            entries = _entries_with_hold(db, machine)
            change = holds.held_change(db, machine, load_model(db), entries)
            _set_status(db, entries, Status.HELD, Status.REJECTED)
            holds.release(db, machine)
            return change

    def _held_machine(self, request: pb.AcceptChangeRequest | pb.RejectChangeRequest) -> str:
        """The machine's stored name. Its hold is checked by a read, so a mistyped path creates no store."""
        machine = uploads.machine_named(request.machine, request.shop)
        with self._store.reading() as db:
            machine = MachineNames(db).spelling(machine)
            _entries_with_hold(db, machine)
        return machine


def _restoring(current: EnergyModel, target: EnergyModel) -> pb.Calibration:
    record = pb.Calibration(cause=pb.CALIBRATION_CAUSE_RESTORED, restored=target.calibration)
    for machine in sorted({*machines_of(current), *machines_of(target)}):
        before, after = powers_of(current, machine), powers_of(target, machine)
        if before != after:
            record.changes.append(change_between(machine, before, after))
    return record


def _entries_with_hold(db: sqlite3.Connection, machine: str) -> list[Entry]:
    held = holds.held_machines(db)
    if machine not in held:
        others = f"there is one for {', '.join(map(label, held[:10]))}" if held else "nor has any machine"
        raise NotFoundError(f"{label(machine)} has no held change; {others}")
    return ledger.load_entries(db, machine)


def _set_status(db: sqlite3.Connection, entries: list[Entry], old: Status, new: Status) -> None:
    for entry in with_status(entries, old):
        entry.status = new
        ledger.save(db, entry)
