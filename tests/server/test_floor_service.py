"""The floor over gRPC: a shift, two clients at once, and a server that is killed."""

from concurrent.futures import ThreadPoolExecutor
from itertools import count

import grpc
import pytest

from tests.plant.floor.shop import HOUR, Floor, at, clock, event, shop, step, timetable
from tests.server.calls import Client, bad_fields, detail, refusal
from tests.server.process import eventually, running_server
from wattshop.v1 import floor_service_pb2 as pb
from wattshop.v1.floor_service_pb2_grpc import FloorServiceStub
from wattshop.v1.scheduler_service_pb2 import GetSolveRequest, SolveRequest, StartSolveRequest

QUICK = {"iterations": 2, "seed": 1}
TOKENS = {"control": ["floor", "solve"], "solver": ["solve"], "viewer": ["read"]}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with running_server(tmp_path_factory.mktemp("floor") / "plant.db", "--max-running", 1) as running:
        yield running


def loading(problem, etag=""):
    return pb.UpdateFloorRequest(floor={"problem": problem, "etag": etag})


def solving(now, kind=SolveRequest, **fields):
    return kind(floor={"now_time": at(now)}, settings=QUICK, **fields)


def outcomes(call, requests):
    def attempt(request):
        try:
            call(request)
        except grpc.RpcError as error:
            return error.code().name
        return "OK"

    with ThreadPoolExecutor(len(requests)) as pool:
        return list(pool.map(attempt, requests))


def test_a_shift_needs_no_state_in_the_client(server):
    floor, client = FloorServiceStub(server.channel), Client(server.channel)
    scheduler = client.scheduler
    floor.UpdateFloor(loading(shop()))
    first = floor.ReleasePlan(pb.ReleasePlanRequest(name=scheduler.Solve(solving("6:00")).name))
    booked = floor.BookEvents(
        pb.BookEventsRequest(events=[event("6:30 started A 0010"), event("7:00 down Drill")])
    )
    assert (booked.booked_count, booked.refused_events[0].position) == (1, 1)

    fronts = list(scheduler.StreamSolve(solving("7:00")))
    assert {each.floor.plan for each in fronts} == {first.number}
    assert timetable(fronts[-1].schedules[0])["A 0010"] == "Lathe 6:30-8:30"
    request = solving("7:00", StartSolveRequest, request_id="once")
    name = scheduler.StartSolve(request).name
    assert client.result(name).floor.now_time == at("7:00")
    assert scheduler.GetSolve(GetSolveRequest(name=name)).problem.now_s == 1800
    floor.ReleasePlan(pb.ReleasePlanRequest(name=name))
    assert scheduler.StartSolve(request).name == name
    refusal("ALREADY_EXISTS", scheduler.StartSolve, solving("8:00", StartSolveRequest, request_id="once"))

    assert clock(floor.GetFloor(pb.GetFloorRequest(now_time=at("7:00"))).jobs[0].end_time) == "9:30"
    new = {"id": "C", "operations": [step("1", 1, "Mill")]}
    promise = floor.PromiseJob(
        pb.PromiseJobRequest(jobs=[new], floor={"now_time": at("7:00"), "freeze_s": 0})
    )
    assert clock(promise.jobs[0].end_time) == "8:00"

    stale = scheduler.Solve(solving("7:10"))
    floor.BookEvents(pb.BookEventsRequest(events=[event("7:20 down Mill"), event("9:30 up Mill")]))
    error = refusal("FAILED_PRECONDITION", floor.ReleasePlan, pb.ReleasePlanRequest(result=stale))
    assert detail(error, "ErrorInfo").reason == "PLAN_CONTRADICTED"
    assert bad_fields(scheduler.Solve, solving("7:00", problem=shop())) == ["floor"]
    assert bad_fields(floor.UpdateFloor, pb.UpdateFloorRequest()) == ["floor.problem"]


def test_of_two_that_load_or_release_at_once_one_wins_and_the_other_is_told(server):
    floor, scheduler = FloorServiceStub(server.channel), Client(server.channel).scheduler
    for _ in range(3):
        etag = floor.GetFloor(pb.GetFloorRequest()).etag
        loads = outcomes(floor.UpdateFloor, [loading(shop(shop_power_w=watts), etag) for watts in (0, 1)])
        assert sorted(loads) == ["ABORTED", "OK"]
        assert floor.GetFloor(pb.GetFloorRequest()).problem.shop_power_w == loads.index("OK")

        number = floor.GetFloor(pb.GetFloorRequest()).plan.number
        times = [f"{10 + number}:00", f"{10 + number}:30"]
        names = [scheduler.Solve(solving(now)).name for now in times]
        releases = outcomes(floor.ReleasePlan, [pb.ReleasePlanRequest(name=name) for name in names])
        assert sorted(releases) == ["ABORTED", "OK"]
        plan = floor.GetPlan(pb.GetPlanRequest())
        assert (plan.number, clock(plan.now_time)) == (number + 1, times[releases.index("OK")])


def test_fix_started_fixes_what_the_previous_plan_had_started(server):
    scheduler = Client(server.channel).scheduler
    result = scheduler.Solve(SolveRequest(problem=shop(), settings=QUICK))
    later = shop(previous=result.schedules[result.recommended], now_s=HOUR)
    request = StartSolveRequest(problem=later, settings={**QUICK, "fix_started": True}, request_id="fixed")
    name = scheduler.StartSolve(request).name
    assert timetable(Client(server.channel).result(name).schedules[0])["A 0010"] == "Lathe 6:00-8:00"
    assert scheduler.StartSolve(request).name == name


def test_an_acknowledged_event_survives_a_kill_and_only_the_floor_scope_books(tmp_path):
    lines = [f'[{name}]\ntoken = "{name * 4}"\nscopes = {scopes}\n' for name, scopes in TOKENS.items()]
    (tokens := tmp_path / "tokens.toml").write_text("".join(lines))
    control, solver, viewer = ({"metadata": [("authorization", f"Bearer {name * 4}")]} for name in TOKENS)
    acknowledged, local = [], Floor(tmp_path / "plant.db")
    local.load(shop())

    def book_until_it_dies():
        for number in count():
            progress = event("7:00 progress A 0010", remaining_s=number + 1)
            stub.BookEvents(pb.BookEventsRequest(events=[progress]), **control)
            acknowledged.append(progress)

    with running_server(
        tmp_path / "plant.db", "--tokens", tokens, "--max-running", 1, until="listening"
    ) as server:
        stub = FloorServiceStub(server.channel)
        for caller in solver, viewer:
            refusal("PERMISSION_DENIED", stub.BookEvents, pb.BookEventsRequest(), **caller)
        refusal("PERMISSION_DENIED", stub.GetFloor, pb.GetFloorRequest(), **solver)
        assert stub.GetFloor(pb.GetFloorRequest(), **viewer).jobs
        with ThreadPoolExecutor(1) as pool:
            booking = pool.submit(book_until_it_dies)
            eventually(lambda: len(acknowledged) >= 20 or booking.done())
            server.process.kill()
            assert booking.exception().code() == grpc.StatusCode.UNAVAILABLE
    assert local.book(*acknowledged).repeated_count == len(acknowledged) >= 20
