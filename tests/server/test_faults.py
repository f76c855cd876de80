"""Signals, crashes and a failing store, each against a server process of its own."""

import shutil
import signal
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing
from functools import partial

import pytest
from google.rpc import code_pb2

from tests.plant.nights import hours, text, upload
from tests.plant.rights import UNPRIVILEGED
from tests.server.calls import LONG_S, Client, detail, power_log, refusal, request, shop
from tests.server.process import WATTSHOP, eventually, running_server
from wattshop.v1 import scheduler_service_pb2 as pb
from wattshop_plant import Plant
from wattshop_plant.solves import KeptSolves
from wattshop_server.run import new_solve
from wattshop_solver.compiled.jit import cache_folder


@pytest.fixture
def store(tmp_path):
    return tmp_path / "plant.db"


def failed_start(*flags):
    free = ["--listen", "127.0.0.1:0", "--metrics-listen", "127.0.0.1:0"]
    done = subprocess.run([WATTSHOP, "serve", *free, *flags], capture_output=True, text=True, timeout=120)
    assert (done.returncode, "Traceback" in done.stderr) == (1, False), done.stderr
    return done.stderr


def test_accepted_solves_survive_kill_9(store):
    with running_server(store, "--max-running", 1) as server:
        client = Client(server.channel)
        finished = client.solve()
        running = client.start(time_limit_s=LONG_S)
        waiting = client.start(request_id="order-7", iterations=2, seed=1)
        eventually(lambda: client.metadata(running).front_size)
        server.process.send_signal(signal.SIGKILL)
    # The limit of the new server is what ends the long solve. The short one must end well within it.
    with running_server(store, "--max-time-limit", 2, "--max-queue", 0) as server:
        client = Client(server.channel)
        assert client.result(waiting).schedules == finished.schedules
        assert any("--max-time-limit" in warning for warning in client.result(running).warnings)
        assert client.result(finished.name) == finished
        assert client.start(request_id="order-7", iterations=2, seed=1) == waiting


def test_sigterm_drains(store):
    with running_server(store, "--max-running", 3, "--drain-time", 600) as server:
        client = Client(server.channel)
        # Workers load one after another and are lent in order of arrival, so the last solve's first front
        # shows that each solve has one.
        long = client.scheduler.Solve.future(request(time_limit_s=LONG_S, threads=1))
        eventually(lambda: server.metric("wattshop_solves_in_flight") == 1)
        started = client.start(time_limit_s=LONG_S, threads=1)
        eventually(lambda: client.metadata(started).front_size)
        short = client.scheduler.StreamSolve(request(time_limit_s=2, threads=1))
        first = next(short)
        server.process.terminate()
        server.logged("draining")
        assert client.health() == "NOT_SERVING"
        assert detail(refusal("UNAVAILABLE", client.solve), "ErrorInfo").reason == "STOPPING"
        *_, last = first, *short
        assert last.search.duration_s >= 1.5
        assert not any("shutdown" in warning for warning in last.warnings)
        server.process.terminate()  # A second signal ends the wait.
        assert long.result().schedules
        assert any("shutdown" in warning for warning in long.result().warnings)
        assert server.process.wait(60) == 0
    kept = KeptSolves(Plant(store).store)
    assert kept.get(long.result().name).result == long.result()
    assert kept.count_start(started) == 1  # It is still owed, and a clean stop does not count against it.


def test_the_drain_time_bounds_the_wait(store):
    with running_server(store, "--max-running", 1, "--drain-time", 0.2) as server:
        client = Client(server.channel)
        running = client.scheduler.StreamSolve(request(time_limit_s=LONG_S))
        next(running)
        waiting = client.scheduler.Solve.future(request())
        eventually(lambda: server.metric("wattshop_queue_length") == 1)
        server.process.send_signal(signal.SIGINT)
        assert list(running)[-1].search.stop_reason
        refusal("UNAVAILABLE", waiting.result)
        assert server.process.wait(60) == 0


