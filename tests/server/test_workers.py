"""Workers that hang, die or run away. SIGSTOP stands in for work that never looks at a stop flag."""

import gzip
import threading
import time
from contextlib import suppress

import psutil
import pytest
from google.longrunning import operations_pb2
from google.rpc import code_pb2

from tests.server.calls import LONG_S, Client, detail, power_log, refusal, request, shop, silent
from tests.server.process import eventually, gone, running_server
from wattshop.v1 import calibration_service_pb2 as calibration_pb
from wattshop.v1 import scheduler_service_pb2 as pb
from wattshop_plant import Plant
from wattshop_plant.solves import KeptSolves

MAX_WORKER_MB = 240


@pytest.fixture(scope="module")
def own_server(tmp_path_factory):
    with running_server(
        tmp_path_factory.mktemp("workers") / "plant.db", "--max-worker-mb", MAX_WORKER_MB
    ) as server:
        yield server


@pytest.fixture
def server(own_server):
    settle(own_server)
    return own_server


@pytest.fixture
def client(server):
    return Client(server.channel)


def settle(server):
    """Wait until two searchers and two checkers have loaded, and do nothing."""

    def times():
        roles = [server.workers("searcher"), server.workers("checker")]
        with suppress(psutil.NoSuchProcess):
            if all(len(each) == 2 for each in roles):
                return [(each.pid, each.cpu_times(), each.status()) for role in roles for each in role]
        return None

    def settled():
        before = times()
        time.sleep(0.2)
        return before and before == times() and {status for *_, status in before} == {psutil.STATUS_SLEEPING}

    eventually(settled, 120)


def searching(server):
    """The searchers that have a search's threads, beside their own two."""
    return [worker for worker in server.workers("searcher") if worker.num_threads() > 2]


def at_work(server):
    """The worker of the only solve. Another may be loading, which ends with a brief search."""
    (worker,) = eventually(lambda: len(found := searching(server)) == 1 and found)
    return worker


def started(server, client):
    """The name of a long solve that has a front, and its worker."""
    name = client.start(time_limit_s=LONG_S, threads=1)
    eventually(lambda: client.metadata(name).front_size)
    return name, at_work(server)


def frozen(workers):
    for worker in workers:
        worker.suspend()
    return workers


def reason(error):
    return detail(error, "ErrorInfo").reason


def test_checks_that_hang_hold_up_no_other_and_end_with_their_calls(server, client):
    checkers = frozen(server.workers("checker"))
    expiring = client.scheduler.Solve.future(request(), timeout=2)
    endless = client.scheduler.Evaluate.future(pb.EvaluateRequest(problem=shop()))
    refusal("DEADLINE_EXCEEDED", expiring.result)
    assert client.solve().schedules
    assert endless.cancel()
    eventually(lambda: all(map(gone, checkers)), 20)


def test_solves_that_hang_end_by_their_deadline_their_limit_or_deletion(server, client):
    searchers = frozen(server.workers("searcher"))
    unbounded = client.scheduler.Solve.future(request(time_limit_s=0.1))
    refusal("DEADLINE_EXCEEDED", client.scheduler.Solve, request(time_limit_s=LONG_S), timeout=2)
    assert client.solve().schedules

    # Only a front shows which worker a solve has: by now, one or both may have been replaced.
    name, replacement = started(server, client)
    replacement.suspend()
    client.operations.DeleteOperation(operations_pb2.DeleteOperationRequest(name=name), timeout=60)
    assert reason(refusal("DEADLINE_EXCEEDED", unbounded.result)) == "TOO_SLOW"
    eventually(lambda: all(map(gone, [*searchers, replacement])))


def test_a_cancellation_is_stored_before_it_is_waited_for(server, client):
    name, worker = started(server, client)
    worker.suspend()
    cancelling = client.operations.CancelOperation.future(operations_pb2.CancelOperationRequest(name=name))
    kept = KeptSolves(Plant(server.logged("listening")["store"]).store)
    eventually(lambda: kept.count_start(name) is None)
    assert not cancelling.done()
    worker.resume()
    assert client.result(name).schedules


