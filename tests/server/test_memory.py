"""What each process of a server loads, which settles how much memory it holds."""

import shutil
import sys

import psutil
import pytest

from tests.plant.floor.shop import Floor, at, shop, step
from tests.server.calls import Client, power_log
from tests.server.process import eventually, running_server
from wattshop.v1.floor_service_pb2 import PromiseJobRequest
from wattshop.v1.floor_service_pb2_grpc import FloorServiceStub
from wattshop_solver.compiled.jit import cache_folder

HEAVY = {"grpc": "/grpc/", "llvm": "/llvmlite/", "pandas": "/pandas/", "blas": "/scipy/linalg/"}


def libraries(process):
    paths = [each.path for each in process.memory_maps()]
    return {name for name, folder in HEAVY.items() if any(folder in path for path in paths)}


@pytest.mark.skipif(sys.platform != "linux", reason="it reads the memory maps of Linux")
def test_each_process_loads_only_the_libraries_of_its_role(tmp_path):
    Floor(tmp_path / "plant.db").load(shop())
    with running_server(tmp_path / "plant.db", "--max-running", 1) as server:
        eventually(lambda: server.workers("promiser"))  # The store has a floor, so it needs no call.
        client, new = Client(server.channel), {"id": "C", "operations": [step("1", 1, "Mill")]}
        client.upload("M1", power_log())
        assert client.solve().schedules
        promise = PromiseJobRequest(jobs=[new], floor={"now_time": at("6:00")})
        assert FloorServiceStub(server.channel).PromiseJob(promise).jobs
        server.scrape()

        assert libraries(psutil.Process(server.process.pid)) == {"grpc"}
        for role, needed in {"checker": {"grpc"}, "searcher": {"llvm"}, "promiser": {"llvm"}}.items():
            assert set().union(*map(libraries, server.workers(role))) == needed, role


def test_a_searcher_compiles_a_kernel_that_the_cache_lacks_after_loading_others(tmp_path):
    cache = shutil.copytree(cache_folder(), tmp_path / "cache" / cache_folder().name)
    for path in cache.glob("*/covering.*"):
        path.unlink()
    env = {"WATTSHOP_CACHE_DIR": str(cache.parent)}
    with running_server(tmp_path / "plant.db", "--max-running", 1, env=env) as server:
        assert server.logged("compiling", 0)
        assert Client(server.channel).solve().schedules
        assert [line for line in server.log() if line["level"] != "info"] == []
