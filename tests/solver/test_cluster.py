"""Islands on real Dask processes, all on loopback."""

import socket
import threading
import time

import dask
import pytest
from distributed import Client
from distributed.core import Status

from tests.server.process import eventually
from tests.solver.dask_processes import dask_cluster
from tests.solver.shops import drawn_shop
from wattshop.v1.solve_pb2 import STOP_REASON_CANCELLED, STOP_REASON_ITERATIONS, SolveSettings
from wattshop_solver import evaluate, solve
from wattshop_solver.cluster import client as cluster
from wattshop_solver.cluster import islands

PROBLEM = drawn_shop(jobs=8)


@pytest.fixture
def patient(monkeypatch):
    """On a busy machine, a worker that is only slow must not be given up."""
    monkeypatch.setattr(cluster, "FREE_S", 120.0)
    monkeypatch.setattr(islands, "OVERDUE_S", 15.0)


def check(result):
    assert result.schedules
    assert all(evaluate(PROBLEM, schedule).valid for schedule in result.schedules)


@pytest.mark.usefixtures("patient")
def test_islands_search_and_outlive_a_worker_and_then_the_whole_cluster(tmp_path):
    with dask_cluster(tmp_path, workers=2) as (address, (_, first, second)):
        settings = SolveSettings(iterations=5, seed=1, threads=1)
        result, again = (solve(PROBLEM, settings, cluster=address) for _ in range(2))
        check(result)
        assert (result.search.threads, result.search.iterations, result.warnings) == (2, 5, [])
        assert result.search.stop_reason == STOP_REASON_ITERATIONS
        assert result.schedules == again.schedules

        alone = solve(PROBLEM, SolveSettings(iterations=4, seed=1, objectives=["makespan"]), cluster=address)
        check(alone)
        assert alone.schedules[0].objectives.makespan_s < result.saving.baseline_objectives.makespan_s

        result = solved_through_the_death_of(first, address)
        assert result.warnings == []
        (warning,) = solved_through_the_death_of(second, address).warnings
        assert "has no running workers, so the search went on without it" in warning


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


def check_searched_at_home(result, cause):
    check(result)
    (warning,) = result.warnings
    assert f"{cause}, so the search went on without it" in warning
    assert result.search.evaluations > 0


@pytest.mark.usefixtures("patient")
def test_paused_workers_do_not_count(tmp_path):
    def pause(dask_worker):
        dask_worker.memory_manager.memory_pause_fraction = False  # Or it would go on, having memory to spare.
        dask_worker.status = Status.paused

    settings = SolveSettings(iterations=2, threads=1)
    with dask_cluster(tmp_path, workers=2) as (address, _), Client(address, set_as_default=False) as client:

        def solved_with(running):
            client.run(pause, workers=sorted(client.nthreads())[running:])
            eventually(lambda: len(client.sync(client.scheduler.ncores_running)) == running)
            return solve(PROBLEM, settings, cluster=address)

        result = solved_with(running=1)
        assert (result.search.threads, result.warnings) == (1, [])
        check_searched_at_home(solved_with(running=0), "has no running workers")


def test_a_cluster_that_other_work_takes_is_given_up(tmp_path, monkeypatch):
    with dask_cluster(tmp_path, workers=1) as (address, _), Client(address, set_as_default=False) as client:
        other_work, cancelled = [], threading.Event()
        monkeypatch.setattr(islands, "OVERDUE_S", 2.0)
        give_up = cluster.Cluster.give_up
        monkeypatch.setattr(cluster.Cluster, "give_up", lambda *why: (give_up(*why), cancelled.set()))

        def take_the_worker(progress):
            if progress.evaluations and not other_work:
                other_work.append(client.submit(time.sleep, 600))

        settings = SolveSettings(time_limit_s=120, threads=1)
        result = solve(PROBLEM, settings, cluster=address, cancelled=cancelled, on_progress=take_the_worker)
        check_searched_at_home(result, "sent nothing back in time")

        monkeypatch.setattr(cluster, "FREE_S", 0.5)
        result = solve(PROBLEM, SolveSettings(iterations=1), cluster=address)
        check_searched_at_home(result, "did no work within 0.5 s")


@pytest.mark.parametrize(
    ("template", "encrypted"),
    [
        ("tcp://127.0.0.1:{}", False),
        ("no-such-kind://127.0.0.1:{}", False),
        ("tls://127.0.0.1:{}", False),
        ("tcp://127.0.0.1:{}", True),
    ],
)
def test_a_cluster_that_cannot_be_reached_is_named_in_a_warning(template, encrypted):
    with socket.socket() as ours, dask.config.set({"distributed.comm.require-encryption": encrypted}):
        ours.bind(("127.0.0.1", 0))
        address = template.format(ours.getsockname()[1])
        result = solve(PROBLEM, SolveSettings(iterations=1), cluster=address)
    check(result)
    assert result.warnings[0].startswith(f"The cluster at {address} could not be reached")
