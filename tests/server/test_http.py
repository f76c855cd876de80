"""`serve --http-listen`. Its TLS and tokens are in test_access.py, and quiet clients in test_silence.py."""

import base64
import json
import signal
import socket
import subprocess
import sys

import pytest
from google.protobuf import descriptor_pool
from google.protobuf.json_format import MessageToDict, ParseDict
from google.rpc.error_details_pb2 import BadRequest
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase

from tests.server.calls import LONG_S, Client, refusal, request, shop
from tests.server.process import eventually, running_server
from tests.server.web import HEALTH, MODEL, SOLVE, answer, connect, detail, post, reason, sent
from wattshop.v1.solve_pb2 import SolveResult
from wattshop_server import ConfigError, ServerOptions, start

OPERATIONS = "/google.longrunning.Operations"


def searching(server):
    return server.metric("wattshop_solves_in_flight")


def test_every_unary_call_that_reflection_lists_is_served(shared_server):
    described = ProtoReflectionDescriptorDatabase(shared_server.channel)
    pool = descriptor_pool.DescriptorPool(described)
    methods = [method for name in described.get_services() for method in pool.FindServiceByName(name).methods]
    assert len(methods) > 20
    for method in methods:
        # The unknown field shows that the call's own type of request is read, and keeps it from running.
        reply = post(shared_server, f"/{method.containing_service.full_name}/{method.name}", {"no_such": 1})
        streams = method.client_streaming or method.server_streaming
        assert (reply.status, reason(reply)) == ((404, "NO_SUCH_CALL") if streams else (400, "BAD_MESSAGE"))


@pytest.mark.parametrize("problem", [shop(jobs=1, name="Größe <b>"), shop(jobs=30)], ids=["short", "long"])
def test_a_solve_gives_what_grpc_gives(client, shared_server, problem):
    asked = request(problem, iterations=2, seed=1, threads=1)
    reply = post(shared_server, SOLVE, asked, {"X-Request-Id": "order-7"})
    assert (reply.status, reply.headers["X-Request-Id"]) == (200, "order-7")
    assert reply.body["schedules"][0]["operations"][0].keys() >= {"start_s", "operation"}
    result = ParseDict(reply.body, SolveResult())
    assert result.schedules == client.scheduler.Solve(asked).schedules
    assert result == client.result(result.name)


def test_calls_are_logged_and_counted(shared_server):
    def count():
        return shared_server.metric("wattshop_calls_total", method="GetEnergyModel", code="OK")

    before = count()
    id_ = post(shared_server, MODEL, b"").headers["X-Request-Id"]
    (line,) = eventually(lambda: [line for line in shared_server.log() if line.get("request_id") == id_])
    assert (line["method"], line["code"], line["peer"][:15]) == ("GetEnergyModel", "OK", "http:127.0.0.1:")
    assert count() == before + 1


def test_an_operation_is_started_and_waited_for(client, shared_server):
    started = post(shared_server, "/wattshop.v1.SchedulerService/StartSolve", request(iterations=2))
    done = post(
        shared_server, f"{OPERATIONS}/WaitOperation", {"name": started.body["name"], "timeout": "99s"}
    )
    assert done.body["done"] and done.body["response"]["schedules"]
    assert post(shared_server, f"{OPERATIONS}/DeleteOperation", {"name": done.body["name"]}).body == {}
    gone = post(shared_server, f"{OPERATIONS}/GetOperation", {"name": done.body["name"]})
    assert (gone.status, gone.body["code"]) == (404, "not_found")


def test_an_error_has_grpcs_message_and_details(client, shared_server):
    asked = request()
    asked.problem.jobs[0].operations[0].options[0].machine = "M77"
    reply = post(shared_server, SOLVE, asked)
    assert (reply.status, reply.body["code"], reason(reply)) == (400, "invalid_argument", "BAD_FIELD")
    assert reply.body["message"] == refusal("INVALID_ARGUMENT", client.scheduler.Solve, asked).details()
    packed = BadRequest.FromString(base64.b64decode(reply.body["details"][0]["value"] + "=="))
    assert packed.field_violations[0].field == "problem.jobs[0].operations[0].options[0].machine"
    assert detail(reply, "RequestInfo")["request_id"] == reply.headers["X-Request-Id"]


