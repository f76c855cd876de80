"""grpcurl, which has none of the .proto files, can call each RPC."""

import base64
import json
import subprocess

from google.protobuf.json_format import MessageToDict

from tests.programs import required
from tests.server.calls import power_log, shop

SERVICES = ["wattshop.v1.SchedulerService", "wattshop.v1.CalibrationService", "google.longrunning.Operations"]


def test_grpcurl_calls_each_rpc(client, shared_server):
    required("grpcurl")

    def grpcurl(*arguments, text=""):
        command = ["grpcurl", "-plaintext", *(["-d", "@"] if text else []), shared_server.address, *arguments]
        done = subprocess.run(command, input=text, capture_output=True, text=True, timeout=120)
        assert done.returncode == 0, done.stderr
        return done.stdout

    assert set(SERVICES) < set(grpcurl("list").split())
    methods = {each.rpartition(".")[2]: each for name in SERVICES for each in grpcurl("list", name).split()}
    uncalled = set(methods)

    def call(method, *requests):
        uncalled.discard(method)
        replies = grpcurl(methods[method], text="".join(map(json.dumps, requests or [{}])))
        return json.loads(replies[replies.rfind("\n{\n") + 1 :])

    def upload(**log):
        header = {"machine": "press", "name": "press.csv"}
        return call("Calibrate", {"header": header}, {"data": base64.b64encode(power_log(**log)).decode()})

    problem = MessageToDict(shop(), preserving_proto_field_name=True)
    solve = {"problem": problem, "settings": {"iterations": 1}}
    result = call("Solve", solve)
    assert call("StreamSolve", solve)["schedules"]
    assert call("Evaluate", {"problem": problem, "schedule": result["schedules"][0]})["valid"]
    assert call("Rank", {"result": result})["schedules"]
    name = {"name": call("StartSolve", solve)["name"]}
    assert call("WaitOperation", name)["response"]["schedules"]
    assert call("GetOperation", name)["metadata"]["state"] == "SOLVE_STATE_SUCCEEDED"
    assert call("GetSolve", name)["problem"] == problem
    assert call("ListOperations")["operations"][0]["name"] == name["name"]
    assert call("CancelOperation", name) == call("DeleteOperation", name) == {}

    assert call("FindNewLogs", {"headers": [{"machine": "press", "sha256": "0" * 64}]})["positions"] == [0]
    first = upload()["calibration"]
    assert "press" in [machine["machine"] for machine in call("GetEnergyModel")["machines"]]
    upload(processing_w=20_000, day=1)
    assert call("ListHeldChanges")["held_changes"]
    assert call("RejectChange", {"machine": "press"})["machine"] == "press"
    upload(processing_w=20_000, day=2)
    assert call("AcceptChange", {"machine": "press"})["number"] > first
    assert call("RestoreCalibration", {"calibration": first})["restored"] == first
    assert call("ListCalibrations")["calibrations"]
    assert call("Reconcile", {"machines": ["press"]})["total"]["metered_j"] > 0
    assert "SERVING" in grpcurl("grpc.health.v1.Health/Check")
    assert not uncalled
