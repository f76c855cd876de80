"""The demo's steps. They use the server as any client would."""

import tempfile
from collections.abc import Iterator
from contextlib import closing
from datetime import UTC, datetime
from http.client import HTTPConnection
from pathlib import Path

import grpc

from wattshop.v1.calibration_service_pb2 import CalibrateRequest, LogHeader
from wattshop.v1.calibration_service_pb2_grpc import CalibrationServiceStub
from wattshop.v1.energy_model_pb2 import EnergyModel
from wattshop.v1.solve_pb2 import Preferences, SolveSettings
from wattshop_cli import terminal
from wattshop_cli.commands.demo import shop
from wattshop_cli.remote import Remote
from wattshop_cli.result_files import check_outputs, write_outputs
from wattshop_cli.result_tables import print_result
from wattshop_cli.schedulers import load_kernels_aloud
from wattshop_cli.terminal import kw, say
from wattshop_server import ServerOptions, start

_SETTINGS = SolveSettings(time_limit_s=1, preferences=Preferences(weights={"tardiness": 1, "energy": 1}))
_METRICS = ("wattshop_solve_duration_seconds_sum", "wattshop_front_hypervolume_ratio")


def tour(report: Path | None) -> None:
    check_outputs([], report)
    load_kernels_aloud()
    problem = shop.problem()
    with tempfile.TemporaryDirectory(prefix="wattshop-demo-") as temporary:
        folder = Path(temporary)
        logs = _write_logs(folder)
        say(
            f"1. Wrote {len(logs)} power logs. They are simulated, with the value names of the LMG600 family."
        )

        anywhere = "127.0.0.1:0"
        server = start(ServerOptions(store=folder / "demo.db", listen=anywhere, metrics_listen=anywhere))
        try:
            server.wait_until_serving()
            say(f"2. Started a gRPC server on {server.address}, with a store in a temporary folder.")
            # Not `connection.channel`: the user's token is not for this server.
            with grpc.insecure_channel(server.address, [("grpc.enable_http_proxy", 0)]) as channel:
                CalibrationServiceStub(channel).Calibrate(_upload(logs))
                remote = Remote(channel)
                say("3. Uploaded the logs. From the power alone, the server found:\n")
                _print_model(remote.energy_model(None))
                say(
                    f"\n4. Solving {len(problem.jobs)} jobs over gRPC, with weight on due dates and energy.\n"
                )
                result = remote.solve(problem, _SETTINGS)
            result.ClearField("name")  # It goes with the temporary store.
            print_result(problem, result)
            say("\n5. Prometheus can scrape the server. Among its metrics:\n")
            for line in _scrape(server.metrics_address):
                say(line)
        finally:
            server.stop()
    write_outputs([], report, problem, result)


def _write_logs(folder: Path) -> dict[str, Path]:
    logs = {machine: folder / f"simulated-{machine}.csv" for machine in shop.MACHINES}
    for machine, path in logs.items():
        path.write_text(shop.simulated_log(machine, datetime.now(UTC)), encoding="ascii")
    return logs


def _upload(logs: dict[str, Path]) -> Iterator[CalibrateRequest]:
    for machine, path in logs.items():
        yield CalibrateRequest(header=LogHeader(machine=machine, name=path.name))
        yield CalibrateRequest(data=path.read_bytes())


def _print_model(model: EnergyModel) -> None:
    terminal.table(
        ["machine", "processing (kW)", "simulated as", "idle (kW)", "simulated as"],
        (
            [
                found.machine,
                kw(found.processing.power_w),
                kw(shop.MACHINES[found.machine].processing_w),
                kw(found.idle.power_w),
                kw(shop.MACHINES[found.machine].idle_w),
            ]
            for found in model.machines
        ),
    )


def _scrape(address: str) -> list[str]:
    with closing(HTTPConnection(address, timeout=30)) as connection:
        connection.request("GET", "/metrics")
        lines = connection.getresponse().read().decode().splitlines()
    return [line for line in lines if line.startswith(_METRICS)]
