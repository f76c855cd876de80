import gzip
from datetime import UTC, date, datetime, timedelta

import pytest

from wattshop_ingest import InputError
from wattshop_ingest.read.delimiters import find_delimiter
from wattshop_ingest.read.numbers import find_decimal_mark, parse_number
from wattshop_ingest.read.source import read_text
from wattshop_ingest.read.times import find_date_order, parse_time, time_of_day, zone_named
from wattshop_ingest.read.units import parse_duration, split_title, unit_of


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Größe;Fräse;°C", "cp1252"),
        ("Énergie créée", "cp1252"),
        ("时间,有功功率", "gbk"),
        ("Zeit;Größe" + "\n06:00;12.5" * 50, "cp1252"),
        ("时间,功率" + "\n06:00,Good" * 50, "gbk"),
        ("Größe", "utf-16"),
        ("Größe", "utf-16-le"),
        ("Größe", "utf-8-sig"),
    ],
    ids=lambda text: text[:12],
)
def test_text_is_decoded(tmp_path, text, encoding):
    (path := tmp_path / "file").write_bytes(gzip.compress(f"{text}\r\n1;2\r\n".encode(encoding)))
    assert read_text(path, max_bytes=2**28) == f"{text}\n1;2\n"


def test_the_limit_holds_for_what_an_archive_unpacks_to(tmp_path):
    (path := tmp_path / "file").write_bytes(gzip.compress(b"a" * 2000))
    with pytest.raises(InputError, match="limit"):
        read_text(path, max_bytes=1000)


@pytest.mark.parametrize(
    ("line", "delimiter"),
    [
        ("1,5;2,5", ";"),
        ('"a;b",2', ","),
        ("1,5\t2", "\t"),
        ("1,5  2,5", " "),
        ("2026-03-17 06:00,12", ","),
        ('"a","BZN|FR"', ","),
        ("a,BZN|FR,1", ","),
        ("a|1,5|2,5", "|"),
    ],
)
def test_the_delimiter_is_found(line, delimiter):
    assert find_delimiter([line] * 3, spaces=True) == delimiter


@pytest.mark.parametrize(
    ("text", "mark", "value"),
    [
        ("1.116,5", ",", 1116.5),
        ("1'116.5", ".", 1116.5),
        ("−1\u00a0116,5", ",", -1116.5),
        ("1,5E+03", ",", 1500),
        ("1,5", ".", None),
        ("0,159", ".", None),
        ("nan", ".", None),
    ],
)
def test_numbers(text, mark, value):
    assert parse_number(text, mark) == value


def test_only_telling_cells_decide_the_decimal_mark():
    assert find_decimal_mark(["15", "1.500", "17.03.2026"]) is None
    assert find_decimal_mark(["1.500", "1.500", "2,5"]) == ","


def test_a_late_accent_is_seen_and_another_code_page_can_be_named(tmp_path):
    (path := tmp_path / "file").write_bytes(("1;2\n" * 100_000 + "Fräse").encode("cp1252"))
    assert read_text(path, max_bytes=2**28).endswith("Fräse")
    path.write_bytes("Время".encode("cp1251"))
    assert read_text(path, max_bytes=100, encoding="cp1251") == "Время"


@pytest.mark.parametrize(
    "text",
    ["2027-03-01", "1.3.27", "1. 3. 2027", "Mon, 1st March 2027", "01MAR27", "Mar 1, 2027", "1. März 2027"],
)
def test_dates(text):
    assert parse_time(text) == date(2027, 3, 1)
    assert parse_time(f"{text} 6:30 PM") == datetime(2027, 3, 1, 18, 30)


@pytest.mark.parametrize(
    "text",
    [
        "2027-03-01T01:00+01",
        "2027-02-28 24:00 UTC",
        "1 Mar 2027 12:00\u202fAM GMT",
        "01.03.2027 01:00:00 (CET) - 01.03.2027 01:15:00 (CET)",
    ],
)
def test_instants(text):
    assert parse_time(text) == datetime(2027, 3, 1, tzinfo=UTC)


@pytest.mark.parametrize("text", ["12", "1.5", "12345678", "1:30", "Lathe", "1h 30m", "2 days"])
def test_what_is_no_date(text):
    assert parse_time(text) is None


def test_the_order_of_day_and_month_is_never_guessed():
    with pytest.raises(InputError, match="`date_order`"):
        parse_time("01/02/2027")
    assert parse_time("01/02/2027", "mdy") == date(2027, 1, 2)
    assert find_date_order(["01/02/2027", "01/25/2027"]) == "mdy"
    assert find_date_order(["25/01/2027", "26/01/2027", "01/25/2027"]) == ""
    assert find_date_order(["01/02/2027", "01/03/2027"]) == ""
    assert find_date_order(["01/02/2027", "01/03/2027"], consecutive=True) == "mdy"


def test_times_of_day_and_zones():
    hours = [time_of_day(text) for text in ("6", "6pm", "24:00", "25:00", "6:61", "06:00 - 14:00")]
    assert hours == [timedelta(hours=6), timedelta(hours=18), timedelta(hours=24), None, None, None]
    assert str(zone_named("europe/berlin")) == "Europe/Berlin"
    assert zone_named("UTC-3:30").utcoffset(None) == timedelta(hours=-3.5)


@pytest.mark.parametrize(
    "text", ["1h 30m", "1h30", "1 Std. 30 Min.", "PT1H30M", "1:30:00", "1.5 hours", "90min"]
)
def test_durations(text):
    assert parse_duration(text) == 5400


@pytest.mark.parametrize("text", ["90", "1:30", "P1M", "1h 2h", "5 pieces", "-1h", ""])
def test_what_is_no_duration(text):
    assert parse_duration(text) is None


def test_units():
    spelt = ["KW", "kWatt", "kilowatt-hours", "Kilowattstunden", "MW", "mW", "mw", "kVA"]
    assert list(map(unit_of, spelt)) == ["kW", "kW", "kWh", "kWh", "MW", "mW", "", ""]
    for title in ("Run time (min)", "Run time in min", "Run time_min", "Run time / min", "Run time [in min]"):
        assert split_title(title) == ("Run time", "min")
