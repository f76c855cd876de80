import numpy as np
import pytest

from tests.cli.commands import wattshop
from tests.cli.report.browsing import data_of
from wattshop.v1.log_pb2 import LogOptions, LogSummary
from wattshop_cli.report import write_log_report
from wattshop_ingest import Log, State, read_log


def written_log(path):
    """Twice 10 minutes idle at 1 kW and 20 processing at 5 kW, with an hour's gap between the two rounds."""
    minutes = [*range(30), *range(90, 120)]
    rows = [f"2025-06-02 {8 + m // 60:02}:{m % 60:02}:00,{1000 if m % 30 < 10 else 5000}" for m in minutes]
    path.write_text("\n".join(["time,<i>x</i> power (W)", *rows, ""]))
    return read_log(path, LogOptions(processing_above_w=3000))


def undated_log(power_w, state):
    count = len(power_w)
    return Log(LogSummary(covered_s=count), np.arange(count, dtype=float), np.ones(count), power_w, state)


def test_a_log_is_drawn_by_state_with_its_histogram_and_means(opened, tmp_path):
    log = written_log(tmp_path / "log.csv")
    write_log_report(tmp_path / "logs.html", "<i>x</i></script>", log)
    report = opened(tmp_path / "logs.html")

    assert report.texts("h2") == ["<i>x</i></script>"]
    assert "<i>x</i> power" in report.text(".reading")
    assert report.page.locator("main i").count() == 0
    assert report.rows(".means") == [
        ["Processing", "5.000", "0.000", "0:40:00", "66.7%"],
        ["Idle", "1.000", "0.000", "0:20:00", "33.3%"],
    ]
    idle, processing = report.trace(".trace", "Idle"), report.trace(".trace", "Processing")
    assert set(idle["y"]) == {1, None}
    assert idle["line"]["color"] != processing["line"]["color"]
    assert not [x for x in idle["x"] + processing["x"] if x and 1800 < x < 5400]
    assert report.hover("section:first-of-type .trace", 1200, 5) == ["5 kW, processing", "Mon 2 Jun, 08:20"]
    shares = report.trace(".histogram", "Processing")
    assert max(shares["y"]) == pytest.approx(2 / 3)
    assert shares["x"][np.argmax(shares["y"])] == pytest.approx(5, abs=0.05)


def test_a_log_of_one_sample_is_drawn(opened, tmp_path):
    write_log_report(tmp_path / "log.html", "flat", undated_log(np.zeros(1), np.zeros(1, np.uint8)))
    assert "h:mm:ss from the start" in opened(tmp_path / "log.html").text(".trace-note")


def test_times_are_on_the_clock_that_the_log_was_written_by(opened, tmp_path):
    written_log(tmp_path / "log.csv")
    flags = ("--time-zone", "Europe/Berlin", "--processing-above", 3000)
    wattshop("inspect", tmp_path / "log.csv", *flags, "--report", tmp_path / "log.html")
    report = opened(tmp_path / "log.html")

    assert report.hover(".trace", 1200, 5) == ["5 kW, processing", "Mon 2 Jun, 08:20"]
    assert "First sample: 2025-06-02 08:00:00 CEST" in report.text(".reading")


def test_two_million_samples_are_thinned_and_keep_every_spike_dip_and_brief_state(tmp_path):
    power_w = np.random.default_rng(1).normal(5000, 100, 2_000_000)
    state = np.full(len(power_w), State.PROCESSING, np.uint8)
    odd = {123_457: 90_000, 777_777: 12, 1_500_001: 5000, 1_999_999: 40_000}
    power_w[list(odd)] = list(odd.values())
    state[1_500_001] = State.IDLE
    write_log_report(tmp_path / "log.html", "long", undated_log(power_w, state))

    [data] = data_of(tmp_path / "log.html")["logs"]
    trace = data["trace"]
    drawn = dict(zip(trace["startS"], trace["kw"], strict=True))
    assert len(drawn) < 10_000
    assert {at: drawn[at] * 1000 for at in odd} == pytest.approx(odd)
    assert trace["state"].count("idle") == 1
    assert trace["endS"] == [*trace["startS"][1:], 2_000_000]
    histogram = data["histogram"]
    assert histogram["edgesKw"][-1] < 6
    assert histogram["outsideS"] + sum(map(sum, histogram["seconds"].values())) == 2_000_000


def test_a_step_ends_where_a_gap_begins(tmp_path):
    write_log_report(tmp_path / "log.html", "log", written_log(tmp_path / "log.csv"))
    trace = data_of(tmp_path / "log.html")["logs"][0]["trace"]
    assert (trace["endS"][29], trace["startS"][30]) == (1800, 5400)
