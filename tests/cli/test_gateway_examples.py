"""examples/gateway: each program runs its shift on a real server."""

import os
import subprocess
from pathlib import Path

import pytest

from tests.cli.commands import EXAMPLES, wattshop
from tests.programs import required
from tests.server.process import running_server
from wattshop.v1 import floor_pb2
from wattshop.v1.floor_service_pb2 import GetFloorRequest
from wattshop.v1.floor_service_pb2_grpc import FloorServiceStub


def in_node(folder):
    # This program comes with @grpc/proto-loader, and so shows where the packages are installed.
    packages = Path(required("proto-loader-gen-types")).resolve().parents[4]
    wattshop("proto", folder / "api")
    command = [required("node"), EXAMPLES / "gateway/shift.js", folder / "api"]
    return lambda server: [*command, server.address], {"NODE_PATH": str(packages)}


def with_curl(folder):
    required("curl")
    required("jq")
    return lambda server: ["sh", EXAMPLES / "gateway/shift.sh", f"http://{server.http_address}"], {}


@pytest.mark.parametrize("gateway", [in_node, with_curl])
def test_a_gateway_runs_a_shift_and_replaces_no_floor(gateway, tmp_path):
    command, variables = gateway(tmp_path)
    environment = {**os.environ, "no_proxy": "127.0.0.1", **variables}
    with running_server(tmp_path / "plant.db", "--http-listen", "127.0.0.1:0", "--max-running", 1) as server:
        first, again = (
            subprocess.run(command(server), capture_output=True, text=True, env=environment) for _ in range(2)
        )
        request = GetFloorRequest()
        request.now_time.FromJsonString("2027-03-01T14:00:00+01:00")
        floor = FloorServiceStub(server.channel).GetFloor(request)
    assert (first.returncode, first.stderr) == (0, "")
    assert first.stdout.count(" ends 2027-03-0") == len(floor.jobs) == 18
    assert (floor.plan.number, floor.summary.overdue_operation_count, list(floor.machines_down)) == (2, 0, [])
    assert floor_pb2.WORK_STATE_DONE in {each.state for each in floor.operations}
    assert (again.returncode, "has a floor" in again.stderr) == (1, True)
