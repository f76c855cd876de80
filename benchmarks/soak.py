"""Hold many clients on one real server: solves, cancellations, uploads and bad requests, on simulated data.

uv run python -m benchmarks.soak [--clients 50] [--minutes 10]

It fails unless each call gets a valid answer or its documented error, memory stays flat, health answers in
time and the server ends idle. Memory is read from the server's metrics, which have it on Linux only.
"""

import argparse
import multiprocessing
import random
import statistics
import sys
import tempfile
import time
import uuid
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import grpc

import wattshop_solver
from tests.server.calls import Client, detail, power_log, request, shop, unpacked
from tests.server.process import NO_PROXY, eventually, running_server
from wattshop.v1 import scheduler_service_pb2 as pb
from wattshop.v1.solve_pb2 import SolveResult

PROBLEMS = [shop(4, 3, 4), shop(10, 6, 6), shop(20, 10, 10)]
SOLVE_S = 0.2
MAX_HEALTH_S = 0.1
MAX_GROWTH = 0.1


def check(problem, result, rng):
    """The plain evaluator must agree with the recommended schedule, and with one more."""
    for schedule in result.schedules[result.recommended], rng.choice(result.schedules):
        verdict = wattshop_solver.evaluate(problem, schedule)
        assert verdict.valid, verdict.broken_rules[0].description
        assert abs(verdict.schedule.objectives.energy_j / schedule.objectives.energy_j - 1) < 1e-9


def expect(code, call, *arguments):
    try:
        call(*arguments)
    except grpc.RpcError as error:
        if error.code().name != code:
            raise
    else:
        raise AssertionError(f"answered, and should have given {code}")


def solve(client, problem, rng):
    result = client.scheduler.Solve(request(problem, time_limit_s=SOLVE_S), timeout=120)
    check(problem, result, rng)
    weights = {"weights": {"energy": 1}}
    check(problem, client.scheduler.Rank(pb.RankRequest(result=result, preferences=weights)), rng)
    assert client.scheduler.Evaluate(pb.EvaluateRequest(problem=problem, schedule=result.schedules[0])).valid


def leave_a_stream(client, problem, rng):
    stream = client.scheduler.StreamSolve(request(problem, time_limit_s=60), timeout=120)
    front = next(stream)
    stream.cancel()
    check(problem, front, rng)


def cancel_a_call(client, problem, rng):
    call = client.scheduler.Solve.future(request(problem, time_limit_s=60))
    time.sleep(rng.uniform(0, 0.5))
    if not call.cancel():
        check(problem, call.result(), rng)


def start_and_wait(client, problem, rng):
    request_id = str(uuid.uuid4())
    name = client.start(problem, request_id, time_limit_s=SOLVE_S)
    assert client.start(problem, request_id, time_limit_s=SOLVE_S) == name
    check(problem, client.result(name), rng)


def start_and_cancel(client, problem, rng):
    name = client.start(problem, time_limit_s=60)
    time.sleep(rng.uniform(0, 0.5))
    client.cancel(name)
    operation = client.wait(name)
    if operation.error.code != grpc.StatusCode.CANCELLED.value[0]:
        check(problem, unpacked(operation.response, SolveResult), rng)


def upload(client, problem, rng):
    machine = f"press {rng.randrange(5)}"
    client.upload(machine, power_log(processing_w=5000, day=rng.randrange(1000)), timeout=120)
    (powers,) = (each for each in client.model().machines if each.machine == machine)
    assert abs(powers.processing.power_w - 5000) < 50


def bad_request(client, problem, rng):
    bad = request(problem)
    rng.choice(bad.problem.jobs).operations[0].options[0].machine = "unknown"
    expect("INVALID_ARGUMENT", client.scheduler.Solve, bad)
    expect("INVALID_ARGUMENT", client.upload, "press 0", rng.randbytes(5000))
    expect("NOT_FOUND", client.get, "operations/none")