def test_a_solve_that_kills_its_worker_is_given_up_alone(server, client):
    good, its_worker = started(server, client)
    deadly = client.start(time_limit_s=LONG_S, threads=1)
    killed = set()

    def given_up():
        with suppress(psutil.NoSuchProcess):
            for worker in set(searching(server)) - {its_worker} if client.metadata(deadly).front_size else ():
                worker.kill()
                killed.add(worker)
        return client.get(deadly).done

    eventually(given_up, 240)
    assert (client.get(deadly).error.code, len(killed) >= 5) == (code_pb2.ABORTED, True)
    assert not gone(its_worker)
    client.cancel(good)
    assert client.result(good).schedules


def test_a_death_fails_a_call_that_had_a_front_and_not_one_that_had_not_begun(server, client):
    checkers, searchers = frozen(server.workers("checker")), frozen(server.workers("searcher"))
    call = client.scheduler.Solve.future(request(iterations=1))
    time.sleep(0.2)
    for worker in checkers:
        worker.kill()
    eventually(lambda: server.metric("wattshop_solves_in_flight") == 1)
    for worker in searchers:
        worker.kill()
    assert call.result().schedules

    settle(server)
    stream = client.scheduler.StreamSolve(request(time_limit_s=LONG_S))
    next(stream)
    at_work(server).kill()
    assert reason(refusal("UNAVAILABLE", list, stream)) == "WORKER_DIED"


def test_a_request_that_parses_into_too_much_memory_fails_alone(server, client):
    many = pb.SolveRequest(problem={"jobs": [{}] * 1000}).SerializeToString() * 8000
    before_mb = server.resident_mb()
    error = refusal(
        "RESOURCE_EXHAUSTED", server.channel.unary_unary("/wattshop.v1.SchedulerService/Solve"), many
    )
    assert (reason(error), "--max-worker-mb" in error.details()) == ("OUT_OF_MEMORY", True)
    assert client.solve().schedules
    eventually(lambda: server.resident_mb() < before_mb + 100)


def test_a_log_that_takes_too_much_memory_fails_alone(client):
    thousand = "".join(f"#{second:03},{second % 7}000\n" for second in range(1000))
    rows = "".join(thousand.replace("#", str(number)) for number in range(1, 10_000))
    logs = {"large": gzip.compress(f"time (s),power (W)\n{rows}".encode(), 1), "small": power_log()}
    parts = [
        calibration_pb.CalibrateRequest(**part)
        for machine, data in logs.items()
        for part in (
            {"header": {"machine": machine}},
            *({"data": data[at : at + 2**20]} for at in range(0, len(data), 2**20)),
        )
    ]
    large, small = client.calibration.Calibrate(iter(parts)).logs
    assert "--max-worker-mb" in large.error
    assert small.outcome == calibration_pb.LOG_OUTCOME_COUNTED


def test_sigterm_ends_a_server_whatever_its_calls_do(tmp_path):
    over = threading.Event()
    with running_server(tmp_path / "plant.db", "--drain-time", 0.5) as server:
        client = Client(server.channel)
        client.upload("M1", power_log())
        settle(server)
        name, _ = started(server, client)
        stream = client.scheduler.StreamSolve(request(time_limit_s=LONG_S, threads=1))
        next(stream)
        workers = frozen(server.workers())
        calls = [
            client.scheduler.Rank.future(pb.RankRequest(result={})),
            client.calibration.Calibrate.future(
                iter([calibration_pb.CalibrateRequest(header={"machine": "M"})])
            ),
            client.calibration.Calibrate.future(silent(over)),
        ]
        client.health()
        server.process.terminate()
        try:
            assert server.process.wait(60) == 0
        finally:
            over.set()
        assert all(map(gone, workers))
        assert all(call.exception() for call in calls)
        assert reason(refusal("UNAVAILABLE", list, stream)) == "STOPPING"
    assert KeptSolves(Plant(tmp_path / "plant.db").store).renew([], take_over=True).taken_over == [name]


def test_workers_die_with_a_server_that_is_killed(tmp_path):
    with running_server(tmp_path / "plant.db") as server:
        started(server, Client(server.channel))
        workers = server.workers()
        frozen(server.workers("checker"))
    eventually(lambda: all(map(gone, workers)))
