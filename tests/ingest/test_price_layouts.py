"""Made-up prices in the layouts of several markets. Each hour's price is its position, so a slip shows."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from wattshop.v1.problem_pb2 import Problem
from wattshop_ingest import InputError, read_prices

HOUR = timedelta(hours=1)
MADRID, CHICAGO = "Europe/Madrid", "America/Chicago"
DAYS = {MADRID: [(2, 16), (3, 31), (10, 27)], CHICAGO: [(2, 16), (3, 10), (11, 3)]}


def hours_of(zone, day):
    midnight = datetime(2030, *day, tzinfo=ZoneInfo(zone))
    hours = ((midnight.astimezone(UTC) + at * HOUR).astimezone(midnight.tzinfo) for at in range(25))
    return [each for each in hours if each.day == midnight.day]


@pytest.fixture
def read(tmp_path):
    """The price in each hour of a day, for each MWh."""

    def read(lines, zone=MADRID, day=(2, 16), hours=None, **options):
        (tmp_path / "prices.csv").write_text("\n".join(lines) + "\n")
        starts = hours_of(zone, day)[:hours]
        shop = Problem(start_time=starts[0], horizon_s=3600 * len(starts), time_zone=zone)
        steps = read_prices(tmp_path / "prices.csv", shop, **options)[0].prices
        return [
            round([s.per_kwh for s in steps if s.start_s <= 3600 * at][-1] * 1000)
            for at in range(len(starts))
        ]

    return read


def rows(header, row):
    return lambda hours: [header, *(row(at, hour) for at, hour in enumerate(hours))]


LAYOUTS = {
    "hour ending": rows(
        "DeliveryDate,HourEnding,Point,PointPrice,DSTFlag",
        lambda n, t: f"{t:%m/%d/%Y},{t.hour + 1:02}:00,HUB,{n},N",
    ),
    "hour ending in the stamp": rows(
        "Hour Ending,Price", lambda n, t: f"{t:%m/%d/%Y} {t.hour + 1:02}:00,{n}"
    ),
    "hour ending by number": rows("Date,HE,Price", lambda n, t: f"{t:%Y-%m-%d},{t.hour + 1},{n}"),
    "ends with offsets": rows("Interval end,Price", lambda n, t: f"{t.astimezone(UTC) + HOUR},{n}"),
    "hours from 0": rows("Date,Hour,Value", lambda n, t: f"{t:%Y-%m-%d} 00:00:00,{t.hour},{n}"),
    "hours as ranges": rows(
        "Date;Hours;North", lambda n, t: f"{t:%d-%m-%Y};{t:%H} - {(t.hour + 1) % 24:02};{n}"
    ),
    "counted hours": rows("Data;Ora;Prezzo", lambda n, t: f"{t:%Y%m%d};{n + 1};{n}"),
    "counted quarters": rows(
        "Fecha;Periodo;Precio", lambda n, t: "\n".join(f"{t:%d/%m/%Y};{4 * n + q};{n}" for q in (1, 2, 3, 4))
    ),
    "hour and interval": rows(
        "Delivery Date,Delivery Hour,Delivery Interval,Price",
        lambda n, t: "\n".join(f"{t:%m/%d/%Y},{t.hour + 1},{q},{n + q - 1}" for q in (1, 2, 3, 4)),
    ),
    "a price beside its parts": rows(
        "datetime_beginning_utc,pnode_id,system_energy_price_da,total_lmp_da,congestion_price_da",
        lambda n, t: f"{t.astimezone(UTC):%m/%d/%Y %I:%M:%S %p},51288123,77,{n},-1.5",
    ),
    "a bar in a name": rows(
        '"MTU (UTC)","Area","Day-ahead Price (EUR/MWh)","Intraday Period (UTC)","Intraday Price (EUR/MWh)"',
        lambda n, t: (
            f'"{t.astimezone(UTC):%d/%m/%Y %T} - {t.astimezone(UTC) + HOUR:%d/%m/%Y %T}","BZN|ES","{n}","",""'
        ),
    ),
    "hours across, the date in a title": lambda hours: [
        f"Market;Issued 15/01/2030 - 13:00;;{hours[0]:%d/%m/%Y};Daily prices",
        ";" + ";".join(str(n + 1) for n in range(len(hours))),
        "Price;" + ";".join(f"{n},00" for n in range(len(hours))),
    ],
    "hours across, a row a day": lambda hours: [
        "Day," + ",".join(f"Hour {t.hour + 1}{'B' * t.fold}" for t in hours) + ",Mean",
        f"{hours[0]:%d.%m.%Y}," + ",".join(map(str, range(len(hours)))) + ",11",
    ],
    "one day, its date in a title": lambda hours: [
        f"Delivery day,{hours[0]:%Y-%m-%d}",
        *rows("Period,Price", lambda n, t: f"{t:%H}:00 - {t.hour + 1:02}:00,{n}")(hours),
    ],
    "year, month and day apart": rows("PRICES;", lambda n, t: f"{t:%Y;%m;%d};{n + 1};{n};"),
}


@pytest.mark.parametrize("day", range(3), ids=["winter", "spring", "autumn"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_each_hour_its_price(read, layout, day):
    zone = CHICAGO if layout.startswith(("hour ending", "hour and")) else MADRID
    hours = hours_of(zone, DAYS[zone][day])
    options = {"unit": "EUR/MWh", "date_order": "mdy", "column": "5" if "apart" in layout else None}
    assert read(LAYOUTS[layout](hours), zone, DAYS[zone][day], **options) == list(range(len(hours)))


def test_several_series_are_refused_until_one_is_chosen(read):
    both = rows("Start,Area,Load,EUR/MWh", lambda n, t: f"{t},North,{n},{n}\n{t},South,{n + 50},{n + 100}")
    lines = both(hours_of(MADRID, (2, 16)))
    with pytest.raises(InputError, match=r'`price_where = \{"Area" = "North"\}`'):
        read(lines)
    with pytest.raises(InputError, match='the column holds "North", "South"'):
        read(lines, where={"Area": "West"})
    assert read(lines, hours=2, where={"area": "SOUTH"}) == [100, 101]


def test_a_price_beside_a_total_or_a_fee_needs_a_choice(read):
    lines = rows("Start,Price (EUR/MWh),Grid fee,Total", lambda n, t: f"{t},{n},5,{n + 5}")(
        hours_of(MADRID, (2, 16))
    )
    with pytest.raises(InputError, match="`price_column`"):
        read(lines)


def test_stamps_from_one_to_midnight_may_be_ends(read):
    lines = rows("Time,EUR/MWh", lambda n, t: f"{t + HOUR:%Y-%m-%d %H:%M},{n}")(hours_of(MADRID, (2, 16)))
    with pytest.raises(InputError, match='`price_stamps = "end"`'):
        read(lines)
    assert read(lines, stamps="end") == list(range(24))


def test_hours_that_may_count_from_0_or_1_are_refused(read):
    with pytest.raises(InputError, match="`price_stamps"):
        read(["Date,Hour,EUR/MWh", *(f"2030-02-16,{n},{n}" for n in range(1, 9))], hours=2)


def test_a_stated_end_covers_a_block_that_repeats_and_shows_a_hole(read):
    def lines(*spans):
        return ["Start,End,EUR/MWh", *(f"2030-02-16 {a:02}:00,2030-02-16 {b:02}:00,{a}" for a, b in spans)]

    assert read(lines((0, 1), (1, 2), (2, 3), (3, 5), (5, 6), (6, 9)), hours=9) == [0, 1, 2, 3, 3, 5, 6, 6, 6]
    with pytest.raises(InputError, match="nothing covers 2030-02-16 03:00"):
        read(lines((0, 1), (1, 3), (6, 9)), hours=9)


def test_the_order_of_day_and_month_is_never_guessed(read):
    year = [datetime(2030, 1, 1) + timedelta(days=n) for n in range(365)]
    daily = ["Day,EUR/MWh", *(f"{t.month}/{t.day}/2030 0:00,{t.month}{t.day:02}" for t in year)]
    assert read(daily, day=(3, 4), hours=1) == [304]
    one_day = ["Time,EUR/MWh", *(f"03/04/2030 {n}:00,{n}" for n in range(24))]
    with pytest.raises(InputError, match="`date_order`"):
        read(one_day, day=(3, 4))
    assert read(one_day, day=(3, 4), hours=2, date_order="mdy") == [0, 1]
