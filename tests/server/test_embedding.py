"""A server inside the caller's own process."""

import os
import re
import socket
import subprocess
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path

import grpc
import psutil
import pytest

import wattshop_server
from tests.server.calls import LONG_S, Client, shop
from tests.server.process import NO_PROXY, eventually, gone, workers_of


def start(tmp_path, **options):
    free = {"listen": "127.0.0.1:0", "metrics_listen": "127.0.0.1:0"}
    return wattshop_server.start(
        wattshop_server.ServerOptions(store=tmp_path / "plant.db", **free, **options)
    )


def test_a_script_without_a_main_guard_runs_once_and_leaves_no_worker(tmp_path):
    """It ends without stopping its server."""
    script = tmp_path / "embed.py"
    script.write_text(
        """
import grpc, psutil
from tests.server.calls import Client
from wattshop_server import ServerOptions, start

print("began")
server = start(ServerOptions(store="plant.db", listen="127.0.0.1:0", metrics_listen="127.0.0.1:0"))
server.wait_until_serving()
with grpc.insecure_channel(server.address, [("grpc.enable_http_proxy", 0)]) as channel:
    assert Client(channel).solve().name
print(*(child.pid for child in psutil.Process().children()))
"""
    )
    environment = {**os.environ, "PYTHONPATH": str(Path(__file__).parents[2])}
    output = subprocess.check_output([sys.executable, script], cwd=tmp_path, env=environment, timeout=300)
    began, pids = output.decode().splitlines()
    assert (began, (tmp_path / "plant.db").exists()) == ("began", True)
    assert len(pids.split()) >= 2
    for pid in map(int, pids.split()):
        with suppress(psutil.NoSuchProcess):
            eventually(partial(gone, psutil.Process(pid)))


def test_the_cluster_reaches_the_solver_and_stop_ends_the_workers(tmp_path):
    """The scheduler's port is bound here, and takes no connection."""
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        cluster = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        server = start(tmp_path, cluster=cluster, max_running=1)
        try:
            with grpc.insecure_channel(server.address, NO_PROXY) as channel:
                assert any(cluster in warning for warning in Client(channel).solve().warnings)
        finally:
            server.stop()
    assert not workers_of(os.getpid())


def test_workers_that_fail_to_start_are_reported(tmp_path, monkeypatch):
    (tmp_path / "numba.py").write_text("1 / 0")
    monkeypatch.syspath_prepend(tmp_path)
    server = start(tmp_path)
    try:
        with pytest.raises(Exception, match="ZeroDivisionError"):
            server.wait_until_serving(120)
    finally:
        server.stop()


def test_the_example_of_the_api_page_runs(client, shared_server):
    (code,) = re.findall(
        r"```python\n(.*?)```", (Path(__file__).parents[2] / "docs/api.md").read_text(), re.S
    )
    names = {"problem": shop()}
    exec(code.replace("127.0.0.1:50051", shared_server.address).replace(": 60}", ": 0.1}"), names)
    assert names["result"].schedules


def test_a_solve_that_starts_while_others_wait_gets_its_share_of_the_threads(tmp_path, monkeypatch):
    monkeypatch.setattr("wattshop_server.search.cpus", lambda: 16)
    server = start(tmp_path, max_running=2, max_threads=4)
    try:
        with grpc.insecure_channel(server.address, NO_PROXY) as channel:
            server.wait_until_serving(300)
            client = Client(channel)
            first = client.start(time_limit_s=LONG_S)
            eventually(lambda: client.metadata(first).evaluations)  # It has its share before any other waits.
            second, third, fourth = (client.start(time_limit_s=LONG_S) for _ in range(3))
            for running, next_up in (first, third), (second, fourth), (third, None), (fourth, None):
                eventually(lambda name=running: client.metadata(name).evaluations)
                client.cancel(running)
                eventually(lambda name=next_up: not name or client.metadata(name).evaluations)
            assert [client.result(name).search.threads for name in (first, third, fourth)] == [4, 2, 4]
    finally:
        server.stop()
