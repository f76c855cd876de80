"""Bad logs and bad uploads, and runs that store nothing."""

import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from tests.plant.nights import hours, outcomes, text, upload
from wattshop.v1 import calibration_service_pb2 as pb
from wattshop_ingest import InputError
from wattshop_plant.calibration.calibrations import Calibrations


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("Dear diary,\nthe logger was off today.\n", ""),
        (text(hours(1, -5000, -1000)), "negative"),
        (text(hours(1, 5e12)), ""),
    ],
    ids=["empty", "prose", "reversed", "absurd"],
)
def test_a_bad_log_makes_no_calibration(nights, content, cause):
    with pytest.raises(InputError, match=rf"^bad\.csv.*{cause}"):
        nights.run(nights.log("bad.csv", content))
    assert nights.plant.energy_model().calibration == 0


def test_bad_files_do_not_stop_the_others(nights):
    good, bad = nights.log("good.csv", hours(1)), nights.log("bad.csv", "no\nlog\n")
    gone = replace(good, name="gone.csv", path=nights.folder / "gone.csv")
    response = nights.run(bad, gone, good)
    assert outcomes(response) == ["failed", "failed", "counted"]
    assert response.logs[1].error == "gone.csv: No such file or directory"
    assert nights.power() == (5000, 2400)


def test_a_log_over_the_limit_fails_alone(nights):
    nights.calibrations = Calibrations(nights.plant.store, max_upload_bytes=20_000)
    response = nights.run(nights.log("large.csv", hours(2), 1), nights.log("small.csv", hours(1)))
    assert outcomes(response) == ["failed", "counted"]
    assert "limit" in response.logs[0].error


def test_an_endless_upload_is_refused_at_the_limit_and_leaves_no_file(nights, monkeypatch):
    def endless():
        yield upload("")[0]
        while True:
            yield pb.CalibrateRequest(data=b"1,2\n" * 1000)

    monkeypatch.setattr(tempfile, "tempdir", str(nights.folder))
    with pytest.raises(InputError, match="limit"):
        Calibrations(nights.plant.store, max_upload_bytes=20_000).calibrate(endless())
    assert not list(nights.folder.iterdir())


@pytest.mark.parametrize(
    ("requests", "message"),
    [
        ([], "has no log"),
        ([pb.CalibrateRequest(data=b"1")], "header"),
        ([*upload(text(hours(1))), pb.CalibrateRequest(settings={})], "settings first"),
        (upload("", machine=""), "header.machine"),
        (upload("", shop=True), "header.machine"),
        (upload("", machine="M1 "), "cannot be an id"),
        (upload(text(hours(1)), size_bytes=10**6), "bytes came"),
        ([upload("", f"M{number}")[0] for number in range(1001)], "at most 1,000 machines"),
    ],
)
def test_a_malformed_upload_stores_nothing(nights, requests, message):
    with pytest.raises(InputError, match=message):
        nights.calibrations.calibrate(requests)
    assert not nights.plant.store.path.exists()


def test_a_digest_alone_is_not_enough_for_a_new_log(nights):
    with pytest.raises(InputError, match="bytes were not sent"):
        nights.calibrations.calibrate(upload("", sha256="ab" * 32))


def test_a_dry_run_answers_as_the_real_one_and_stores_nothing(nights):
    files = nights.log("a.csv", hours(1)), nights.log("b.csv", hours(2)), nights.log("bad.csv", "")
    dry = nights.run(*files, dry=True)
    assert not nights.plant.store.path.exists()
    real = nights.run(*files)
    assert (dry.logs, dry.changes) == (real.logs, real.changes)
    assert nights.run(nights.log("c.csv", hours(1, 50_000), 1), dry=True).held_changes
    assert not nights.held()


def test_known_logs_are_not_read_again(nights):
    read = set()
    nights.calibrations = Calibrations(nights.plant.store, on_progress=lambda name, _: read.add(name))
    nights.night(0, hours(1))
    read.clear()
    nights.run(nights.log("day0.csv", hours(1), 0), nights.log("day1.csv", hours(1), 1))
    assert read == {"day1.csv"}


def test_runs_at_once_count_the_same_time_once(nights, monkeypatch):
    """No run ends its upload before all have read their first log, so none sees another's."""
    monkeypatch.setattr("wattshop_plant.calibration.uploads._BATCH_LOGS", 1)
    barrier = threading.Barrier(3)

    def requests(count):
        yield from upload(text(hours(count)))
        yield upload("")[0]
        yield pb.CalibrateRequest(data=b"no log")
        barrier.wait(60)

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(nights.calibrations.calibrate, map(requests, [1, 2, 2])))
    assert nights.power() == (5000, 4800)
