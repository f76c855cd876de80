"""StartSolve and google.longrunning, and the queue, against a real server."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from google.longrunning import operations_pb2
from google.rpc import code_pb2

from tests.server.calls import LONG_S, bad_fields, detail, power_log, refusal, request, shop
from tests.server.process import eventually
from wattshop.v1 import scheduler_service_pb2 as pb
from wattshop.v1 import solve_pb2


def test_a_started_solve_gives_the_same_front(client):
    name = client.start(iterations=2, seed=1)
    result = client.result(name)
    assert (result.name, result.schedules) == (name, client.solve().schedules)
    metadata = client.metadata(name)
    assert (metadata.state, metadata.front_size) == (pb.SOLVE_STATE_SUCCEEDED, len(result.schedules))


def test_a_repeated_request_id_gives_the_same_operation(client):
    with ThreadPoolExecutor(3) as pool:
        names = set(pool.map(lambda _: client.start(request_id="once", iterations=1), range(3)))
    (name,) = names
    client.wait(name)
    assert client.start(request_id="once", iterations=1) == name
    refusal("ALREADY_EXISTS", client.start, request_id="once", iterations=2)
    assert bad_fields(client.start, request_id="x" * 129) == ["request_id"]


def test_cancelling_keeps_the_front_so_far(client):
    running, waiting = client.start(time_limit_s=LONG_S), client.start(time_limit_s=LONG_S)
    eventually(lambda: client.metadata(running).front_size)
    assert [client.metadata(name).state for name in (running, waiting)] == [
        pb.SOLVE_STATE_RUNNING,
        pb.SOLVE_STATE_QUEUED,
    ]
    client.cancel(waiting)
    assert client.get(waiting).error.code == code_pb2.CANCELLED
    client.cancel(running)
    result = client.result(running)
    assert result.schedules
    assert result.search.stop_reason == solve_pb2.STOP_REASON_CANCELLED
    client.cancel(running)
    assert client.result(running) == result


def test_waiting_ends_at_its_timeout_or_before_its_deadline(client):
    name = client.start(time_limit_s=LONG_S)
    wait, asked = client.operations.WaitOperation, operations_pb2.WaitOperationRequest
    assert not wait(asked(name=name, timeout={"nanos": 50_000_000})).done
    assert not wait(asked(name=name), timeout=2).done


@pytest.mark.parametrize("settings", [{"time_limit_s": LONG_S}, {"iterations": 1}])
def test_a_deleted_solve_is_stopped_and_gone(client, settings):
    name = client.start(**settings)
    delete = operations_pb2.DeleteOperationRequest(name=name)
    client.operations.DeleteOperation(delete)
    refusal("NOT_FOUND", client.get, name)
    refusal("NOT_FOUND", client.cancel, name)
    refusal("NOT_FOUND", client.operations.DeleteOperation, delete)


def test_lists_come_in_pages_newest_first(client):
    done = [client.solve().name for _ in range(3)]
    running = client.start(time_limit_s=LONG_S)
    first = client.list(page_size=2)
    second = client.list(page_size=2, page_token=first.next_page_token)
    assert [each.name for each in (*first.operations, *second.operations)] == [running, *reversed(done)]
    assert client.names(filter="done = false") == [running]
    assert client.names(filter="done=true")[0] == done[-1]
    for field, value in ("filter", "name=x"), ("page_token", "?"), ("page_size", -1), ("name", "projects/x"):
        assert bad_fields(client.list, **{field: value}) == [field]
    assert client.names(name="operations") == client.names()
    refusal("UNIMPLEMENTED", client.list, return_partial_success=True)


def test_a_waiting_solve_keeps_the_calibration_that_it_was_accepted_with(client):
    problem = shop()
    problem.machines.add(id="oven")
    problem.jobs[0].operations[0].options.add(machine="oven", duration_s=10)
    client.upload("oven", power_log(processing_w=5000))
    blocker, waiting = client.start(time_limit_s=LONG_S), client.start(problem, iterations=1)
    assert client.upload("oven", power_log(processing_w=5500, day=1)).HasField("calibration")
    client.cancel(blocker)
    powers = [power.power_w for power in client.result(waiting).powers if power.machine == "oven"]
    assert max(powers) == pytest.approx(5000)


def test_a_full_queue_refuses_with_a_time_to_retry_and_health_still_answers(client, shared_server):
    running, *_ = (client.start(time_limit_s=LONG_S, request_id=f"full-{n}") for n in range(3))
    assert (
        shared_server.metric("wattshop_queue_length") == shared_server.metric("wattshop_queue_capacity") == 2
    )
    rejected = shared_server.metric("wattshop_solves_total", outcome="rejected")
    for call in client.solve, client.start:
        retry = detail(refusal("RESOURCE_EXHAUSTED", call), "RetryInfo")
        assert 0 < retry.retry_delay.ToMilliseconds() <= 60_000
    assert shared_server.metric("wattshop_solves_total", outcome="rejected") == rejected + 2
    assert client.start(time_limit_s=LONG_S, request_id="full-0") == running
    assert client.health() == "SERVING"


def test_a_call_that_expires_in_the_queue_gives_up_its_place(client, shared_server):
    client.start(time_limit_s=LONG_S)
    refusal("DEADLINE_EXCEEDED", client.scheduler.Solve, request(), timeout=0.3)
    eventually(lambda: shared_server.metric("wattshop_queue_length") == 0)


def test_open_calls_cannot_take_the_threads_that_health_needs(client):
    name = client.start(time_limit_s=LONG_S, threads=1)
    wait = operations_pb2.WaitOperationRequest(name=name)
    calls = [client.operations.WaitOperation.future(wait) for _ in range(300)]
    try:
        refused = eventually(lambda: next((call for call in calls if call.done()), None))
        assert detail(refused.exception(), "ErrorInfo").reason == "TOO_MANY_CALLS"
        assert client.health() == "SERVING"
    finally:
        for call in calls:
            call.cancel()
    eventually(lambda: not client.operations.GetOperation.future(wait).exception())
