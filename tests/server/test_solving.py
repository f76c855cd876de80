"""Solve, StreamSolve, Evaluate and Rank, against a real server."""

import math

import pytest

import wattshop_solver
from tests.server.calls import LONG_S, bad_fields, detail, power_log, refusal, request, shop
from tests.server.process import eventually
from wattshop.v1 import scheduler_service_pb2 as pb
from wattshop.v1 import solve_pb2


def test_a_seeded_solve_is_the_same_as_in_this_process(client):
    asked = request(iterations=2, seed=1)
    local = wattshop_solver.solve(asked.problem, asked.settings)
    assert client.solve().schedules == local.schedules
    assert client.solve(timeout=600).schedules == local.schedules


def test_a_solve_is_kept_with_its_problem_and_powers(client):
    result = client.solve()
    kept = client.scheduler.GetSolve(pb.GetSolveRequest(name=result.name))
    assert (kept.problem, kept.result, kept.settings.seed) == (shop(), result, 1)
    assert kept.result.powers
    assert (kept.metadata.method, kept.metadata.state) == ("Solve", pb.SOLVE_STATE_SUCCEEDED)
    assert client.names()[0] == result.name


def test_validate_only_solves_and_keeps_nothing(client):
    before = client.names()
    good = request(time_limit_s=LONG_S)
    good.validate_only = True
    assert client.scheduler.Solve(good) == solve_pb2.SolveResult()
    assert list(client.scheduler.StreamSolve(good)) == [solve_pb2.SolveResult()]
    operation = client.scheduler.StartSolve(pb.StartSolveRequest(problem=shop(), validate_only=True))
    assert (operation.done, operation.name) == (True, "")
    good.settings.threads = -1
    assert bad_fields(client.scheduler.Solve, good) == ["settings.threads"]
    assert client.names() == before


def first_option(problem):
    return problem.jobs[0].operations[0].options[0]


OPTION = "problem.jobs[0].operations[0].options"


@pytest.mark.parametrize(
    ("spoil", "field"),
    [
        (lambda p: setattr(first_option(p), "machine", "M7"), f"{OPTION}[0].machine"),
        (lambda p: setattr(first_option(p), "duration_s", -1), f"{OPTION}[0].duration_s"),
        (lambda p: setattr(first_option(p), "duration_s", math.nan), f"{OPTION}[0].duration_s"),
        (lambda p: setattr(p, "shop_power_w", math.inf), "problem.shop_power_w"),
        (lambda p: setattr(p.jobs[1], "id", "J1"), "problem.jobs[1].id"),
        (lambda p: p.jobs[0].operations[0].ClearField("options"), OPTION),
        (lambda p: p.ClearField("jobs"), "problem.jobs"),
        (lambda p: p.machines[2].ClearField("idle_power_w"), "problem.machines[2].idle_power_w"),
    ],
)
def test_a_bad_problem_is_refused_by_field_and_not_kept(client, spoil, field):
    before, problem = client.names(), shop()
    spoil(problem)
    assert bad_fields(client.solve, problem) == [field]
    assert bad_fields(client.start, problem) == [field]
    assert bad_fields(next, client.scheduler.StreamSolve(request(problem))) == [field]
    assert client.names() == before


@pytest.mark.parametrize("name", ["x", "机床%" * 200])
def test_any_number_of_faults_fits_a_clients_headers(client, name):
    problem = shop(jobs=40)
    for job in problem.jobs:
        for operation in job.operations:
            operation.options[0].machine = name
    # gRPC refuses headers of 8 to 16 KiB at random, so it is their size that is checked.
    error = refusal("INVALID_ARGUMENT", client.solve, problem)
    assert 1 <= len(detail(error, "BadRequest").field_violations) <= 20
    assert len(dict(error.trailing_metadata())["grpc-status-details-bin"]) < 4400
    assert error.details().endswith(" more")


def test_bytes_that_are_no_request_are_refused(shared_server):
    solve = shared_server.channel.unary_unary("/wattshop.v1.SchedulerService/Solve")
    assert detail(refusal("INVALID_ARGUMENT", solve, b"\xff\xff\xff"), "ErrorInfo").reason == "BAD_MESSAGE"


def test_an_unknown_calibration_is_not_found(client):
    refusal("NOT_FOUND", client.scheduler.Solve, request(calibration=999))


def test_limits_that_no_schedule_meets_are_the_callers_fault(client):
    fields = bad_fields(client.scheduler.Solve, request(iterations=1, limits={"makespan_s": 1}))
    assert fields[0].startswith("settings.limits")


def test_input_past_a_stated_limit_is_refused(client):
    too_many = shop(jobs=751)
    assert "--max-operations" in refusal("INVALID_ARGUMENT", client.solve, too_many).details()
    assert bad_fields(client.scheduler.Evaluate, pb.EvaluateRequest(problem=too_many)) == ["problem.jobs"]
    assert bad_fields(client.start, time_limit_s=1001) == ["settings.time_limit_s"]
    assert "larger than max" in refusal("RESOURCE_EXHAUSTED", client.solve, shop(name="J" * 2**19)).details()
    before = client.model()
    refusal("INVALID_ARGUMENT", client.upload, "M9", power_log() * 60)
    assert client.model() == before


