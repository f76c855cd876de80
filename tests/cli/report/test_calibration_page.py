import pytest

from tests.cli.commands import wattshop
from tests.cli.report.browsing import data_of
from tests.plant.nights import hours, text
from tests.server.process import running_server

DEFAULTS = '[defaults]\nstate_column = "state"\nidle_states = "idle"\nprocessing_states = "work"\n'


@pytest.fixture
def night(tmp_path):
    """Adds logs, given by machine and day, then calibrates every machine that has a folder."""

    def run(logs, *flags, status=0):
        for (machine, day), content in logs.items():
            (tmp_path / "logs" / machine).mkdir(parents=True, exist_ok=True)
            log = content if isinstance(content, str) else text(hours(1, content), day)
            (tmp_path / "logs" / machine / f"{day:02}.csv").write_text(log)
        names = sorted(folder.name for folder in (tmp_path / "logs").iterdir())
        machines = "".join(f"[machines.'{name}']\nlogs = 'logs/{name}'\n" for name in names)
        (tmp_path / "plant.toml").write_text(DEFAULTS + machines)
        config = ("--config", tmp_path / "plant.toml")
        wattshop("calibrate", *config, "--report", tmp_path / "night.html", *flags, status=status)
        return tmp_path / "night.html"

    return run


def test_it_opens_with_what_became_of_every_machine(opened, night):
    night({(machine, 0): 5000 for machine in ("<i>A", "B", "C", "D 1")})
    report = opened(night({("<i>A", 1): 6000, ("C", 1): "the logger was off", ("D 1", 1): 19_000}, status=1))

    assert report.text("h2") == "Stored as calibration 2"
    assert report.texts("#outcome .tiles strong") == ["1 machine", "1 machine", "1 log"]
    assert [row[:7] for row in report.rows("#machines") if row[0]] == [
        ["D 1", "Held", "Processing", "5.000", "5.000", "+0.0%", "12.000"],
        ["C", "1 of 2 logs failed", "Processing", "5.000", "5.000", "+0.0%", "–"],
        ["<i>A", "Stored", "Processing", "5.000", "5.500", "+10.0%", "–"],
        ["B", "Nothing new", "Processing", "5.000", "5.000", "+0.0%", "–"],
    ]
    assert "`wattshop accept 'D 1'`" in report.text("#held")
    [(machine, log, why)] = report.rows("#failed")
    assert (machine, log, why.startswith(log)) == ("C", "logs/C/01.csv", True)
    assert report.texts(".badge") == ["Held", "Already counted", "Counted", "Already counted"]
    assert report.texts("section.alert h2") == ["D 1: logs/D 1/01.csv"]
    assert report.page.locator("main i").count() == 0


def test_a_dry_run_says_what_would_be(night):
    night({("A", 0): 5000, ("B", 0): 5000})
    data = data_of(night({("A", 1): 6000, ("B", 1): 19_000}, "--dry-run", status=3))

    assert data["headline"] == "A dry run: nothing was stored"
    assert data["machines"]["rows"][2][:5] == ["A", "Would be stored", "Processing", "5.000", "5.500"]
    assert data["held"][0].startswith("B would be held")


def test_no_machine_is_left_out_for_the_many_logs_of_another(night):
    data = data_of(night({("A", day): 5000 + day for day in range(26)} | {("B", 0): 5000}))
    titles = [log["title"] for log in data["logs"]]
    assert (len(titles), titles[0], titles[-1]) == (24, "A: logs/A/25.csv", "B: logs/B/00.csv")
    assert "24 of the 27" in data["drawnNote"]


def test_each_of_many_machines_has_a_log_drawn(night):
    assert len(data_of(night({(f"M{number}", 0): 5000 for number in range(26)}))["logs"]) == 26


@pytest.mark.parametrize("remote", [False, True])
def test_a_night_on_which_every_log_fails_replaces_the_last_report(night, tmp_path, remote):
    def two_nights(*target):
        night({("A", 0): 5000}, *target)
        return data_of(night({("A", 0): "the logger was off"}, *target, status=1))

    if remote:
        with running_server(tmp_path / "plant.db", until="listening") as server:
            data = two_nights("--server", server.address)
    else:
        data = two_nights()
    assert (data["headline"], data["logs"]) == ("The model is unchanged", [])
    assert data["machines"]["rows"][0][:5] == ["A", "1 of 1 log failed", "Processing", "5.000", "5.000"]
    assert data["failed"]["rows"][0][2].startswith("logs/A/00.csv")


def test_the_report_does_not_replace_a_log(tmp_path):
    log = tmp_path / "log.csv"
    log.write_text(text(hours(1)))
    refused = wattshop("calibrate", log, "--machine", "A", "--report", log, status=1)
    assert ("is also an input" in refused.stderr, log.read_text()) == (True, text(hours(1)))
