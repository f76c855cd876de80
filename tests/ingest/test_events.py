from datetime import datetime, time

import openpyxl
import pytest

from wattshop.v1.floor_pb2 import EVENT_KIND_DOWN, EVENT_KIND_PROGRESS, Event
from wattshop_ingest.errors import InputError
from wattshop_ingest.events import read_events

PROGRESS = Event(kind=EVENT_KIND_PROGRESS, job="A", operation_id="10", remaining_s=2700)
PROGRESS.time.FromJsonString("2027-03-25T07:00:00Z")
DOWN = Event(kind=EVENT_KIND_DOWN, machine="Mill")
DOWN.time.FromJsonString("2027-03-25T21:10:00Z")
DOWN.until_time.FromJsonString("2027-03-26T05:00:00Z")


def read(tmp_path, text, **options):
    (tmp_path / "events.csv").write_text(text)
    return read_events(tmp_path / "events.csv", time_zone="Europe/Berlin", **options)


@pytest.mark.parametrize(
    "text",
    [
        "Time,Event,Job,Operation,Machine,Remaining (min),Until\n2027-03-25 08:00,progress,A,10,,45,\n"
        "2027-03-25 22:10,down,,,Mill,,2027-03-26 06:00\n",
        "Bookings\n\nDate;Time;Event type;Order no;Op;Work center;Time left (h);Down until;Worker\n"
        "25.03.2027;08:00;In progress;A;10;-;0,75;;Kim\n25.03.2027;22:10;BREAKDOWN;;;Mill;;06:00;Kim\n",
        "Timestamp,Kind,Job,Step,Machine,Remaining,Until\n3/25/2027 8:00 AM,progress,A,10,,0:45:00,\n"
        "2027-03-25T21:10:00Z,down,,,Mill,,3/26/2027 6:00\n",
        '{"events": [{"time": "2027-03-25T07:00:00Z", "kind": "EVENT_KIND_PROGRESS", "job": "A", '
        '"operation_id": "10", "remaining_s": 2700}, {"time": "2027-03-25T21:10:00Z", "kind": '
        '"EVENT_KIND_DOWN", "machine": "Mill", "until_time": "2027-03-26T05:00:00Z"}]}',
    ],
)
def test_each_form_gives_the_same_events(tmp_path, text):
    file = read(tmp_path, text)
    assert (file.events, file.faults, file.warnings) == ([PROGRESS, DOWN], [], [])


def test_a_workbook_has_dates_and_times_of_its_own(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Time", "Event", "Job", "Operation", "Machine", "Remaining (min)", "Until"])
    book.active.append([datetime(2027, 3, 25, 8), "progress", "A", 10, None, 45])
    book.active.append([datetime(2027, 3, 25, 22, 10), "down", None, None, "Mill", None, time(6)])
    book.save(tmp_path / "events.xlsx")
    assert read_events(tmp_path / "events.xlsx", time_zone="Europe/Berlin").events == [PROGRESS, DOWN]


def test_a_row_that_cannot_be_read_spoils_no_other(tmp_path):
    rows = ["08:00,up,Mill", "2027-03-25,up,Mill", "2027-03-25 08:00,lunch,", "2027-10-31 02:30,up,Mill"]
    file = read(tmp_path, "\n".join(["Time,Event,Machine", *rows, "2027-03-25 09:00,up,Mill"]))
    assert [place[-5:] for place in file.places] == ["row 6"]
    causes = ["a date and time", "a date with its time", "is not started, progress", "the clocks change"]
    assert all(cause in fault for cause, fault in zip(causes, file.faults, strict=True))


@pytest.mark.parametrize(
    ("text", "fix"),
    [
        ("Time,Event,Machine\n01/03/2027 08:00,up,Mill\n", "date_order"),
        ("Time,Event,Job,Remaining\n2027-03-01 08:00,progress,A,45\n", "duration_unit"),
        ("Time,Job\n2027-03-01 08:00,A\n", 'a column "Event"'),
        ("Event,Job\nstarted,A\n", 'a column "Time"'),
    ],
)
def test_what_is_open_for_the_whole_file_is_refused(tmp_path, text, fix):
    with pytest.raises(InputError, match=fix):
        read(tmp_path, text)


@pytest.mark.parametrize(
    "text",
    [
        "Date,Time,Event,Machine\n2025-03-25 06:10,08:00,down,Mill\n",
        "Time (UTC),Event,Machine\n2025-03-25 07:00,down,Mill\n",
    ],
)
def test_a_time_beside_a_date_counts_once_and_a_title_may_say_utc(tmp_path, text):
    (tmp_path / "events.csv").write_text(text)
    (event,) = read_events(tmp_path / "events.csv", time_zone="Europe/Berlin").events
    assert event.time.ToJsonString() == "2025-03-25T07:00:00Z"
