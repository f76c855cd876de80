"""The demo's steps. They use the server as any client would."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from datetime import UTC, datetime, time, timedelta
from http.client import HTTPConnection
from pathlib import Path

import grpc

from wattshop.v1 import floor_service_pb2 as floor_pb
from wattshop.v1.calibration_service_pb2 import CalibrateRequest, LogHeader
from wattshop.v1.calibration_service_pb2_grpc import CalibrationServiceStub
from wattshop.v1.energy_model_pb2 import EnergyModel
from wattshop.v1.floor_pb2 import EVENT_KIND_FINISHED, EVENT_KIND_STARTED, Event, FloorSolve
from wattshop.v1.floor_service_pb2_grpc import FloorServiceStub
from wattshop.v1.metering_pb2 import ReconcileRequest, Record, Records
from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.scheduler_service_pb2 import SolveRequest
from wattshop.v1.solve_pb2 import Preferences, SolveResult, SolveSettings
from wattshop_cli import terminal
from wattshop_cli.commands.demo import shop
from wattshop_cli.reconciliation.printing import print_reconciliation
from wattshop_cli.remote import Remote
from wattshop_cli.result_files import check_outputs, write_outputs
from wattshop_cli.result_tables import print_result
from wattshop_cli.schedulers import load_kernels_aloud
from wattshop_cli.terminal import kw, say
from wattshop_plant.floor.times import stamp
from wattshop_plant.metering.requests import span_of
from wattshop_server import ServerOptions, start

_EARLIER_DAYS = 14
_SETTINGS = SolveSettings(time_limit_s=1, preferences=Preferences(weights={"tardiness": 1, "energy": 1}))
_METRICS = (
    "wattshop_solve_duration_seconds_sum",
    "wattshop_front_hypervolume_ratio",
    f'wattshop_model_bias_ratio{{machine="{shop.WORN}"}}',
)


def tour(report: Path | None) -> None:
    check_outputs([], report)
    load_kernels_aloud()
    with tempfile.TemporaryDirectory(prefix="wattshop-demo-") as folder:
        anywhere = "127.0.0.1:0"
        server = start(
            ServerOptions(store=Path(folder) / "demo.db", listen=anywhere, metrics_listen=anywhere)
        )
        try:
            server.wait_until_serving()
            say(f"All data are simulated. A gRPC server runs on {server.address}, with a temporary store.")
            # Not `connection.channel`: the user's token is not for this server.
            with grpc.insecure_channel(server.address, [("grpc.enable_http_proxy", 0)]) as channel:
                problem, result = _round(channel)
            say("\n6. Prometheus can scrape the server. Among its metrics:\n")
            for line in _scrape(server.metrics_address):
                say(line)
        finally:
            server.stop()
    write_outputs([], report, problem, result)


def _round(channel: grpc.Channel) -> tuple[Problem, SolveResult]:
    """The day that is planned is yesterday, so that its logs are not from the future."""
    calibrations, floors, remote = CalibrationServiceStub(channel), FloorServiceStub(channel), Remote(channel)
    day = datetime.combine(datetime.now(UTC).date() - timedelta(days=1), time(), UTC)
    dates = [day - timedelta(days=count) for count in range(_EARLIER_DAYS, 0, -1)]
    earlier = {date: list(shop.unplanned_day(date, number)) for number, date in enumerate(dates)}
    records = Records(records=[_record(run) for runs in earlier.values() for run in runs])
    calibrations.Calibrate(iter([CalibrateRequest(records=records), *_logs(earlier)]))
    say(
        f"\n1. Calibrate. From {_EARLIER_DAYS} days of power logs, and records of what ran, the server "
        "found:\n"
    )
    _print_model(remote.energy_model(None))

    problem = shop.problem(day)
    say(f"\n2. Plan {len(problem.jobs)} orders, with weight on due dates and energy.\n")
    floors.UpdateFloor(floor_pb.UpdateFloorRequest(floor=floor_pb.Floor(problem=problem)))
    result = remote.streamed(SolveRequest(floor=FloorSolve(now_time=problem.start_time), settings=_SETTINGS))
    result.ClearField("name")  # It goes with the temporary store.
    print_result(problem, result)
    plan = floors.ReleasePlan(floor_pb.ReleasePlanRequest(result=result))
    say(f"\n3. Release. The recommended schedule is now plan {plan.number}.")

    runs = list(shop.followed(day, result.schedules[result.recommended]))
    booked = floors.BookEvents(
        floor_pb.BookEventsRequest(events=[each for run in runs for each in _events(run)])
    )
    say(
        f"\n4. Book. The shop follows the plan a little slowly, and books {booked.booked_count} starts and "
        f"ends. Its {shop.WORN} has begun to draw {shop.WEAR - 1:.0%} more, which nobody knows."
    )
    calibrations.Calibrate(_logs({day: runs}, worn=True))
    say("\n5. Reconcile the day's logs, with the days before it as the reference.\n")
    reference = span_of(dates[0].timestamp(), day.timestamp())
    print_reconciliation(calibrations.Reconcile(ReconcileRequest(reference=reference)))
    return problem, result


def _logs(days: Mapping[datetime, Sequence[shop.Run]], *, worn: bool = False) -> Iterator[CalibrateRequest]:
    for machine in shop.MACHINES:
        wear = shop.WEAR if worn and machine == shop.WORN else 1
        for day, runs in days.items():
            yield CalibrateRequest(header=LogHeader(machine=machine, name=f"{machine}-{day:%Y-%m-%d}.csv"))
            yield CalibrateRequest(data=shop.simulated_log(machine, day, runs, wear))


def _record(run: shop.Run) -> Record:
    start_time, end_time = stamp(run.start.timestamp()), stamp(run.end.timestamp())
    return Record(
        machine=run.machine,
        part=run.part,
        operation_id=run.operation,
        start_time=start_time,
        end_time=end_time,
    )


def _events(run: shop.Run) -> Iterator[Event]:
    for kind, when in (EVENT_KIND_STARTED, run.start), (EVENT_KIND_FINISHED, run.end):
        yield Event(
            kind=kind,
            time=stamp(when.timestamp()),
            job=run.part,
            operation_id=run.operation,
            machine=run.machine,
        )


def _print_model(model: EnergyModel) -> None:
    rows = []
    for found in model.machines:
        parts_w = [part.power_w for part in found.fit.parts]
        simulated = shop.MACHINES[found.machine]
        powers_w = found.processing.power_w, simulated.processing_w, found.idle.power_w, simulated.idle_w
        rows.append([found.machine, *map(kw, powers_w), f"{kw(min(parts_w))} to {kw(max(parts_w))}"])
    terminal.table(
        ["machine", "processing (kW)", "simulated as", "idle (kW)", "simulated as", "by part (kW)"], rows
    )


def _scrape(address: str) -> list[str]:
    with closing(HTTPConnection(address, timeout=30)) as connection:
        connection.request("GET", "/metrics")
        lines = connection.getresponse().read().decode().splitlines()
    return [line for line in lines if line.startswith(_METRICS)]
