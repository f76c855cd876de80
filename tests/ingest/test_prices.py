"""The small exports here are made up, in layouts of the kinds that markets and grid operators use."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from openpyxl import Workbook

from wattshop.v1.problem_pb2 import Problem
from wattshop_ingest import InputError, read_carbon, read_prices

HOUR = timedelta(hours=1)
BERLIN = ZoneInfo("Europe/Berlin")
WINTER, SPRING, AUTUMN = (datetime(2030, *day, 22, tzinfo=UTC) for day in [(1, 1), (3, 30), (10, 26)])
EUR_PER_MWH = [80.5, -3.25, 0, 1204.75, 61.5, 70.25, 99.5, 45.5]
# The problem starts half an hour into the second row and runs for five hours.
EXPECTED = [(0, -0.00325), (1800, 0), (5400, 1.20475), (9000, 0.0615), (12600, 0.07025), (16200, 0.0995)]


def problem(start, hours=5, zone="Europe/Berlin"):
    return Problem(start_time=start, horizon_s=hours * 3600, time_zone=zone)


def steps(priced):
    return [(step.start_s, step.per_kwh) for step in priced.prices]


def german(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


def lines(row, first=WINTER):
    """`row` takes the start and the end on Berlin's clock, and the price."""
    starts = [(first + hours * HOUR).astimezone(BERLIN) for hours in range(len(EUR_PER_MWH) + 1)]
    return [row(*each) for each in zip(starts, starts[1:], EUR_PER_MWH, strict=False)]


@pytest.fixture
def saved(tmp_path):
    def save(header, rows):
        (tmp_path / "export.csv").write_text("\n".join([header, *rows]) + "\n", encoding="utf-8-sig")
        return tmp_path / "export.csv"

    return save


LAYOUTS = {
    "offsets": ("start,price_eur_per_mwh", lambda a, b, v: f"{a.isoformat()},{v}"),
    "periods": (
        '"MTU (CET/CEST)","Price [EUR/MWh]","Currency","Area"',
        lambda a, b, v: f'"{a:%d.%m.%Y %H:%M} - {b:%d.%m.%Y %H:%M}","{v}","EUR"',
    ),
    "labelled periods": (
        "MTU,Area,Price (EUR/MWh)",
        lambda a, b, v: f"{a:%d/%m/%Y %H:%M:%S (%Z)} - {b:%d/%m/%Y %H:%M:%S (%Z)},North,{v}",
    ),
    "date and time apart": (
        "Preise\nZeitzone: MEZ/MESZ\n\nDatum;Anfang;Ende;Preis [€/MWh]",
        lambda a, b, v: f"{a:%d.%m.%Y;%H:%M};{b:%H:%M};{german(v)}",
    ),
    "hours joined by a dash": (
        "Hour (Europe/Berlin)\tEUR/MWh\tVolume (MWh)",
        lambda a, b, v: f"{a:%Y-%m-%d %H:%M}-{b:%H:%M}\t{v}\t900",
    ),
    "american": ("Start (CET);End;€/MWh", lambda a, b, v: f"{a:%b %d, %Y %I:%M %p};{b:%b %d, %Y};{v:,.2f}"),
    "month first": ("Time (CET),EUR/MWh", lambda a, b, v: f"{a:%m/%d/%Y %H:%M},{v}"),
    "local and UTC": (
        "HourLocal,HourUTC,Price (EUR/MWh)",
        lambda a, b, v: f"{a:%Y-%m-%d %H:%M},{a.astimezone(UTC):%Y-%m-%d %H:%M},{v}",
    ),
    "a row of units": ("Time,Load,Price\n,[MW],[EUR/MWh]", lambda a, b, v: f"{a.isoformat()},5,{v}"),
    "a column of units": ("start_ms,price,unit", lambda a, b, v: f"{a.timestamp() * 1000:.0f},{v},Eur/MWh"),
    "cents": (
        "valid_to,valid_from,EUR cent/kWh",
        lambda a, b, v: f"{b.isoformat()},{a.isoformat()},{v / 10}",
    ),
}