@pytest.mark.parametrize("field", ["resources", "after", "max_wait_s"])
def test_a_factory_may_have_a_fifth_of_the_operations(client, field):
    def factory(jobs):
        problem = shop(jobs=jobs)
        if field == "resources":
            problem.resources.add(id="Ada")
        elif field == "after":
            problem.jobs[1].operations[0].after.add(job="J1")
        else:
            problem.jobs[1].operations[1].max_wait_s = 0
        return request(problem, iterations=1, max_schedules=1)

    assert client.scheduler.Solve(factory(148)).schedules
    text = refusal("INVALID_ARGUMENT", client.scheduler.Solve, factory(150)).details()
    assert f"machines and resources in all, and this server takes 600 in a problem with {field}" in text


@pytest.mark.parametrize("settings", [{"time_limit_s": LONG_S}, {"iterations": 2**31 - 1}])
def test_a_short_deadline_gets_what_there_is(client, settings):
    client.solve()  # An earlier test may have cost a worker, and loading another can outlast the deadline.
    result = client.scheduler.Solve(request(**settings), timeout=3)
    assert result.schedules
    assert result.search.stop_reason == solve_pb2.STOP_REASON_TIME_LIMIT
    assert any("deadline" in warning for warning in result.warnings)


def test_cancelling_a_call_stops_its_search(client, shared_server):
    before = shared_server.metric("wattshop_solves_total", outcome="cancelled")
    call = client.scheduler.Solve.future(request(time_limit_s=LONG_S))
    eventually(lambda: shared_server.metric("wattshop_solves_in_flight") == 1)
    call.cancel()
    eventually(lambda: shared_server.metric("wattshop_solves_total", outcome="cancelled") == before + 1)
    assert shared_server.metric("wattshop_solves_in_flight") == 0


def test_a_stream_sends_better_fronts_and_may_be_left(client):
    stream = client.scheduler.StreamSolve(request(shop(jobs=30, operations=8), time_limit_s=LONG_S))
    first, second = next(stream), next(stream)
    stream.cancel()
    assert first.search.stop_reason == solve_pb2.STOP_REASON_UNSPECIFIED
    assert second.search.evaluations > first.search.evaluations
    assert second.schedules != first.schedules
    kept = client.result(first.name)
    assert kept.search.stop_reason == solve_pb2.STOP_REASON_CANCELLED
    assert kept.schedules


def test_a_stream_ends_with_the_result(client):
    *_, last = client.scheduler.StreamSolve(request(iterations=2, seed=1))
    assert last.search.stop_reason == solve_pb2.STOP_REASON_ITERATIONS
    assert last.schedules == client.solve().schedules


def test_a_reply_fits_a_default_client(client):
    """Long ids make a small shop's front too large."""
    result = client.solve(shop(jobs=20, operations=30, name="J" * 250))
    assert 3 * 2**20 < result.ByteSize() <= 4 * 2**20
    assert any("4 MiB" in warning for warning in result.warnings)
    assert client.result(result.name) == result
    assert client.scheduler.GetSolve(pb.GetSolveRequest(name=result.name)).result.schedules
    assert client.scheduler.Rank(pb.RankRequest(name=result.name)).schedules
    tiny = [("wattshop-max-reply-bytes", "1000")]
    error = refusal("RESOURCE_EXHAUSTED", client.get, result.name, metadata=tiny)
    assert detail(error, "ErrorInfo").reason == "REPLY_TOO_LARGE"


def test_evaluate_gives_a_verdict(client):
    schedule = client.solve().schedules[0]
    good = client.scheduler.Evaluate(pb.EvaluateRequest(problem=shop(), schedule=schedule))
    assert good.valid
    assert good.schedule.objectives.energy_j == pytest.approx(schedule.objectives.energy_j)
    del schedule.operations[0]
    bad = client.scheduler.Evaluate(pb.EvaluateRequest(problem=shop(), schedule=schedule))
    assert not bad.valid
    assert bad.broken_rules[0].job == "J1"
    assert bad_fields(client.scheduler.Evaluate, pb.EvaluateRequest(problem=shop())) == ["schedule"]


def test_rank_recommends_again_without_solving(client):
    result = client.solve()
    before = client.names()
    least_energy = {"weights": {"energy": 1}, "theta": 1}
    by_name = client.scheduler.Rank(pb.RankRequest(name=result.name, preferences=least_energy))
    by_value = client.scheduler.Rank(pb.RankRequest(result=result, problem=shop(), preferences=least_energy))
    assert by_name == by_value
    energies = [schedule.objectives.energy_j for schedule in result.schedules]
    assert energies[by_name.recommended] == min(energies)
    assert (client.names(), client.result(result.name)) == (before, result)


def test_rank_needs_a_front(client):
    rank = client.scheduler.Rank
    assert bad_fields(rank, pb.RankRequest()) == ["result"]
    refusal("NOT_FOUND", rank, pb.RankRequest(name="operations/none"))
    refusal("FAILED_PRECONDITION", rank, pb.RankRequest(name=client.start(time_limit_s=LONG_S)))


def test_the_log_and_the_error_carry_the_request_id(client, shared_server):
    _, call = client.scheduler.Solve.with_call(request(iterations=1), metadata=[("x-request-id", "order-7")])
    assert ("x-request-id", "order-7") in call.trailing_metadata()
    lines = [line for line in shared_server.log() if line.get("request_id") == "order-7"]
    assert {line["message"] for line in lines} == {"solve ended", "call"}
    drawn = detail(refusal("NOT_FOUND", client.get, "operations/none"), "RequestInfo").request_id
    (line,) = (line for line in shared_server.log() if line.get("request_id") == drawn)
    assert (line["method"], line["code"]) == ("GetOperation", "NOT_FOUND")
    assert all(line.startswith("{") for line in shared_server.log_path.read_text().splitlines())
