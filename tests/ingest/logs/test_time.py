import datetime as dt
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from tests.ingest.logs.signals import START_S, WATTS, assert_usual, doubted, lines, read, refusal, warned

BERLIN = ZoneInfo("Europe/Berlin")
AUTUMN = dt.datetime(2026, 10, 24, 23, tzinfo=dt.UTC)  # Berlin's clocks go back two hours later.


def in_berlin(start=AUTUMN, step_s=60):
    return lines(row=lambda t, p, n: f"{t.astimezone(BERLIN):%F %T},{p}", start=start, step_s=step_s)


@pytest.mark.parametrize(
    "stamp",
    [
        "%Y-%m-%dT%H:%M:%S.000Z",
        "%Y-%m-%dT08:%M:%S+02:00",
        "%Y-%m-%d 00:%M:%S -0600",
        "%Y-%m-%d 07:%M:%S CET",
        "%Y:%m:%dD%H:%M:%S.000000000+0000",
        "%d.%m.%y, %H:%M:%S",
        "%d/%m/%Y %H:%M:%S,0",
        "3/17/%Y 6:%M:%S AM",
        "%d-%b-%Y %H:%M:%S",
        "17. März %Y %H:%M:%S",
        "Tue Mar 17 %H:%M:%S %Y",
        "Tuesday, March 17, %Y %H:%M:%S",
        "%Y年3月17日 上午6:%M:%S",
        "%Y%m%d%H%M%S",
        "%Y%m%d_%H%M%S",
        "%Y-%m-%d_%H-%M-%S",
        "%H:%M:%S %d/%m/%Y",
    ],
)
def test_stamps_give_the_instant(tmp_path, stamp):
    log = read(tmp_path, lines("Time;P [W]", lambda t, p, n: f"{t:{stamp}};{p}"))
    assert log.start_s.tolist() == [START_S + n for n in range(240)]
    assert not log.summary.warnings


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Date,Time", lambda t, n: f"{t:%d/%m/%Y,%T}"),
        ("Date,Time", lambda t, n: f"{t:%Y%m%d,%T}"),
        ("Date,Time", lambda t, n: f"46098,{t:%T}"),
        ("Time (GMT-04:00)", lambda t, n: f"{t - dt.timedelta(hours=4)}"),
        ("Date,Time,Half", lambda t, n: f"{t:%F,%I:%M:%S},AM"),
        ("Year,Month,Day,Hour,Minute,Second", lambda t, n: f"{t:%Y,%m,%d,%H,%M,%S}"),
        ("time", lambda t, n: f"{START_S + n}"),
        ("timestamp", lambda t, n: f"{(START_S + n) * 1000:.0f}"),
        ("ts", lambda t, n: f"{int(START_S + n) * 10**9}"),
        ("Date", lambda t, n: f"{(START_S + n) / 86400 + 25569:.9f}"),
        ("Exported,Time", lambda t, n: f"2026-04-01 12:00:00,{t}"),
        ("End time,Start time", lambda t, n: f"{t + dt.timedelta(seconds=1)},{t}"),
    ],
)
def test_columns_give_the_instant(tmp_path, header, row):
    log = read(tmp_path, lines(f"{header},P [W]", lambda t, p, n: f"{row(t, n)},{p}"))
    assert log.start_s - START_S == pytest.approx(np.arange(240), abs=1e-5)
    assert log.summary.start_time.seconds == START_S


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Time [s]", lambda n: n + 5),
        ("Elapsed (ms)", lambda n: 1000 * n),
        ("Zeit [min]", lambda n: n / 60),
        ("Time", lambda n: f"{dt.timedelta(seconds=(86300 + n) % 86400)}"),
        ("Time", lambda n: f"{dt.timedelta(seconds=86300 + n)}".replace(",", "")),
        ("Time", lambda n: f"{(3500 + n) // 60 % 60:02}:{(3500 + n) % 60:02}.0"),
        ("t [s]", lambda n: n % 100),
    ],
)
def test_times_without_a_date_count_from_zero(tmp_path, header, row):
    log = read(tmp_path, lines(f"{header},P [W]", lambda t, p, n: f"{row(n)},{p}"))
    assert not log.dated
    assert log.start_s == pytest.approx(np.arange(240))


def test_a_column_of_milliseconds_is_added(tmp_path):
    row = lambda t, p, n: f"{t:%F,%T},{t.microsecond // 1000:03},{p}"  # noqa: E731
    log = read(tmp_path, lines("Date,Time,Millisecond,P [W]", row, step_s=0.25))
    assert (log.summary.reading.step_s, log.summary.covered_s) == (0.25, 60)


@pytest.mark.parametrize("period", ["{0:%F %H:%M}-{1:%H:%M}", "{0:%d.%m.%Y %H:%M} - {1:%d.%m.%Y %H:%M}"])
def test_a_period_counts_from_its_start_and_its_end_is_no_zone(tmp_path, period):
    quarter = dt.timedelta(minutes=15)
    log = read(tmp_path, lines(row=lambda t, p, n: f"{period.format(t, t + quarter)},{p}", step_s=900))
    assert log.start_s.tolist() == [START_S + 900 * n for n in range(240)]


def test_an_offset_after_the_minutes_is_no_count_of_seconds(tmp_path):
    log = read(tmp_path, lines(row="{t:%FT%H:%M}-05:00,{p}", step_s=60))
    assert log.start_s[0] == START_S + 5 * 3600


def test_only_a_sample_period(tmp_path):
    content = lines("No,P [W]", "{n},{p}")
    assert "`sample_period_s" in refusal(tmp_path, content)
    assert_usual(read(tmp_path, content, sample_period_s=2), step_s=2)