@pytest.mark.parametrize("first", [WINTER, SPRING, AUTUMN], ids=["winter", "spring", "autumn"])
@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_steps_across_clock_changes(saved, layout, newest_first, first):
    header, row = LAYOUTS[layout]
    path = saved(header, lines(row, first)[:: -1 if newest_first else 1])
    priced, warnings = read_prices(path, problem(first + 1.5 * HOUR, zone="Asia/Tokyo"))
    assert (steps(priced), priced.currency_code, warnings) == (EXPECTED, "EUR", [])


def test_a_workbook(tmp_path):
    workbook = Workbook()
    for row in [["Prices"], ["Start (CET)", "EUR/MWh"], *lines(lambda a, b, v: [a.replace(tzinfo=None), v])]:
        workbook.active.append(row)
    workbook.save(tmp_path / "prices.xlsx")
    assert steps(read_prices(tmp_path / "prices.xlsx", problem(WINTER + 1.5 * HOUR))[0]) == EXPECTED


def naive(start, _, value):
    return f"{start:%Y-%m-%d %H:%M},{value}"


@pytest.mark.parametrize(
    ("first", "shop_zone", "warned"),
    [(WINTER, "Europe/Paris", 0), (SPRING, "", 1), (AUTUMN, "Europe/London", 1)],
)
def test_without_a_zone_it_is_the_shops_or_the_one_whose_clock_changes_it_shows(
    saved, first, shop_zone, warned
):
    path, shop = saved("Time,EUR/MWh", lines(naive, first)), problem(first + 1.5 * HOUR, zone=shop_zone)
    priced, warnings = read_prices(path, shop)
    assert (steps(priced), len(warnings)) == (EXPECTED, warned)
    assert read_prices(path, shop, time_zone="Europe/Berlin") == (priced, [])


def test_a_clock_that_never_changes_is_utc_only_where_that_is_the_winter_time(saved):
    path = saved("Time,EUR/MWh", lines(lambda a, b, v: naive(a.astimezone(UTC), b, v), SPRING))
    assert steps(read_prices(path, problem(SPRING + 1.5 * HOUR, zone="Europe/London"))[0]) == EXPECTED
    with pytest.raises(InputError, match=r"does not change as that of Europe/Berlin.*`price_time_zone`"):
        read_prices(path, problem(SPRING + 1.5 * HOUR))


def test_two_clocks_that_nothing_ties_together_are_refused(saved):
    shop = problem(WINTER + 1.5 * HOUR, zone="")
    with pytest.raises(InputError, match="no time zone, nor does the problem"):
        read_prices(saved("Time,EUR/MWh", lines(naive)), shop)
    with pytest.raises(InputError, match="the problem's start has none"):
        read_prices(saved("Time (CET),EUR/MWh", lines(naive)), shop, local_start=True)
    on_the_same_clock = problem(WINTER + 2.5 * HOUR, zone="")
    assert (
        steps(read_prices(saved("Time,EUR/MWh", lines(naive)), on_the_same_clock, local_start=True)[0])
        == EXPECTED
    )


def test_the_skipped_hour_may_be_listed_without_a_value(saved):
    rows = lines(naive, SPRING)
    rows.insert(3, "2030-03-31 02:00,")
    assert steps(read_prices(saved("Time (CET),EUR/MWh", rows), problem(SPRING + 1.5 * HOUR))[0]) == EXPECTED


def test_a_change_of_resolution_and_an_uneven_tariff_have_no_holes(saved):
    for minutes in ([0, 60, 120, 180, 195, 210, 225, 240, 255], [0, 360, 1320, 1800, 2760, 6120]):
        rows = [f"{(WINTER + timedelta(minutes=each)).isoformat()},{each}" for each in minutes]
        priced, _ = read_prices(saved("Time,EUR/kWh", rows), problem(WINTER, (minutes[-1] + 15) / 60))
        assert steps(priced) == [(60 * each, each) for each in minutes]


