"""The files that `wattshop proto` writes load with nothing else on the import path."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from google.protobuf.descriptor_pb2 import FileDescriptorSet

from tests.cli.commands import wattshop
from tests.programs import required

SERVICES = {
    "wattshop.v1.SchedulerService",
    "wattshop.v1.CalibrationService",
    "wattshop.v1.FloorService",
    "google.longrunning.Operations",
}

LOAD_IN_NODE = """
const loader = require(process.argv[1]);
const definitions = loader.loadSync(process.argv.slice(2), {includeDirs: ["."]});
const solve = definitions["wattshop.v1.SchedulerService"].Solve;
const request = solve.requestDeserialize(solve.requestSerialize({problem: {jobs: [{id: "J1"}]}}));
console.log(JSON.stringify({names: Object.keys(definitions), job: request.problem.jobs[0].id}));
"""


@pytest.fixture
def names(tmp_path):
    wattshop("proto", tmp_path / "api")
    return [path.relative_to(tmp_path / "api").as_posix() for path in tmp_path.rglob("*.proto")]


def test_protoc_compiles_them(names, tmp_path):
    command = [sys.executable, "-m", "grpc_tools.protoc", "-I.", "--descriptor_set_out=../set", *names]
    subprocess.run(command, cwd=tmp_path / "api", check=True)
    compiled = FileDescriptorSet.FromString((tmp_path / "set").read_bytes()).file
    assert {f"{file.package}.{each.name}" for file in compiled for each in file.service} == SERVICES


def test_node_loads_them(names, tmp_path):
    # This program comes with @grpc/proto-loader, and so shows where that is installed.
    loader = Path(required("proto-loader-gen-types")).resolve().parents[2]
    command = [required("node"), "-e", LOAD_IN_NODE, loader, *names]
    said = subprocess.check_output(command, cwd=tmp_path / "api")
    assert set(json.loads(said)["names"]) >= {*SERVICES, "google.rpc.BadRequest"}
    assert json.loads(said)["job"] == "J1"


def test_a_file_that_differs_is_replaced_only_with_force(names, tmp_path):
    wattshop("proto", tmp_path / "api")
    theirs = tmp_path / "api/google/rpc/status.proto"
    theirs.write_text("// Edited.")
    assert "--force" in wattshop("proto", tmp_path / "api", status=1).output
    assert theirs.read_text() == "// Edited."
    wattshop("proto", tmp_path / "api", "--force")
    assert "message Status" in theirs.read_text()
