"""What the service adds to a solve, how soon a stream has a front, and how soon a cancelled search stops.

uv run python -m benchmarks.service_latency PROBLEM...
"""

import argparse
import statistics
import tempfile
import time
from pathlib import Path

import wattshop_solver
from tests.server.calls import LONG_S, Client, request
from tests.server.process import running_server
from wattshop_ingest import read_problem


def seconds(call, *arguments):
    began = time.perf_counter()
    answer = call(*arguments)
    return time.perf_counter() - began, answer


def added_s(client, asked):
    """A call's time around its search, less that of the same solve in this process.

    Each side's search is left out by its own clock, as its jitter would drown the difference.
    """
    local_s, local = seconds(wattshop_solver.solve, asked.problem, asked.settings)
    remote_s, remote = seconds(client.scheduler.Solve, asked)
    assert remote.schedules == local.schedules
    assert remote.name, "the result was not kept"
    return (remote_s - remote.search.duration_s) - (local_s - local.search.duration_s)


def first_front_s(client, asked):
    began = time.perf_counter()
    stream = client.scheduler.StreamSolve(asked)
    front = next(stream)
    elapsed_s = time.perf_counter() - began
    stream.cancel()
    client.wait(front.name)
    return elapsed_s


def cancel_s(client, asked, after_s):
    """From cancelling a call until the server has ended its search and built the result."""
    stream = client.scheduler.StreamSolve(asked)
    name = next(stream).name
    time.sleep(after_s)
    cancelled_ns = time.time_ns()
    stream.cancel()
    client.wait(name)
    return (client.metadata(name).end_time.ToNanoseconds() - cancelled_ns) / 1e9


def spread(values_s):
    return f"{1000 * statistics.median(values_s):.1f} ({1000 * max(values_s):.1f})"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("problems", nargs="+", type=Path)
    parser.add_argument("--repeats", type=int, default=20)
    parser.add_argument("--iterations", type=int, default=20, help="of each solve behind the added time")
    arguments = parser.parse_args()
    repeats = range(arguments.repeats)

    print(f"Milliseconds: the median of {arguments.repeats}, and the most.\n")
    print("| Problem | Schedules | Added to a solve | First streamed front | From cancel to result |")
    print("|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder, running_server(Path(folder) / "plant.db") as server:
        client = Client(server.channel)
        time.sleep(5)  # For the second searcher to load.
        idle_mb = server.resident_mb()
        for path in arguments.problems:
            problem, objectives = (file := read_problem(path)).problem, file.objectives
            counted = request(problem, objectives=objectives, iterations=arguments.iterations, seed=1)
            endless = request(problem, objectives=objectives, time_limit_s=LONG_S)
            wattshop_solver.solve(problem, counted.settings)
            schedules = len(client.scheduler.Solve(counted).schedules)
            columns = [
                spread([added_s(client, counted) for _ in repeats]),
                spread([first_front_s(client, endless) for _ in repeats]),
                spread([cancel_s(client, endless, 0.3 + n / len(repeats) / 2) for n in repeats]),
            ]
            print(f"| {path.stem} | {schedules} | {' | '.join(columns)} |", flush=True)
    print(f"\nThe idle server and its workers held {idle_mb:.0f} MB.")


if __name__ == "__main__":
    main()