@pytest.mark.parametrize(
    ("position", "row", "message"),
    [
        (3, "2030-01-02 02:00,n/a", 'line 5: "EUR/MWh" holds "n/a" for 2030-01-02 02:00 CET'),
        (1, "2030-01-02 00:00,", 'line 3: "EUR/MWh" holds nothing'),
        (3, "", "line 4: after this row nothing covers 2030-01-02 02:00 CET to 2030-01-02 03:00 CET"),
        (3, "2030-01-02 01:00,7", "line 5: gives another value for 2030-01-02 01:00 CET than line 4"),
        (3, "2030-01-02 02:00,59,03", "line 5: has more cells than the header"),
        (3, "2030-02-30 02:00,7", 'line 5: "2030-02-30" is not a date'),
        (3, "2030-01-02 25:00,7", "line 5: .* no valid time of day"),
        (3, "2030-01-02T02:00Z,7", "has no offset from UTC, but others do"),
    ],
)
def test_a_faulty_row_is_named(saved, position, row, message):
    rows = lines(naive)
    rows[position] = row
    with pytest.raises(InputError, match=message):
        read_prices(saved("Time (CET),EUR/MWh", rows), problem(WINTER + 1.5 * HOUR))


def test_faults_outside_the_horizon_do_not_matter(saved):
    rows = ["2030-01-01 12:00,n/a", *lines(naive)[:-1], "Time (CET),EUR/MWh", "2030-01-02 06:00,-", "Mean,5"]
    assert steps(read_prices(saved("Time (CET),EUR/MWh", rows), problem(WINTER + 1.5 * HOUR))[0]) == EXPECTED


@pytest.mark.parametrize(
    ("header", "shop", "message"),
    [
        ("Time (CET),EUR/MWh", problem(WINTER, 8.1), "covers 2030-01-01 23:00 CET to 2030-01-02 07:00 CET"),
        ("Time (CET),EUR/MWh", problem(WINTER - HOUR), "the problem runs from 2030-01-01 22:00 CET"),
        ("Time (CET),EUR/MWh", Problem(horizon_s=60), "give one with `start_time`"),
        ("Time (CET),EUR/MWh", Problem(start_time=WINTER), "give one with `horizon`"),
        ("Time (CET),Price", problem(WINTER), '"Price" states no unit; give it with `price_unit`'),
        ("Time (CET),gCO2/kWh", problem(WINTER), "states no unit"),
        ("Time (CET),kg CO2eq/MWh", problem(WINTER), "states no unit"),
        ("Time (AWST),EUR/MWh", problem(WINTER), "which zone its times are in"),
        ("Time (CET),Congestion ($/MWh)", problem(WINTER), "`price_column`"),
    ],
)
def test_what_cannot_be_settled_is_an_error(saved, header, shop, message):
    with pytest.raises(InputError, match=message):
        read_prices(saved(header, lines(naive)), shop)


def test_several_price_columns_need_a_choice(saved):
    path = saved(
        "Time (CET),North [€/MWh],North 2 [€/MWh],South [€/MWh]", [f"{row},1,2" for row in lines(naive)]
    )
    shop = problem(WINTER + 1.5 * HOUR)
    with pytest.raises(InputError, match=r"`price_column`:\n  2: North \[€/MWh\]\n  3: North 2"):
        read_prices(path, shop)
    with pytest.raises(InputError, match='no column is called "West"'):
        read_prices(path, shop, column="West")
    assert steps(read_prices(path, shop, column="north")[0]) == EXPECTED
    assert [read_prices(path, shop, column=name)[0].prices[0].per_kwh for name in ("3", "Sou")] == [
        0.001,
        0.002,
    ]