ACTIONS = {
    solve: 4,
    leave_a_stream: 2,
    cancel_a_call: 1,
    start_and_wait: 2,
    start_and_cancel: 1,
    upload: 1,
    bad_request: 1,
}


def act(address, seed, end):
    """One client with a connection of its own. Counts (action, outcome)."""
    rng, counts = random.Random(seed), Counter()
    with grpc.insecure_channel(address, [*NO_PROXY, ("grpc.use_local_subchannel_pool", 1)]) as channel:
        while time.time() < end:
            (action,) = rng.choices(list(ACTIONS), list(ACTIONS.values()))
            outcome, pause_s = "valid", rng.uniform(0, 0.2)
            try:
                action(Client(channel), rng.choice(PROBLEMS), rng)
            except grpc.RpcError as error:
                if "queue is full" in error.details():
                    outcome = "queue full"
                    pause_s += min(detail(error, "RetryInfo").retry_delay.ToMilliseconds() / 1000, 2)
                else:
                    outcome = f"WRONG: {error.code().name} {error.details()}"
            except AssertionError as error:
                outcome = f"WRONG: {error!r}"
            counts[action.__name__, outcome] += 1
            time.sleep(pause_s)
    return counts


def run_clients(address, clients, end):
    with ThreadPoolExecutor(clients) as pool:
        return sum(pool.map(lambda seed: act(address, seed, end), range(clients)), Counter())


def watch(server, end):
    """Seconds for each health check, ten a second, and resident MB about once a second."""
    client, health_s, memory_mb = Client(server.channel), [], []
    while time.time() < end:
        for _ in range(10):
            began = time.perf_counter()
            assert client.health() == "SERVING"
            health_s.append(time.perf_counter() - began)
            time.sleep(0.1)
        memory_mb.append(server.metric("wattshop_process_resident_memory_bytes") / 2**20)
    return health_s, memory_mb


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--clients", type=int, default=50)
    parser.add_argument("--minutes", type=float, default=10)
    arguments = parser.parse_args()

    # The clients get a process of their own, so that their GIL is not on the health checks' clock.
    with (
        tempfile.TemporaryDirectory() as folder,
        running_server(Path(folder) / "plant.db", "--keep-mb", 100) as server,
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
    ):
        end = time.time() + 60 * arguments.minutes
        clients = pool.submit(run_clients, server.address, arguments.clients, end)
        health_s, memory_mb = watch(server, end)
        counts = clients.result()
        eventually(lambda: server.metric("wattshop_solves_in_flight") == 0, 10)
        errors = [line for line in server.log() if line["level"] == "error"]

    print("| Action | Outcome | Count |\n|---|---|---|")
    for (action, outcome), count in sorted(counts.items()):
        print(f"| {action} | {outcome} | {count} |")
    size = len(memory_mb)
    fifths = [statistics.median(memory_mb[n * size // 5 : (n + 1) * size // 5 + 1]) for n in range(5)]
    growth = fifths[-1] / fifths[1] - 1  # The first fifth warms up.
    print(
        f"\nResident MB, the median of each fifth: {', '.join(f'{mb:.0f}' for mb in fifths)} ({growth:+.1%})"
    )
    median, p99, most = (sorted(health_s)[int(share * (len(health_s) - 1))] for share in (0.5, 0.99, 1))
    print(f"Health, ms: median {1000 * median:.1f}, 99th percentile {1000 * p99:.1f}, most {1000 * most:.1f}")

    faults = {
        "a wrong answer": any(outcome.startswith("WRONG") for _, outcome in counts),
        f"errors in the server's log: {errors[:3]}": errors,
        "memory grew": growth > MAX_GROWTH,
        "health was slow": most > MAX_HEALTH_S,
    }
    if found := [fault for fault, present in faults.items() if present]:
        sys.exit(f"Failed: {'; '.join(found)}")


if __name__ == "__main__":
    main()
