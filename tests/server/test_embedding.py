"""A server inside the caller's own process."""

import re
from pathlib import Path

import grpc
import pytest

import wattshop_server
import wattshop_solver
from tests.server.calls import LONG_S, Client, refusal, shop
from tests.server.process import NO_PROXY, eventually


def start(tmp_path, **options):
    free = {"listen": "127.0.0.1:0", "metrics_listen": "127.0.0.1:0"}
    return wattshop_server.start(
        wattshop_server.ServerOptions(store=tmp_path / "plant.db", **free, **options)
    )


def test_the_cluster_reaches_the_solver_and_a_crash_there_ends_only_that_solve(tmp_path, monkeypatch):
    clusters = []

    def crash(*_, cluster, **__):
        clusters.append(cluster)
        raise KeyError("private")

    monkeypatch.setattr(wattshop_solver, "solve", crash)
    server = start(tmp_path, cluster="tcp://127.0.0.1:1", max_running=1)
    try:
        with grpc.insecure_channel(server.address, NO_PROXY) as channel:
            client = Client(channel)
            assert "private" not in refusal("INTERNAL", client.solve).details()
            assert client.wait(client.start()).error.code == grpc.StatusCode.INTERNAL.value[0]
            assert client.health() == "SERVING"
    finally:
        server.stop()
    assert clusters == ["tcp://127.0.0.1:1"] * 2


def test_kernels_that_fail_to_load_are_reported(tmp_path, monkeypatch):
    monkeypatch.setattr(wattshop_solver, "load_kernels", lambda _: 1 / 0)
    server = start(tmp_path)
    try:
        with pytest.raises(ZeroDivisionError):
            server.wait_until_serving(60)
    finally:
        server.stop()


def test_the_example_of_the_api_page_runs(client, shared_server):
    (code,) = re.findall(
        r"```python\n(.*?)```", (Path(__file__).parents[2] / "docs/api.md").read_text(), re.S
    )
    names = {"problem": shop()}
    exec(code.replace("127.0.0.1:50051", shared_server.address).replace(": 60}", ": 0.1}"), names)
    assert names["result"].schedules


def test_a_solve_that_starts_while_others_wait_gets_its_share_of_the_cpus(tmp_path, monkeypatch):
    monkeypatch.setattr("wattshop_server.search.cpus", lambda: 4)
    server = start(tmp_path, max_running=2)
    try:
        with grpc.insecure_channel(server.address, NO_PROXY) as channel:
            server.wait_until_serving(300)
            client = Client(channel)
            first, second, third, fourth = (client.start(time_limit_s=LONG_S) for _ in range(4))
            for running, next_up in (first, third), (second, fourth), (third, None), (fourth, None):
                eventually(lambda name=running: client.metadata(name).evaluations)
                client.cancel(running)
                eventually(lambda name=next_up: not name or client.metadata(name).evaluations)
            assert [client.result(name).search.threads for name in (first, third, fourth)] == [4, 2, 4]
    finally:
        server.stop()
