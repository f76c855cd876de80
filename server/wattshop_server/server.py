"""Put the services together, start them and stop them."""

import logging
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import grpc
from google.longrunning import operations_pb2_grpc, operations_proto_pb2
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from wattshop.v1 import (
    calibration_service_pb2,
    calibration_service_pb2_grpc,
    floor_service_pb2,
    floor_service_pb2_grpc,
    scheduler_service_pb2,
    scheduler_service_pb2_grpc,
)
from wattshop_plant import StoreError, default_store_path, scratch
from wattshop_plant.floor import ledger
from wattshop_plant.plant import Plant
from wattshop_server.access import Access
from wattshop_server.addresses import is_loopback, join_address, split_address
from wattshop_server.calibration_metrics import CalibrationCollector
from wattshop_server.calibration_service import CalibrationService
from wattshop_server.errors import ConfigError
from wattshop_server.exporter import Exporter
from wattshop_server.floor_metrics import FloorCollector
from wattshop_server.floor_service import FloorService
from wattshop_server.interceptor import Interceptor
from wattshop_server.logs import log
from wattshop_server.meter_metrics import MeterCollector
from wattshop_server.metrics import Metrics
from wattshop_server.operations_service import OperationsService
from wattshop_server.options import MB, ServerOptions
from wattshop_server.routes import Routes
from wattshop_server.runner import Runner
from wattshop_server.scheduler_service import SchedulerService
from wattshop_server.workers.crew import Crew

if TYPE_CHECKING:
    from wattshop_server.web.listener import Listener

_SERVICES = [
    service
    for module in (scheduler_service_pb2, calibration_service_pb2, floor_service_pb2, operations_proto_pb2)
    for service in module.DESCRIPTOR.services_by_name.values()
]
_HEALTH_NAMES = ["", *(service.full_name for service in _SERVICES)]

# Calls that may be open beside the solves, and threads beyond them for health checks and refusals.
_OTHER_CALLS = 256
_SPARE_THREADS = 16
# After the drain time, the fronts of stopped searches get this long to be built, encoded and sent.
_ANSWER_S = 12.0


def start(options: ServerOptions | None = None) -> "Server":
    """Listen at once, and start the workers in the background. Raises ConfigError or StoreError."""
    return Server(options or ServerOptions())


def _has_floor(plant: Plant) -> bool:
    try:
        with plant.store.reading() as db:
            return ledger.etag(db) != ledger.EMPTY_ETAG
    except StoreError:
        return False  # The floor's own calls report it.


