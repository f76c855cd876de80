"""Hold many clients on one real server: solves, cancellations, uploads and bad requests, on simulated data.

uv run python -m benchmarks.soak [--short] [--clients 50] [--minutes 10] [--kill-every 15]

Workers are killed at random meanwhile. It fails unless each call gets a valid answer or its documented
error, memory stays flat, health answers in time, and the server ends idle and small. Memory is the resident
memory of the server and its workers. The run is broken off if that passes 3 GB.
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
from contextlib import suppress
from pathlib import Path

import grpc
import psutil

import wattshop_solver
from tests.server.calls import Client, detail, power_log, request, shop, unpacked
from tests.server.process import NO_PROXY, eventually, running_server
from wattshop.v1 import scheduler_service_pb2 as pb
from wattshop.v1.solve_pb2 import SolveResult

PROBLEMS = [shop(4, 3, 4), shop(10, 6, 6), shop(20, 10, 10)]
SOLVE_S = 0.2
MAX_HEALTH_S = 0.05
MAX_GROWTH = 0.1
MAX_IDLE_MB = 800
MAX_MB = 3000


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
    client.upload(machine, power_log(processing_w=5000, day=-rng.randrange(1000)), timeout=120)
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
                elif "worker died" in error.details() and error.code() == grpc.StatusCode.UNAVAILABLE:
                    outcome = "worker died"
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


def time_health(address, end):
    """Seconds for each health check, ten a second."""
    health_s = []
    with grpc.insecure_channel(address, NO_PROXY) as channel:
        client = Client(channel)
        client.health()  # It connects.
        while time.time() < end:
            began = time.perf_counter()
            assert client.health() == "SERVING"
            health_s.append(time.perf_counter() - began)
            time.sleep(0.1)
    return health_s


def watch_and_kill(server, end, kill_every_s):
    """Resident MB each second, and how many workers were killed."""
    rng, memory_mb, kills = random.Random(0), [], 0
    while time.time() < end:
        time.sleep(1)
        memory_mb.append(server.resident_mb())
        if memory_mb[-1] > MAX_MB:
            server.process.kill()
            sys.exit(f"Failed: the server and its workers hold {memory_mb[-1]:.0f} MB")
        if kill_every_s and rng.random() < 1 / kill_every_s:
            with suppress(psutil.NoSuchProcess):
                rng.choice(server.workers()).kill()
                kills += 1
    return memory_mb, kills


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--short", action="store_true", help="20 clients for a minute, and a kill every 8 s")
    parser.add_argument("--clients", type=int, default=50)
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--kill-every", type=float, default=15, help="mean seconds between kills; 0 for none")
    if parser.parse_args().short:
        parser.set_defaults(clients=20, minutes=1, kill_every=8)
    arguments = parser.parse_args()

    # The health checks get a process of their own, so that no other GIL is on their clock.
    with (
        tempfile.TemporaryDirectory() as folder,
        running_server(Path(folder) / "plant.db", "--keep-mb", 100) as server,
        ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool,
    ):
        end = time.time() + 60 * arguments.minutes
        clients = pool.submit(run_clients, server.address, arguments.clients, end)
        health = pool.submit(time_health, server.address, end)
        memory_mb, kills = watch_and_kill(server, end, arguments.kill_every)
        counts, health_s = clients.result(), health.result()
        eventually(lambda: server.metric("wattshop_solves_in_flight") == 0, 10)
        time.sleep(10)  # For the last replacements to load.
        idle_mb = server.resident_mb()
        errors = [line for line in server.log() if line["level"] == "error"]

    print("| Action | Outcome | Count |\n|---|---|---|")
    for (action, outcome), count in sorted(counts.items()):
        print(f"| {action} | {outcome} | {count} |")
    size = len(memory_mb)
    # Not the median, as memory dips while a killed worker is replaced.
    fifths = [
        statistics.quantiles(memory_mb[n * size // 5 : (n + 1) * size // 5 + 1], n=4)[2] for n in range(5)
    ]
    growth = fifths[-1] / fifths[1] - 1  # The first fifth warms up.
    print(f"\nMB, upper quartile of each fifth: {', '.join(f'{mb:.0f}' for mb in fifths)} ({growth:+.1%})")
    print(f"Most MB: {max(memory_mb):.0f}. Idle afterwards: {idle_mb:.0f}. Workers killed: {kills}.")
    median, p99, most = (sorted(health_s)[int(share * (len(health_s) - 1))] for share in (0.5, 0.99, 1))
    print(f"Health, ms: median {1000 * median:.1f}, 99th percentile {1000 * p99:.1f}, most {1000 * most:.1f}")

    failed = sum(count for (_, outcome), count in counts.items() if outcome == "worker died")
    faults = {
        "a wrong answer": any(outcome.startswith("WRONG") for _, outcome in counts),
        f"errors in the server's log: {errors[:3]}": errors,
        "memory grew": growth > MAX_GROWTH,
        "the idle server is large": idle_mb > MAX_IDLE_MB,
        # A kill costs at most the one call that the worker had.
        "more calls failed than workers were killed": failed > kills,
        "health was slow": most > MAX_HEALTH_S,
    }
    if found := [fault for fault, present in faults.items() if present]:
        sys.exit(f"Failed: {'; '.join(found)}")


if __name__ == "__main__":
    main()