def test_health_is_not_serving_until_the_kernels_are_loaded(store, tmp_path):
    with running_server(
        store, env={"WATTSHOP_CACHE_DIR": str(tmp_path / "empty")}, until="compiling"
    ) as server:
        client = Client(server.channel)
        assert client.health() == "NOT_SERVING"
        assert client.metadata(client.start()).state == pb.SOLVE_STATE_QUEUED
        server.process.terminate()
        assert server.process.wait(60) == 0


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_a_full_disk_loses_nothing(store):
    """The limit on the size of the server's files stands in for the disk."""
    import resource

    large = shop(jobs=300, name="J" * 150)
    with running_server(store) as server:
        client = Client(server.channel)
        client.upload("M1", power_log())
        model, before = client.model(), client.solve()
        started = client.start(large, time_limit_s=LONG_S, max_schedules=1)
        eventually(lambda: client.metadata(started).front_size)

        limits = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (100_000, limits[1]))
        assert "disk" in refusal("RESOURCE_EXHAUSTED", client.start, large).details()
        refusal("RESOURCE_EXHAUSTED", client.upload, "M2", power_log() * 10)
        unkept = client.scheduler.Solve(request(large, iterations=1, max_schedules=1))
        assert (len(unkept.schedules), unkept.name) == (1, "")
        assert any("not kept" in warning for warning in unkept.warnings)
        client.cancel(started)
        held = client.result(started)
        assert (client.model(), client.result(before.name)) == (model, before)
        assert server.metric("wattshop_store_errors_total") >= 3

        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, limits)
        eventually(lambda: not client.names(filter="done=false"))
    assert KeptSolves(Plant(store).store).get(started).result == held


def test_a_damaged_store_is_reported_and_left_alone(store):
    with running_server(store) as server:
        client = Client(server.channel)
        good, spoiled = client.solve(), client.solve()
        with closing(sqlite3.connect(store)) as db, db:
            db.execute("UPDATE solves SET body = x'ffffff' WHERE name = ?", (spoiled.name,))
        assert "damaged" in refusal("DATA_LOSS", client.get, spoiled.name).details()
        assert client.result(good.name) == good

        with closing(sqlite3.connect(store)) as db:
            db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        with store.open("r+b") as file:  # In place, as the server would take an emptied file for a new store.
            file.write(b"not a database, this")
        damaged = store.read_bytes()
        for call in client.model, client.start, client.list:
            assert "damaged" in refusal("DATA_LOSS", call).details()
        self_contained = shop()
        for machine in self_contained.machines:
            machine.standby_power_w = 0
        assert client.solve(self_contained).schedules == good.schedules
        assert server.metric("wattshop_store_errors_total") >= 5
    assert "damaged" in failed_start("--store", store)
    assert store.read_bytes() == damaged


@pytest.mark.parametrize("option", ["--listen", "--metrics-listen"])
def test_a_port_in_use_is_an_error(shared_server, store, option):
    taken = shared_server.address if option == "--listen" else shared_server.metrics_url.split("/")[2]
    assert f"{option}: cannot listen on {taken}" in failed_start("--store", store, option, taken)


def test_what_a_restart_does_not_resume_and_what_it_prunes(store):
    kept = KeptSolves(Plant(store).store)
    deadly, cancelled, old = (new_solve("StartSolve", shop(), request().settings, None) for _ in range(3))
    old.metadata.end_time.FromSeconds(1_000_000_000)
    for solve in deadly, cancelled, old:
        kept.add(solve)
        kept.release(solve.name, started=False)
    for _ in range(5):
        kept.count_start(deadly.name)
    kept.cancel(cancelled.name)
    with running_server(store, "--keep-mb", 0.01) as server:
        client = Client(server.channel)
        assert client.wait(deadly.name).error.code == code_pb2.ABORTED
        assert client.wait(cancelled.name).error.code == code_pb2.CANCELLED
        eventually(lambda: set(client.names()) == {deadly.name, cancelled.name})
        newest = client.solve()
        eventually(lambda: client.names() == [newest.name])