@pytest.mark.parametrize("padding", [b"", b" " * 10_000], ids=["short", "long"])
@pytest.mark.parametrize(
    ("body", "advice"),
    [
        (b"{'problem': {}}", "line 1, column 2"),
        (b"[]", "expected an object"),
        (b'{"setings": {}}', 'did you mean "settings"'),
        (b'{"settings": {"time_limit_s": "5 s"}}', "a number without a unit"),
        (b'{"settings": {}, "settings": {}}', "given twice"),
        ('{"problem": {"name": "Größe"}}'.encode("latin-1"), "UTF-8"),
        (b'{"problem": {"jobs": [{"id": "\\ud800"}]}}', "surrogate"),
        (b"[" * 5000, "too deeply"),
        (b'{"problem": {"jobs": [' + b"{}," * 500_000 + b"{}]}}", "500,003 objects"),
    ],
    ids=range(9),
)
def test_bad_json_is_explained(shared_server, body, padding, advice):
    reply = post(shared_server, SOLVE, body + padding)
    assert (reply.status, reason(reply)) == (400, "BAD_MESSAGE")
    assert advice in reply.body["message"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_json_as_windows_saves_it_is_read(shared_server, encoding):
    text = json.dumps({"problem": MessageToDict(shop(name="Ä")), "validate_only": True}, ensure_ascii=False)
    assert post(shared_server, SOLVE, text.encode(encoding)).status == 200


def test_a_wrong_kind_of_request_is_told_the_right_one(shared_server):
    for keywords, status, advice in [
        ({"path": MODEL, "method": "GET"}, 405, "curl --json"),
        ({"path": "/wattshop.v1.Scheduler/solve"}, 404, SOLVE),
        ({"path": "/"}, 404, "/SERVICE/METHOD"),
        ({"path": MODEL, "headers": {"Content-Type": "text/plain"}}, 415, "application/json"),
        ({"path": MODEL, "headers": {"Content-Encoding": "gzip"}}, 501, "without compression"),
        ({"path": MODEL, "headers": {"Connect-Timeout-Ms": "5s"}}, 400, "milliseconds"),
    ]:
        reply = post(shared_server, **keywords)
        assert (reply.status, advice in reply.body["message"]) == (status, True), reply


def test_health_answers_for_each_service(shared_server):
    assert post(shared_server, HEALTH).body == {"status": "SERVING"}
    assert post(shared_server, HEALTH, {"service": "unknown"}).status == 404


def test_the_limits_on_requests_and_replies_hold(client, shared_server):
    announced = post(shared_server, SOLVE, b"", {"Content-Length": str(3 * 2**20)})
    chunked = post(shared_server, SOLVE, iter([b" " * 2**20] * 3))
    for reply in announced, chunked:
        assert (reply.status, reason(reply)) == (429, "REQUEST_TOO_LARGE")
    short = post(shared_server, SOLVE, request(iterations=2, seed=1), {"Wattshop-Max-Reply-Bytes": "5000"})
    assert any("schedules are here" in warning for warning in short.body["warnings"])


def test_a_full_queue_says_when_to_retry(client, shared_server):
    for _ in range(3):
        client.start(time_limit_s=LONG_S)
    reply = post(shared_server, SOLVE, request())
    assert (reply.status, reason(reply)) == (429, "QUEUE_FULL")
    assert 1 <= int(reply.headers["Retry-After"]) <= 60


def test_a_timeout_shortens_the_search_or_ends_the_wait(client, shared_server):
    client.solve()  # An earlier test may have cost a worker, and loading another can outlast the timeout.
    asked = request(time_limit_s=LONG_S)
    reply = post(shared_server, SOLVE, asked, {"Connect-Timeout-Ms": "3000"})
    assert any("deadline" in warning for warning in reply.body["warnings"])
    client.start(time_limit_s=LONG_S)
    late = post(shared_server, SOLVE, asked, {"Connect-Timeout-Ms": "300"})
    assert (late.status, late.body["code"]) == (504, "deadline_exceeded")
    eventually(lambda: shared_server.metric("wattshop_queue_length") == 0)


def test_a_client_that_hangs_up_ends_its_search(client, shared_server):
    connection = sent(shared_server, SOLVE, request(time_limit_s=LONG_S))
    eventually(lambda: searching(shared_server))
    connection.close()
    eventually(lambda: not searching(shared_server))


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": "https://page.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "same-origin"}, 403),
        ({"Host": "page.example:8080"}, 403),
        ({"Host": "127.0.0.1.page.example"}, 403),
        ({"Host": "LocalHost:8080"}, 200),
        ({"Host": "[::1]:8080"}, 200),
        ({"Sec-Fetch-Mode": "cors"}, 200),  # Node's fetch sends it.
    ],
)
def test_what_marks_a_web_page_is_refused(shared_server, headers, status):
    assert [post(shared_server, path, {}, headers).status for path in (MODEL, HEALTH)] == [status] * 2


def test_sigterm_answers_a_solve_with_its_front_and_ends_in_spite_of_quiet_clients(tmp_path):
    with running_server(tmp_path / "plant.db", "--http-listen", "127.0.0.1:0", "--drain-time", 1) as server:
        solve = sent(server, SOLVE, request(shop(jobs=30), time_limit_s=LONG_S))
        quiet = [connect(server), sent(server, SOLVE, b"{", {"Content-Length": "500"})]
        client = Client(server.channel)
        eventually(lambda: searching(server))
        client.solve()  # Meanwhile the first has found a front.
        server.process.send_signal(signal.SIGTERM)
        assert answer(solve).body["schedules"]
        assert server.process.wait(45) == 0
        assert all(line["level"] == "info" for line in server.log())
        for connection in quiet:
            connection.close()


def test_it_is_off_by_default_and_then_not_imported(tmp_path):
    script = """
import sys
from wattshop_server import ServerOptions, start
server = start(ServerOptions(store="plant.db", listen="127.0.0.1:0", metrics_listen="127.0.0.1:0"))
server.stop()
print(server.http_address, "aiohttp" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True) == "None False\n"


def test_a_port_that_is_taken_is_explained(tmp_path):
    free = {"listen": "127.0.0.1:0", "metrics_listen": "127.0.0.1:0", "store": tmp_path / "plant.db"}
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(ConfigError, match="--http-listen"):
        start(ServerOptions(http_listen=f"127.0.0.1:{taken.getsockname()[1]}", **free))
