"""CalibrationService over a plant. The errors that it lets through become statuses in the interceptor."""

import threading
from collections.abc import Iterator

import grpc

from wattshop.v1 import calibration_service_pb2 as pb
from wattshop.v1.calibration_service_pb2_grpc import CalibrationServiceServicer
from wattshop.v1.energy_model_pb2 import EnergyModel
from wattshop_plant import Plant
from wattshop_plant.calibration.calibrations import Calibrations

_Context = grpc.ServicerContext


class CalibrationService(CalibrationServiceServicer):
    """`max_upload_bytes` holds for each log with its state log."""

    def __init__(self, plant: Plant, max_upload_bytes: int) -> None:
        self._calibrations = Calibrations(plant.store, max_upload_bytes=max_upload_bytes)

    def Calibrate(
        self, request_iterator: Iterator[pb.CalibrateRequest], context: _Context
    ) -> pb.CalibrateResponse:
        # To a handler, the stream of a client that died can look like one that ended.
        ended = threading.Event()
        if not context.add_callback(ended.set):
            ended.set()

        def requests() -> Iterator[pb.CalibrateRequest]:
            yield from request_iterator
            if ended.wait(0.05):
                raise grpc.RpcError

        return self._calibrations.calibrate(requests())

    def FindNewLogs(self, request: pb.FindNewLogsRequest, context: _Context) -> pb.FindNewLogsResponse:
        return self._calibrations.find_new_logs(request)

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
        return self._calibrations.list_held_changes(request)

    def AcceptChange(self, request: pb.AcceptChangeRequest, context: _Context) -> pb.Calibration:
        return self._calibrations.accept_change(request)

    def RejectChange(self, request: pb.RejectChangeRequest, context: _Context) -> pb.Change:
        return self._calibrations.reject_change(request)
