"""CalibrationService over a plant. The errors that it lets through become statuses in the interceptor."""

import pickle
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import grpc

from wattshop.v1 import calibration_service_pb2 as pb
from wattshop.v1.energy_model_pb2 import EnergyModel
from wattshop.v1.metering_pb2 import Reconciliation
from wattshop_plant import Plant
from wattshop_plant.calibration import uploads
from wattshop_plant.calibration.calibrations import Calibrations
from wattshop_plant.calibration.run import Run
from wattshop_server.headers import reply_limit
from wattshop_server.limits import MAX_CHECK_S
from wattshop_server.unparsed import unparsed
from wattshop_server.workers import tasks
from wattshop_server.workers.crew import Crew, while_active
from wattshop_server.workers.worker import Answer, OutOfMemoryError, Watch, WorkerDiedError

_Context = grpc.ServicerContext
_MAX_READ_S = 3600.0
_MAX_RECONCILE_S = 300.0


class CalibrationService:
    """`max_upload_bytes` holds for each log with its state log."""

    def __init__(self, plant: Plant, crew: Crew, max_upload_bytes: int) -> None:
        self._store = plant.store
        self._crew = crew
        self._max_upload_bytes = max_upload_bytes
        self._calibrations = Calibrations(plant.store, max_upload_bytes=max_upload_bytes)

    def Calibrate(
        self, request_iterator: Iterator[pb.CalibrateRequest], context: _Context
    ) -> pb.CalibrateResponse:
        """A worker is taken only for logs that have come in whole, so a slow client holds none."""
        watch = while_active(context)
        settings, records, batches = uploads.receive(request_iterator, self._max_upload_bytes)
        run = pickle.dumps(Run(self._store, settings, records))
        with closing(batches):
            for batch in batches:
                run = self._with_batch(run, batch, watch)
        watch()  # To a handler, the stream of a client that died can look like one that ended.
        return self._crew.readers.call(tasks.finish_logs, (run,), watch, _MAX_READ_S, repeatable=False)

    @unparsed
    def FindNewLogs(self, data: bytes, context: _Context) -> pb.FindNewLogsResponse:
        arguments = (self._calibrations, data)
        return self._crew.checkers.call(tasks.find_new_logs, arguments, while_active(context), MAX_CHECK_S)

    @unparsed
    def Reconcile(self, data: bytes, context: _Context) -> Reconciliation:
        arguments = (self._calibrations, data, reply_limit(context))
        return self._crew.readers.call(tasks.reconcile, arguments, while_active(context), _MAX_RECONCILE_S)

    def GetEnergyModel(self, request: pb.GetEnergyModelRequest, context: _Context) -> EnergyModel:
        return self._calibrations.get_energy_model(request)

    def ListCalibrations(
        self, request: pb.ListCalibrationsRequest, context: _Context
    ) -> pb.ListCalibrationsResponse:
        return self._calibrations.list_calibrations(request)

    def RestoreCalibration(self, request: pb.RestoreCalibrationRequest, context: _Context) -> pb.Calibration:
        return self._calibrations.restore_calibration(request)

    def ListHeldChanges(
        self, request: pb.ListHeldChangesRequest, context: _Context
    ) -> pb.ListHeldChangesResponse:
        return self._with_fits(self._calibrations.list_held_changes, request, context, repeatable=True)

    def AcceptChange(self, request: pb.AcceptChangeRequest, context: _Context) -> pb.Calibration:
        return self._with_fits(self._calibrations.accept_change, request, context, repeatable=False)

    def RejectChange(self, request: pb.RejectChangeRequest, context: _Context) -> pb.Change:
        return self._with_fits(self._calibrations.reject_change, request, context, repeatable=False)

    def _with_fits(
        self, call: Callable[[Any], Answer], request: object, context: _Context, *, repeatable: bool
    ) -> Answer:
        """A held change is worked out by fitting the machine's powers, which is a worker's job."""
        watch = while_active(context)
        task: Callable[..., Answer] = tasks.apply
        return self._crew.checkers.call(task, (call, request), watch, MAX_CHECK_S, repeatable=repeatable)

    def _with_batch(self, run: bytes, batch: list[uploads.Upload], watch: Watch) -> bytes:
        """A log that takes too much memory, or kills its reader twice, fails alone."""
        while True:
            begun: list[Path] = []
            try:
                return self._crew.readers.call(tasks.add_logs, (run, batch), watch, _MAX_READ_S, begun.append)
            except (OutOfMemoryError, WorkerDiedError) as error:
                if not begun:
                    raise
                next(upload for upload in batch if upload.path == begun[-1]).header.error = str(error)