def test_servers_on_one_store_see_and_cancel_each_others_solves(client, shared_server):
    with running_server(shared_server.logged("listening")["store"], until="listening") as second:
        name = client.start(time_limit_s=LONG_S)
        eventually(lambda: client.metadata(name).front_size)
        other = Client(second.channel)
        other.cancel(name)
        assert other.result(name) == client.result(name)


def test_a_server_leaves_a_living_ones_solves_alone_and_takes_over_a_dead_ones(store):
    with running_server(store, "--max-running", 1) as first:
        client = Client(first.channel)
        running, cancelled, waiting = (client.start(time_limit_s=LONG_S) for _ in range(3))
        eventually(lambda: client.metadata(running).front_size)
        with running_server(store, "--max-time-limit", 0.2, "--max-running", 1) as second:
            other = Client(second.channel)
            other.solve()
            assert not [line for line in second.log() if line["message"] == "solve resumed"]
            first.process.kill()
            other.cancel(cancelled)
            assert other.result(running).schedules
            assert other.result(waiting).schedules
            assert other.wait(cancelled).error.code == code_pb2.CANCELLED


def test_a_server_gives_up_a_solve_whose_lease_another_has(client, shared_server):
    name = client.start(time_limit_s=LONG_S)
    eventually(lambda: client.metadata(name).front_size)
    plant = Plant(shared_server.logged("listening")["store"])
    with plant.store.transaction() as db:
        db.execute("UPDATE leases SET holder = 'another'")
    eventually(lambda: shared_server.metric("wattshop_solves_in_flight") == 0)
    assert not client.get(name).done
    KeptSolves(plant.store).delete(name)


def test_a_read_only_store_stops_no_solve(store):
    with running_server(store, until="listening") as server:
        Client(server.channel).upload("M1", power_log(processing_w=5000))
    store.chmod(0o444)
    store.parent.chmod(0o555)
    calibrated = shop()
    calibrated.machines[0].ClearField("processing_power_w")
    try:
        with running_server(store, through=UNPRIVILEGED) as server:
            client = Client(server.channel)
            assert any("not kept" in warning for warning in client.solve().warnings)
            assert 5000 in [power.power_w for power in client.solve(calibrated).powers]
            assert "permissions" in refusal("FAILED_PRECONDITION", client.start).details()
    finally:
        store.parent.chmod(0o755)


def test_the_workers_share_one_copy_of_a_read_only_cache(store, tmp_path):
    cache, temporary = tmp_path / "cache", tmp_path / "temporary"
    shutil.copytree(cache_folder(), cache / cache_folder().name).chmod(0o555)
    temporary.mkdir()
    env = {"WATTSHOP_CACHE_DIR": str(cache), "TMPDIR": str(temporary)}
    with running_server(store, env=env, through=UNPRIVILEGED) as server:
        assert [path.name[:16] for path in temporary.iterdir()] == ["wattshop-scratch"]
        assert "compiling" not in [line["message"] for line in server.log()]
        server.process.terminate()
        assert (server.process.wait(60), list(temporary.iterdir())) == (0, [])


def test_the_next_start_removes_the_uploads_of_a_killed_server_and_not_those_of_a_living_one(store, tmp_path):
    def stalled():
        yield from upload(text(hours(1)))
        over.wait(120)

    over, temporary = threading.Event(), tmp_path / "temporary"
    temporary.mkdir()
    serving = partial(running_server, store, env={"TMPDIR": str(temporary)}, until="listening")
    try:
        with serving() as server:
            call = Client(server.channel).calibration.Calibrate.future(stalled())
            (spooled,) = eventually(lambda: list(temporary.glob("*/files/*")))
            with serving():
                assert spooled.exists()
            assert not call.done()
        assert spooled.exists()
        with serving():
            assert not list(temporary.iterdir())
    finally:
        over.set()