def test_midnight_written_as_a_bare_date(tmp_path):
    row = lambda t, p, n: f"{t},{p}".replace(" 00:00:00", "")  # noqa: E731
    assert read(tmp_path, lines(row=row, step_s=600)).summary.reading.sample_count == 240


@pytest.mark.parametrize("stamp", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M", "%y/%m/%d %H:%M"])
def test_the_order_that_makes_the_days_consecutive_wins(tmp_path, stamp):
    start = dt.datetime(2026, 5, 1)
    log = read(
        tmp_path,
        lines(row=lambda t, p, n: f"{t:{stamp}},{p}", start=start, step_s=1200),
        processing_above_w=2000,
    )
    assert log.summary.start_time.ToDatetime() == start
    assert_usual(log, step_s=1200)


def test_an_open_order_is_doubted_and_can_be_settled(tmp_path):
    content = lines(row="01/02/2026 {t:%T},{p}")
    assert "(dmy) or month first (mdy); give `date_order`" in doubted(read(tmp_path, content))
    log = read(tmp_path, content, date_order="mdy")
    assert (log.summary.start_time.ToDatetime().month, doubted(log)) == (1, "")


def test_newest_first(tmp_path):
    log = read(tmp_path, ["Time,P [W]", *lines(None)[::-1]])
    assert (log.power_w.tolist(), warned(log)) == (WATTS, "")


def test_joined_exports_that_overlap_count_once(tmp_path):
    log = read(tmp_path, lines()[:150] + lines()[100:])
    assert log.power_w.tolist() == WATTS
    assert "goes back" in warned(log)


def test_rows_with_one_stamp_share_its_time(tmp_path):
    log = read(tmp_path, lines(row="{t:%F %H:%M},{p}"))
    assert_usual(log)
    assert log.start_s - START_S == pytest.approx(np.arange(240))


def test_means_are_weighted_by_time(tmp_path):
    header, *rows = lines()
    kept = [row for n, row in enumerate(rows) if WATTS[n] > 2000 or n % 5 == 0 or n > 234]
    assert_usual(read(tmp_path, [header, *kept]))


def test_a_gap_counts_for_nothing_unless_it_is_allowed(tmp_path):
    content = lines(row=lambda t, p, n: f"{t + dt.timedelta(seconds=600 * (n > 20))},{p}")
    log = read(tmp_path, content)
    assert_usual(log)
    assert "1 gap without samples, 600 s in all, the longest from 2026-03-17 06:00:21" in warned(log)
    assert read(tmp_path, content, max_gap_s=700).summary.mean_power_w == (240 * 3000 + 600 * 1200) / 840


def test_a_sample_holds_for_its_stated_cycle(tmp_path):
    log = read(tmp_path, lines("tsnorm1,durnorm1,p1", lambda t, p, n: f"{t},{0.5 if p > 2000 else 1},{p}"))
    assert (log.summary.covered_s, log.summary.mean_power_w) == (180, 2400)


@pytest.mark.parametrize("step_s", [60, 900, 3600])
@pytest.mark.parametrize("zone", ["", "Europe/Berlin"])
@pytest.mark.parametrize("direction", [1, -1])
def test_a_repeated_hour_loses_and_shuffles_nothing(tmp_path, step_s, zone, direction):
    header, *rows = in_berlin(step_s=step_s)
    log = read(tmp_path, [header, *rows[::direction]], time_zone=zone, processing_above_w=2000)
    assert_usual(log, step_s)
    assert log.power_w.tolist() == WATTS
    assert np.all(log.start_s[:-1] + log.duration_s[:-1] <= log.start_s[1:])
    if zone:
        assert log.start_s.tolist() == [AUTUMN.timestamp() + step_s * n for n in range(240)]
    else:
        assert "`time_zone" in warned(log)


def test_with_a_zone_the_skipped_hour_is_no_gap(tmp_path):
    content = in_berlin(dt.datetime(2026, 3, 29, tzinfo=dt.UTC))
    assert read(tmp_path, content).summary.reading.gap_count == 1
    assert read(tmp_path, content, time_zone="Europe/Berlin").summary.reading.gap_count == 0


@pytest.mark.parametrize(
    ("zone", "first"), [("", 190), ("", 30), ("Europe/Berlin", 190), ("Europe/Berlin", 150)]
)
def test_overlapping_exports_agree_on_their_times_across_a_clock_change(tmp_path, zone, first):
    header, *rows = in_berlin()
    whole = read(tmp_path, [header, *rows], time_zone=zone)
    part = read(tmp_path, [header, *rows[first:]], time_zone=zone)
    assert part.start_s.tolist() == whole.start_s[first:].tolist()


def test_many_unreadable_times_are_refused(tmp_path):
    content = lines(row=lambda t, p, n: f"{t if n < 180 else 'soon'},{p}")
    assert 'the time of 60 rows cannot be read, first in line 182: "soon,4800"' in refusal(tmp_path, content)


def test_a_date_that_does_not_exist_is_left_out(tmp_path):
    log = read(tmp_path, [*lines(), "2026-02-30 06:00:00,99"])
    assert_usual(log)
    assert "1 row with a date" in warned(log)


def test_elapsed_time_needs_its_unit(tmp_path):
    content = lines(row="{n}000,{p}")
    assert "`time_unit`" in refusal(tmp_path, content)
    assert_usual(read(tmp_path, content, time_unit="ms"))


def test_a_logger_that_writes_on_change_needs_its_longest_step(tmp_path):
    offsets_s = np.cumsum([1, 2, 3, 5, 1, 400] * 10)
    content = lines("t [s],P [W]", lambda t, p, n: f"{offsets_s[n]},{p}", range(1000, 1060))
    assert "`max_gap_s`" in doubted(read(tmp_path, content))
    assert not doubted(read(tmp_path, content, max_gap_s=600))