class Server:
    """A running server. `address`, `metrics_address` and any `http_address` hold the ports that it got."""

    def __init__(self, options: ServerOptions) -> None:
        self._options = options
        access = Access(options)
        plant = Plant(Path(options.store or default_store_path()).absolute())
        self._metrics = metrics = Metrics()
        metrics.registry.register(CalibrationCollector(plant))
        metrics.registry.register(MeterCollector(plant))
        self._crew = Crew(options, metrics)
        metrics.registry.register(FloorCollector(plant, self._crew.checkers))
        self._runner = Runner(plant, self._crew.searchers, options, metrics)
        self._runner.kept.unfinished()  # A store that cannot be read is better found now than by a caller.
        self._health = health.HealthServicer()
        self._set_health(serving=False)
        self._loaded: Future[None] = Future()
        self._stopping = threading.Event()
        self._hurry = threading.Event()

        max_calls = options.max_running + options.max_queue + _OTHER_CALLS
        self._interceptor = Interceptor(access, metrics, max_calls, options.max_silence)
        self._grpc = grpc.server(
            ThreadPoolExecutor(max_calls + _SPARE_THREADS),
            interceptors=[self._interceptor],
            options=[
                # Else a second server binds the same port in silence, and gets half of the calls.
                ("grpc.so_reuseport", 0),
                ("grpc.max_receive_message_length", int(options.max_request_mb * MB)),
                # Pings find a client that has vanished, which ends its solve. Clients may ping too.
                ("grpc.keepalive_time_ms", 60_000),
                ("grpc.http2.max_pings_without_data", 0),
                ("grpc.keepalive_permit_without_calls", 1),
                ("grpc.http2.min_ping_interval_without_data_ms", 5_000),
            ],
        )
        routes = Routes(self._grpc)
        self._add_services(plant, routes)
        local = is_loopback(split_address(options.metrics_listen, "--metrics-listen")[0])
        self._exporter = Exporter(options, metrics.registry, access, tls=not (local or options.insecure))
        self.metrics_address = self._exporter.address
        with ExitStack() as on_failure:
            on_failure.callback(self._exporter.close)
            self._http = self._http_listener(routes, max_calls + _SPARE_THREADS)
            if self._http:
                on_failure.callback(self._http.close)
            self.http_address = self._http.address if self._http else None
            self.address = self._bind(access.credentials())
            on_failure.pop_all()

        scratch.sweep()
        self._crew.start()
        if _has_floor(plant):
            self._crew.expect_promises()
        self._runner.renew_leases()
        self._grpc.start()
        if self._http:
            self._http.start()
        log(
            "listening",
            address=self.address,
            http_address=self.http_address,
            metrics_address=self.metrics_address,
            store=plant.store.path,
        )
        threading.Thread(target=self._serve_once_loaded, daemon=True).start()
        threading.Thread(target=self._runner.keep_house, daemon=True).start()

    def wait_until_serving(self, timeout_s: float | None = None) -> None:
        """Raises TimeoutError, or whatever kept the workers from starting."""
        self._loaded.result(timeout_s)

    def stop(self) -> None:
        """Refuse new solves, give the accepted ones `drain_time` to end, and end the workers.

        A second call, from another thread, cuts the wait short and returns at once.
        """
        if self._stopping.is_set():
            self._hurry.set()
            return
        self._stopping.set()
        end = time.monotonic() + self._options.drain_time
        self._runner.queue.close()
        self._health.enter_graceful_shutdown()
        self._metrics.serving.set(0)
        log("draining", drain_time_s=self._options.drain_time)
        if self._runner.drain(end, self._hurry):
            end += _ANSWER_S
        grace_s = 1 if self._hurry.is_set() else max(end - time.monotonic(), 1)
        self._grpc.stop(grace_s)
        if self._http:
            self._http.refuse_calls()
        # gRPC would sit out the whole grace for a watcher of health, whose call never ends.
        self._interceptor.wait_until_idle(1)
        while not self._hurry.is_set() and time.monotonic() < end:
            if self._interceptor.wait_until_idle(0.1):
                break
        self._grpc.stop(0.5).wait()
        if self._http:
            self._http.close()
        self._crew.close()
        self._interceptor.close()
        self._exporter.close()
        log("stopped")

    def _add_services(self, plant: Plant, routes: Any) -> None:
        """A service that is added to `routes` is served over gRPC and HTTP."""
        # Some of their methods take bytes, where the generated base classes have messages.
        scheduler: Any = SchedulerService(
            plant, self._runner, self._crew.checkers, self._options, self._metrics
        )
        calibration: Any = CalibrationService(plant, self._crew, int(self._options.max_upload_mb * MB))
        scheduler_service_pb2_grpc.add_SchedulerServiceServicer_to_server(scheduler, routes)
        calibration_service_pb2_grpc.add_CalibrationServiceServicer_to_server(calibration, routes)
        floor: Any = FloorService(plant, self._runner, self._crew, self._options)
        floor_service_pb2_grpc.add_FloorServiceServicer_to_server(floor, routes)
        operations_pb2_grpc.add_OperationsServicer_to_server(OperationsService(self._runner), routes)
        health_pb2_grpc.add_HealthServicer_to_server(self._health, routes)
        names = [service.full_name for service in _SERVICES]
        reflection.enable_server_reflection([*names, health.SERVICE_NAME, reflection.SERVICE_NAME], routes)
        for service in _SERVICES:
            for method in service.methods:
                self._metrics.calls.labels(method.name, "OK")

    def _http_listener(self, routes: Routes, threads: int) -> "Listener | None":
        if not self._options.http_listen:
            return None
        from wattshop_server.web.listener import Listener  # Only a server that uses it holds its memory.

        return Listener(self._options, routes, self._interceptor, self._crew.checkers, threads)

    def _bind(self, credentials: grpc.ServerCredentials | None) -> str:
        address = self._options.listen
        try:
            if credentials:
                port = self._grpc.add_secure_port(address, credentials)
            else:
                port = self._grpc.add_insecure_port(address)
        except RuntimeError:
            raise ConfigError(
                f"--listen: cannot listen on {address}. Another program has the port, or the host is "
                "not this machine. Name another address; port 0 picks a free one."
            ) from None
        return join_address(split_address(address, "--listen")[0], port)

    def _serve_once_loaded(self) -> None:
        try:
            self._crew.wait_until_loaded()
        except Exception as error:
            if not self._stopping.is_set():
                log("the workers failed to start", logging.ERROR, detail=str(error))
            self._loaded.set_exception(error)
            return
        self._runner.queue.open()
        if not self._stopping.is_set():
            self._set_health(serving=True)
            log("serving")
        self._loaded.set_result(None)

    def _set_health(self, *, serving: bool) -> None:
        statuses = health_pb2.HealthCheckResponse
        for name in _HEALTH_NAMES:
            self._health.set(name, statuses.SERVING if serving else statuses.NOT_SERVING)
        self._metrics.serving.set(serving)
