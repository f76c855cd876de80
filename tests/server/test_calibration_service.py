"""Calibration through a real server process, and its metrics."""

import threading
import time

import grpc
import pytest

from tests.plant.nights import START, Nights, hours, outcomes, text, upload
from tests.server.process import eventually, running_server
from wattshop.v1 import calibration_service_pb2 as pb
from wattshop.v1.calibration_service_pb2_grpc import CalibrationServiceStub
from wattshop_plant.models import SHOP, machines_of, powers_of
from wattshop_server.calibration_metrics import CalibrationCollector


@pytest.fixture(scope="module")
def beside(tmp_path_factory):
    """The server's store, as a command in another process uses it."""
    return Nights(tmp_path_factory.mktemp("plant"))


@pytest.fixture(scope="module")
def temporary(tmp_path_factory):
    """Where the server spools uploads."""
    return tmp_path_factory.mktemp("temporary")


@pytest.fixture(scope="module")
def server(beside, temporary):
    env = {"TMPDIR": str(temporary)}
    with running_server(beside.plant.store.path, "--max-upload-mb", 1, env=env, until="listening") as server:
        yield server


@pytest.fixture
def stub(server):
    return CalibrationServiceStub(server.channel)


def processing_w(stub, machine, **fields):
    return powers_of(stub.GetEnergyModel(pb.GetEnergyModelRequest(**fields)), machine)["processing"].power_w


def test_upload_hold_accept_and_restore(stub):
    header, data = upload(text(hours(1)), "A")
    pieces = [pb.CalibrateRequest(data=data.data[at : at + 1000]) for at in range(0, len(data.data), 1000)]
    first = stub.Calibrate(iter([header, *pieces])).calibration
    assert processing_w(stub, "A") == 5000

    assert outcomes(stub.Calibrate(iter(upload(text(hours(1, 10_000), 1), "A")))) == ["held"]
    assert "A" in [
        change.machine for change in stub.ListHeldChanges(pb.ListHeldChangesRequest()).held_changes
    ]
    stub.AcceptChange(pb.AcceptChangeRequest(machine="A"))
    assert (processing_w(stub, "A"), processing_w(stub, "A", calibration=first)) == (7500, 5000)

    restored = stub.RestoreCalibration(pb.RestoreCalibrationRequest(calibration=first))
    assert processing_w(stub, "A") == 5000
    assert list(stub.ListCalibrations(pb.ListCalibrationsRequest(page_size=1)).calibrations) == [restored]


def test_validate_only_stores_nothing(stub, beside):
    requests = [pb.CalibrateRequest(settings={"validate_only": True}), *upload(text(hours(1)), "B")]
    assert stub.Calibrate(iter(requests)).changes[0].powers[0].after.power_w == 5000
    assert beside.power(machine="B") is None


def test_a_name_is_only_a_label(stub, beside):
    with pytest.raises(grpc.RpcError) as failure:
        stub.Calibrate(iter(upload("", "C", name=str(beside.log("real.csv", hours(1)).path))))
    assert "empty" in failure.value.details()


@pytest.mark.parametrize(
    ("method", "request_", "code", "words"),
    [
        ("Calibrate", upload("no\nlog\n", "D", "bad.csv"), "INVALID_ARGUMENT", "bad.csv"),
        ("Calibrate", upload("1,2\n" * 300_000, "D"), "INVALID_ARGUMENT", "limit of 1 MiB"),
        ("Calibrate", upload("", ""), "INVALID_ARGUMENT", "header.machine"),
        ("GetEnergyModel", pb.GetEnergyModelRequest(calibration=999), "NOT_FOUND", "no calibration 999"),
        ("ListCalibrations", pb.ListCalibrationsRequest(page_token="?"), "INVALID_ARGUMENT", "page_token"),
        ("RejectChange", pb.RejectChangeRequest(machine="D"), "NOT_FOUND", "D has no held change"),
    ],
)
def test_a_bad_request_gets_its_status_and_changes_nothing(stub, beside, method, request_, code, words):
    before = beside.plant.energy_model()
    with pytest.raises(grpc.RpcError) as failure:
        getattr(stub, method)(iter(request_) if method == "Calibrate" else request_)
    assert (failure.value.code().name, words in failure.value.details()) == (code, True)
    assert "wattshop-" not in failure.value.details()  # The temporary file.
    assert beside.plant.energy_model() == before


def test_an_upload_that_is_broken_off_stores_nothing(server, stub, beside, temporary):
    def ended():
        lines = server.scrape().splitlines()
        return sum(
            float(line.split()[-1]) for line in lines if "calls_total{" in line and 'Calibrate"' in line
        )

    def requests():
        yield from upload(text(hours(1)), "E")
        over.wait(60)

    over, before = threading.Event(), ended()
    call = stub.Calibrate.future(requests())
    eventually(lambda: list(temporary.glob("*/files/*")))
    call.cancel()
    over.set()
    eventually(lambda: ended() > before)
    assert "E" not in machines_of(beside.plant.energy_model())


def test_the_metrics_show_what_another_process_wrote(server, beside):
    machine = 'Mill "2"'
    beside.run(beside.log("a.csv", hours(1), machine=machine), beside.log("a.csv", hours(1), machine=SHOP))
    beside.run(beside.log("b.csv", hours(1, 50_000), 1, machine), beside.log("c.csv", "", machine=machine))

    def metric(name, **labels):
        return server.metric(f"wattshop_{name}", **{"machine": machine} | labels)

    measured_s = START.timestamp() + 3600
    assert metric("calibrated_power_watts", state="processing") == 5000
    assert metric("calibrated_power_watts", machine="(shop)", state="shop") == pytest.approx(11_000 / 3)
    assert metric("calibrated_power_timestamp_seconds", state="idle") == measured_s
    assert metric("calibration_age_seconds") == pytest.approx(time.time() - measured_s, abs=60)
    assert (metric("calibration_held_changes"), metric("calibration_failed_logs")) == (1, 1)

    beside.calibrations.reject_change(pb.RejectChangeRequest(machine=machine))
    beside.run(beside.log("a.csv", hours(1), machine=machine))
    assert (metric("calibration_held_changes"), metric("calibration_failed_logs")) == (0, 0)
    assert metric("calibration_log_failures_total") == 1


def test_a_damaged_store_shows_in_the_metrics_and_does_not_break_them(tmp_path):
    plant = Nights(tmp_path).plant
    plant.store.path.write_text("damaged" * 100)
    (family,) = CalibrationCollector(plant).collect()
    assert (family.name, family.samples[0].value) == ("wattshop_store_readable", 0)
