"""Clients that go quiet."""

import socket
import threading

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

from tests.plant.nights import hours, text, upload
from tests.server.calls import LONG_S, Client, detail, power_log, refusal, request, shop, silent
from tests.server.process import NO_PROXY, eventually, running_server
from tests.server.web import SOLVE, answer, connect, reason, sent
from wattshop.v1 import scheduler_service_pb2 as pb


@pytest.fixture(scope="module")
def impatient(tmp_path_factory):
    flags = "--max-silence", 1, "--http-listen", "127.0.0.1:0"
    with running_server(tmp_path_factory.mktemp("silence") / "plant.db", *flags) as server:
        yield server


@pytest.fixture
def over():
    yield (event := threading.Event())
    event.set()


def quiet_calls(channel, over):
    """Uploads that stop half-way, and calls that never send their request."""
    uploads = [
        Client(channel).calibration.Calibrate.future(silent(over, *upload(text(hours(1))))) for _ in range(6)
    ]
    methods = [f"/wattshop.v1.SchedulerService/{name}" for name in ("Evaluate", "Rank", "Solve") * 3]
    return uploads + [channel.stream_unary(method).future(silent(over)) for method in methods]


def test_quiet_calls_hold_no_turn(client, shared_server, over):
    calls = quiet_calls(shared_server.channel, over)
    result = client.solve()
    assert client.scheduler.Evaluate(pb.EvaluateRequest(problem=shop(), schedule=result.schedules[0])).valid
    assert client.scheduler.Rank(pb.RankRequest(name=result.name)).schedules
    assert client.upload("beside the quiet", power_log()).calibration
    assert not any(call.done() for call in calls)
    for call in calls:
        call.cancel()


def test_quiet_calls_time_out_and_store_nothing(impatient, over):
    for call in quiet_calls(impatient.channel, over):
        assert detail(refusal("DEADLINE_EXCEEDED", call.result, 60), "ErrorInfo").reason == "CLIENT_SILENT"
    assert not Client(impatient.channel).model().machines


def test_a_stream_that_is_not_read_is_cancelled(impatient):
    """Small buffers fill at once."""
    small = [*NO_PROXY, ("grpc.http2.bdp_probe", 0), ("grpc.http2.lookahead_bytes", 1024)]
    with grpc.insecure_channel(impatient.address, small) as channel:
        stream = Client(channel).scheduler.StreamSolve(
            request(shop(jobs=60, operations=8), time_limit_s=LONG_S)
        )
        eventually(lambda: impatient.metric("wattshop_solves_total", outcome="cancelled"))
        refusal("CANCELLED", list, stream)


def test_a_health_check_that_sends_nothing_is_ended_and_a_watch_is_not(impatient, over):
    watch = health_pb2_grpc.HealthStub(impatient.channel).Watch(health_pb2.HealthCheckRequest())
    assert next(watch).status == health_pb2.HealthCheckResponse.SERVING
    for method in "Check", "Watch":
        call = impatient.channel.stream_unary(f"/grpc.health.v1.Health/{method}").future(silent(over))
        refusal("CANCELLED", call.result, 60)
    assert watch.cancel()
    unknown = health_pb2.HealthCheckRequest(service="unknown")
    refusal("NOT_FOUND", health_pb2_grpc.HealthStub(impatient.channel).Check, unknown, timeout=60)


def test_quiet_http_calls_hold_no_turn(client, shared_server):
    quiet = [sent(shared_server, SOLVE, b"{", {"Content-Length": "50000"}) for _ in range(9)]
    assert client.solve().schedules
    for connection in quiet:
        connection.close()


def test_quiet_http_clients_are_told_or_hung_up_on(impatient):
    mute, half_a_header = connect(impatient), connect(impatient)
    half_a_header.send(f"POST {SOLVE} HTTP/1.1\r\nHo".encode())
    for path in SOLVE, "/grpc.health.v1.Health/Check":
        reply = answer(sent(impatient, path, b"{", {"Content-Length": "500"}))
        assert (reply.status, reason(reply)) == (504, "CLIENT_SILENT")
    for connection in mute, half_a_header:
        assert connection.sock.recv(1) == b""
        connection.close()


def test_an_http_reply_that_is_not_read_is_cancelled(impatient):
    """Long ids make it larger than the kernel's buffers."""
    problem = shop(jobs=100, operations=30, name="\x01" * 150)
    client = Client(impatient.channel)
    name = client.scheduler.Solve(request(problem, time_limit_s=0.1, max_schedules=4)).name
    connection = connect(impatient)
    connection.sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    sent(connection, "/google.longrunning.Operations/GetOperation", {"name": name})
    eventually(lambda: impatient.metric("wattshop_calls_total", method="GetOperation", code="CANCELLED"))
    connection.close()
