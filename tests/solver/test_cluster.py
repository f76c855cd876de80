"""Islands on real Dask processes, all on loopback."""

import socket
import threading

import pytest

from tests.solver.dask_processes import dask_cluster
from tests.solver.shops import drawn_shop
from wattshop.v1.solve_pb2 import STOP_REASON_CANCELLED, STOP_REASON_ITERATIONS, SolveSettings
from wattshop_solver import evaluate, solve

PROBLEM = drawn_shop(jobs=8)


def check(result):
    assert result.schedules
    assert all(evaluate(PROBLEM, schedule).valid for schedule in result.schedules)


def test_islands_search_and_outlive_a_worker_and_then_the_whole_cluster(tmp_path):
    with dask_cluster(tmp_path, workers=2) as (address, (_, first, second)):
        settings = SolveSettings(iterations=5, seed=1, threads=1)
        result, again = (solve(PROBLEM, settings, cluster=address) for _ in range(2))
        check(result)
        assert (result.search.threads, result.search.iterations, result.warnings) == (2, 5, [])
        assert result.search.stop_reason == STOP_REASON_ITERATIONS
        assert result.schedules == again.schedules

        alone = solve(PROBLEM, SolveSettings(iterations=4, objectives=["makespan"]), cluster=address)
        check(alone)
        assert alone.schedules[0].objectives.makespan_s < result.saving.baseline_objectives.makespan_s

        result = solved_through_the_death_of(first, address)
        assert result.warnings == []
        (warning,) = solved_through_the_death_of(second, address).warnings
        assert "has no workers, so the search went on without it" in warning


def solved_through_the_death_of(process, address):
    """Kills it once the islands have been heard from, and stops the solve well after that."""
    cancelled, counts = threading.Event(), []

    def watch(progress):
        if progress.evaluations and progress.evaluations not in counts:
            counts.append(progress.evaluations)
            process.kill()
        if len(counts) == 4:
            cancelled.set()

    settings = SolveSettings(time_limit_s=120, threads=1)
    result = solve(PROBLEM, settings, cluster=address, cancelled=cancelled, on_progress=watch)
    assert result.search.stop_reason == STOP_REASON_CANCELLED
    check(result)
    return result


def test_a_solve_outlives_the_scheduler(tmp_path):
    with dask_cluster(tmp_path, workers=1) as (address, (scheduler, _)):
        (warning,) = solved_through_the_death_of(scheduler, address).warnings
        assert "so the search went on without it" in warning


@pytest.mark.parametrize("template", ["tcp://127.0.0.1:{}", "no-such-kind://127.0.0.1:{}"])
def test_a_cluster_that_cannot_be_reached_is_named_in_a_warning(template):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = template.format(ours.getsockname()[1])
        result = solve(PROBLEM, SolveSettings(iterations=1), cluster=address)
    check(result)
    assert result.warnings[0].startswith(f"The cluster at {address} could not be reached")
