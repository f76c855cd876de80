"""Meter exports and forecasts as a base load and generation. The values are made up."""

from datetime import datetime, timedelta

import pytest

from wattshop.v1.problem_pb2 import Problem
from wattshop_ingest import InputError, read_base_load, read_generation

MONDAY = datetime(2027, 4, 5)


def series(first, hours, value, step_h=1):
    times = (first + timedelta(hours=at * step_h) for at in range(int(hours / step_h)))
    return [f"{each:%Y-%m-%d %H:%M};{value(each)}" for each in times]


@pytest.fixture
def read(tmp_path):
    """The steps as hours and kW, and the warnings, for a plan of one Monday in summer time."""

    def read(reader, header, rows, **options):
        problem = Problem(time_zone="Europe/Berlin", horizon_s=86400)
        problem.start_time.FromJsonString("2027-04-05T00:00:00+02:00")
        (tmp_path / "export.csv").write_text("\n".join([header, *rows]))
        found, warnings = reader(tmp_path / "export.csv", problem, **options)
        steps = found.base_load or found.generation
        return [(step.start_s / 3600, step.power_w / 1000) for step in steps], warnings

    return read


def by_day(each):
    return 8 if 6 <= each.hour < 18 else 2


DAY = [(0, 2), (6, 8), (18, 2)]


@pytest.mark.parametrize(
    ("header", "rows", "options"),
    [
        ("Time;Load (kW)", series(MONDAY, 24, by_day), {}),
        ("Time;power_w", series(MONDAY, 24, lambda t: by_day(t) * 1000, 1 / 12), {}),
        ("Zeit;Bezug [kWh];Einspeisung [kWh]", series(MONDAY, 24, lambda t: f"{by_day(t) / 4};0", 0.25), {}),
        ("Time;P (kW);Q (kvar);Status", series(MONDAY, 24, lambda t: f"{by_day(t)};1;0"), {}),
        ("Time;Value;Unit", series(MONDAY, 24, lambda t: f"{by_day(t) / 2};kWh", 0.5), {}),
        ("Time;load k w", series(MONDAY, 24, by_day), {}),
        ("Time;Energy (kW·h)", series(MONDAY, 24, lambda t: by_day(t) / 4, 0.25), {}),
        ("Time;Value", series(MONDAY, 24, by_day), {"unit": "kw"}),
        (
            "Interval end;kWh",
            series(MONDAY + timedelta(hours=1), 24, lambda t: by_day(t - timedelta(hours=1))),
            {},
        ),
        (
            "Time;Energy (kWh)",
            series(
                MONDAY,
                25,
                lambda t: 900 + sum(by_day(t.replace(hour=h)) for h in range(t.hour or 24 * (t.day > 5))),
            ),
            {},
        ),
    ],
)
def test_powers_energies_and_counters_give_the_same_load(read, header, rows, options):
    assert read(read_base_load, header, rows, **options) == (DAY, [])


def test_a_meter_of_the_winter_serves_by_the_shops_clock_and_its_last_four_weeks(read):
    def value(each):
        return 50 if each.month == 1 or each.weekday() else by_day(each) + (1 if each.day < 15 else -1)

    steps, [warning] = read(read_base_load, "Time;kW", series(datetime(2027, 1, 4), 8 * 168, value))
    assert (steps, "24 h of the plan" in warning) == (DAY, True)


def test_one_workday_serves_for_another_but_a_sunday_does_not(read):
    assert read(read_base_load, "Time;kW", series(datetime(2027, 3, 3), 24, by_day))[0] == DAY
    with pytest.raises(InputError, match="no reading for a workday at 00:00"):
        read(read_base_load, "Time;kW", series(datetime(2027, 3, 7), 24, by_day))


def test_a_forecast_that_ends_early_gives_nothing_after_it(read):
    steps, [warning] = read(
        read_generation, "Time;PV (kW)", series(MONDAY, 12, lambda t: 9 if t.hour > 7 else -0.01)
    )
    assert steps == [(0, 0), (8, 9), (12, 0)]
    assert "2027-04-05 12:00 CEST to 2027-04-06 00:00 CEST" in warning


def test_a_forecast_may_leave_out_the_nights(read):
    rows = series(MONDAY - timedelta(days=1), 72, lambda t: 5 if 7 <= t.hour < 17 else 0)
    rows = [row for row in rows if "06" <= row[11:13] <= "17"]
    assert read(read_generation, "Time;watts", rows) == ([(0, 0), (7, 0.005), (17, 0)], [])


@pytest.mark.parametrize(
    ("reader", "header", "rows", "message"),
    [
        (read_base_load, "Time;Load", series(MONDAY, 24, by_day), "`base_load_unit`"),
        (read_base_load, "Time;Price (EUR/kWh)", series(MONDAY, 24, by_day), "holds prices"),
        (read_base_load, "Time;A (kW);B (kW)", series(MONDAY, 24, lambda t: "1;2"), "`base_load_column`"),
        (read_base_load, "Time;kW", series(MONDAY, 24, lambda t: 12 - t.hour), "line 15: is negative"),
        (
            read_base_load,
            "Time;kW",
            series(MONDAY, 24, by_day) + series(MONDAY, 2, lambda t: 7),
            "another value",
        ),
        (read_generation, "Time;GHI (W/m²)", series(MONDAY, 24, by_day), "no clear unit"),
        (read_generation, "Roof, 30 kW\nTime;PV", series(MONDAY, 24, by_day), "no clear unit"),
        (read_generation, "Time;kW", series(datetime(2026, 4, 5), 24, by_day), "export a forecast for that"),
        (read_generation, "Time;kWh", series(MONDAY, 96, by_day, 24), "too few values a day"),
        (read_generation, "Time;Wh", series(MONDAY, 48, lambda t: t.hour), "rises like a counter"),
        (read_generation, "Time;kW", series(MONDAY, 24, lambda t: -by_day(t)), "is negative"),
    ],
)
def test_what_is_open_is_refused(read, reader, header, rows, message):
    with pytest.raises(InputError, match=message):
        read(reader, header, rows)
