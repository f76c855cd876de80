"""`wattshop floor`, on a store and through a server."""

import json

import pytest

from tests.cli.commands import QUICK, recommended, solved, wattshop
from tests.plant.floor.shop import shop
from tests.server.process import running_server
from wattshop_ingest.json_files import to_json

EVENTS = """Time,Event,Job,Operation,Machine,Remaining (min),Until
2027-03-01 07:04,started,A,0010,Lathe,,
2027-03-01 09:00,progress,A,10,,45,
2027-03-01 09:10,down,,,Mill,,2027-03-01 14:00
2027-03-01 09:10,started,Z,0010,,,
yesterday,finished,B,0010,,,
"""


@pytest.fixture(params=["local", "server"])
def floor(request, tmp_path, monkeypatch):
    """Runs a command in a folder with the shop, on Berlin's clock, where it starts at 7:00."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "shop.json").write_text(to_json(shop(time_zone="Europe/Berlin")))
    if request.param == "local":
        yield lambda *words, status=0: wattshop("floor", *words, "--store", "plant.db", status=status)
        return
    with running_server(tmp_path / "plant.db", "--max-running", 1) as server:
        yield lambda *words, status=0: wattshop("floor", *words, "--server", server.address, status=status)


def ends(outcome):
    return {each["job"]: each["end_time"] for each in json.loads(outcome.stdout)["jobs"]}


def test_a_planners_day(floor, tmp_path):
    assert "The floor is empty" in floor("solve", status=1).output
    assert "jobs 2, operations 4" in floor("load", "shop.json").output
    assert "has changed since" in floor("load", "shop.json", "--etag", "old", status=1).output
    floor("solve", "--now", "2027-03-01 07:00", *QUICK, "-o", "first.json")
    assert "Released plan 1, which begins at 2027-03-01 07:00" in floor("release", "first.json").output

    (tmp_path / "events.csv").write_text(EVENTS)
    said = floor("book", "events.csv", status=1).output
    assert 'events.csv, row 5: The floor has no job "Z"' in said
    assert 'row 6, column A "Time": "yesterday" is not' in said
    assert "Booked 3, known already 0, refused 2." in said
    now = ("--now", "2027-03-01T09:15")
    assert ends(floor("show", *now, "--json")) == {"A": "2027-03-01T14:00:00Z", "B": "2027-03-01T10:45:00Z"}
    shown = floor("show", *now, "-o", "plan.csv", "--report", "plan.html").stdout
    assert "Mill is down from 2027-03-01 09:10 until 2027-03-01 14:00." in shown
    assert "late by 5:00:00" in shown
    assert "Lathe" in (tmp_path / "plan.csv").read_text(encoding="utf-8-sig")

    (tmp_path / "mill.csv").write_text("Job,Operation,Machine,Duration (h)\nA,0020,Mill 2,1\n")
    floor("solve", *now, *QUICK, "--with", "mill.csv", "--objectives", "makespan", "-o", "tried.json")
    assert (
        json.loads((tmp_path / "tried.json").read_text())["schedules"][0]["objectives"]["makespan_s"] == 16860
    )
    assert "only tries a change" in floor("release", "tried.json", status=1).output

    (tmp_path / "rush.csv").write_text(
        "Job,Operation,Machine,Duration (h),Due\nC,10,Saw,1,2027-03-01 12:00\n"
    )
    said = floor("promise", "rush.csv", *now, "--freeze", "0").stdout
    assert "C can end at 2027-03-01 10:15, by its due date 2027-03-01 12:00." in said
    assert '"A" is on the floor already' in floor("promise", "shop.json", *now, status=1).output

    floor("solve", *now, *QUICK, "--freeze", "2027-03-01 10:00", "-o", "second.json")
    assert json.loads(floor("release", "second.json", "--json").stdout)["number"] == 2
    assert json.loads(floor("show", "--plan", 1, "--json").stdout)["now_time"] == "2027-03-01T06:00:00Z"


EXPORT = """Start,2027-03-01 08:00
Time zone,UTC
Job,Operation,Machine,Duration per lot (h),Quantity,Status,Actual start,Actual end,Remaining (min),Qty done
A,0010,Saw,1,10,done,2027-03-01 06:00,2027-03-01 06:50,,10
A,0020,Lathe,2,10,released,2027-03-01 07:00,,,5
B,0010,Saw,1,10,released,,2027-02-26,,
B,0020,Mill,1,10,running,,,45,
C,0010,Saw,1,10,open,,,,0
C,0020,Mill,1,10,cancelled,,,,
"""


def test_an_export_brings_its_progress_to_the_floor_and_to_a_plain_solve(tmp_path):
    (export := tmp_path / "export.csv").write_text(EXPORT)
    for _ in range(2):
        wattshop("floor", "load", export)
    shown = json.loads(wattshop("floor", "show", "--now", "2027-03-01 08:00", "--json").stdout)["operations"]
    assert [(each["state"][11:], each.get("remaining_s"), each.get("start_time")) for each in shown] == [
        ("DONE", None, "2027-03-01T06:00:00Z"),
        ("RUNNING", 3600, "2027-03-01T07:00:00Z"),
        ("DONE", None, None),
        ("RUNNING", 2700, None),
        ("TO_DO", None, None),
    ]
    plan = recommended(solved(export))["operations"]
    assert [(each["job"], each["operation_id"], each["end_s"]) for each in plan] == [
        ("A", "0020", 3600),
        ("B", "0020", 2700),
        ("C", "0010", 3600),
    ]
    export.write_text(EXPORT.replace(",,,5", ",,,"))
    assert "running work needs the time left" in wattshop("solve", export, status=1).output
    wattshop("floor", "load", export)