@pytest.mark.parametrize(
    ("title", "unit", "currency", "per_kwh", "warned"),
    [
        ("p/kWh", None, "GBP", 0.805, False),
        ("Price (DKK per kWh)", None, "DKK", 80.5, False),
        ("$/MWh", None, "", 0.0805, True),
        ("ct/kWh", None, "", 0.805, True),
        ("Price", "USD/MWh", "USD", 0.0805, False),
        ("EUR/MWh", "EUR/kWh", "EUR", 80.5, False),
    ],
)
def test_units_of_price(saved, title, unit, currency, per_kwh, warned):
    priced, warnings = read_prices(saved(f"Time (CET),{title}", lines(naive)), problem(WINTER), unit=unit)
    assert (priced.currency_code, priced.prices[0].per_kwh, bool(warnings)) == (currency, per_kwh, warned)


def test_the_rows_currency_wins_over_the_headers(saved):
    rows = [f"{row},{'PLN' if at < 5 else 'EUR'}" for at, row in enumerate(lines(naive))]
    path = saved("Time (CET),EUR/MWh,Currency", rows)
    priced, (warning,) = read_prices(path, problem(WINTER))
    assert priced.currency_code == "PLN"
    assert "the header says EUR" in warning
    with pytest.raises(InputError, match="prices in EUR and PLN"):
        read_prices(path, problem(WINTER, 6))


@pytest.mark.parametrize(
    ("title", "g_per_kwh"),
    [
        ("Carbon Intensity gCO₂eq/kWh (direct)", 80.5),
        ("kg CO2/MWh", 80.5),
        ("t/MWh", 80_500),
        ("lbs/MWh", 36.514),
    ],
)
def test_units_of_carbon(saved, title, g_per_kwh):
    read, warnings = read_carbon(saved(f"Time (CET),{title}", lines(naive)), problem(WINTER))
    assert (read.carbon[0].g_per_kwh, bool(warnings)) == (pytest.approx(g_per_kwh, abs=1e-3), False)


def test_carbon_needs_a_unit(saved):
    with pytest.raises(InputError, match="`carbon_unit`"):
        read_carbon(saved("Time (CET),CO2", lines(lambda a, b, v: naive(a, b, 350))), problem(WINTER))
    with pytest.raises(InputError, match="holds prices"):
        read_carbon(saved("Time (CET),EUR/MWh", lines(naive)), problem(WINTER))


@pytest.mark.outside
@pytest.mark.parametrize(
    ("name", "column", "start", "per_mwh"),
    [
        ("entsoe_PL_2022.csv", None, "2022-03-27T00:00Z", [118.38, 101.87, 109.17]),
        ("entsoe_PL_2022.csv", None, "2022-10-30T00:00Z", [99.96, 97.23, 98.29]),
        ("smard_2024_hourly.csv", "Deutschland", "2024-03-31T00:00Z", [66.71, 64.98, 60.48]),
        ("smard_2024_hourly.csv", "Deutschland", "2024-10-27T00:00Z", [82.23, 80.43, 79.41]),
    ],
)
def test_real_prices_across_clock_changes(outside, name, column, start, per_mwh):
    shop = problem(datetime.fromisoformat(start), 3, zone="")
    priced, _ = read_prices(outside / "prices" / name, shop, column=column)
    assert steps(priced) == [(3600 * at, pytest.approx(value / 1000)) for at, value in enumerate(per_mwh)]
    assert priced.currency_code == "EUR"


@pytest.mark.outside
def test_real_carbon_in_summer_is_in_utc(outside):
    shop = problem(datetime(2020, 10, 25, tzinfo=UTC), 1, zone="Europe/London")
    read, warnings = read_carbon(outside / "prices/carbon_GB_2020.csv", shop, unit="g/kWh")
    assert [(step.start_s, round(step.g_per_kwh)) for step in read.carbon] == [(0, 165), (1800, 174)]
    assert "its clock is that of UTC" in warnings[0]
