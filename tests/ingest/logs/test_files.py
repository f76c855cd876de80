"""Encodings, packings, layouts and damage."""

import gzip
import io
import zipfile

import openpyxl
import pytest

from tests.ingest.logs.signals import WATTS, assert_usual, lines, powers, read, refusal, save, stamps, warned
from wattshop_ingest import InputError, read_log
from wattshop_ingest.logs import frames
from wattshop_ingest.logs import lines as source


def encoded(content, encoding="utf-8", end="\n"):
    return (end.join(content) + end).encode(encoding)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def zipped(**files):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return file.getvalue()


SHEET = [["Time", "P [kW]"], *([t, p / 1000] for t, p in zip(stamps(240), WATTS, strict=True))]
SPLIT_SHEET = [["Datum", "Zeit", "P [kW]"], *([t.date(), t.time(), p] for t, p in SHEET[1:])]

FILES = {
    "utf-16": encoded(lines("Time\tP [W]", "{t}\t{p}"), "utf-16", "\r\n"),
    "utf-16 without a mark": encoded(lines(), "utf-16-be"),
    "windows-1252": encoded(lines("Heure;Puissance réactive;Puissance active (W)", "{t};7;{p}"), "cp1252"),
    "gbk": encoded(lines("时间,无功功率,有功功率（瓦）", "{t},7,{p}"), "gbk"),
    "old mac line ends": encoded(lines(), end="\r"),
    "gzip": gzip.compress(encoded(lines())),
    "zip": zipped(log=encoded(lines())),
    "workbook with a cover": workbook(Cover=[["Site", "North"]], Data=SHEET),
    "workbook with date and time apart": workbook(Data=SPLIT_SHEET),
    "sep line": ["sep=|", *lines("Time|P [W]", "{t}|{p}")],
    "titles": ["Report 7", "Start,2026-03-17 06:00:00", "Interval,1", "", *lines()],
    "many titles": [*(f"Setting {n},{n}" for n in range(300)), *lines()],
    "unit row": ["Time;Channel 1;Channel 2", ";V;kW", *lines(None, lambda t, p, n: f"{t};230;{p / 1000}")],
    "unit and statistic rows": ["Time,P,P", "TS,W,W", ",Max,Avg", *lines(None, "{t},9000,{p}")],
    "names in two rows": [",Voltage,Active power,", *lines("Time,L1,L1,Total", "{t},230,7,{p}")],
    "a table of settings above": [
        "Id;Start date;Quantity;Unit",
        "7;17/03/2026;Energy;W",
        *lines("Time;Value", "{t};{p}"),
    ],
    "full-width digits": [line.replace("1200", "１２００") for line in lines()],
    "a remark in the first cell": [*lines()[:1], "2026-03-17 05:59:59,about 1200", *lines()[1:]],
    "trailer": [*lines(), "", "Average,3000", "Total,720000", "End of file"],
    "repeated header": [*lines()[:2], "Time,P [W]", *lines()[2:100], "Time,P [W]", *lines()[100:]],
    "blank lines": [each for line in lines() for each in (line, "")],
    "trailing delimiter": lines("Time;P [W]", "{t};{p};"),
    "spaces": lines("Time P [W]", "{t}   {p}"),
    "spaces and decimal commas": lines("# date time power", "{t} {p},0"),
    "aligned": lines("Date time            Active power", "  {t}   {p}"),
    "pairs": lines(None, "Time,{t},Volts,230.1,Watts,{p}"),
    "keys and values": lines(None, "{t},U=230.1,P={p}W"),
    "units in cells": lines("Time,Mill", lambda t, p, n: f"{t},{p} W" if p < 2000 else f"{t},{p / 1000} kW"),
    "thousands comma": lines(row='{t},"{p:,.1f}"'),
    "thousands space": lines("Time;P [W]", lambda t, p, n: f"{t};{p:,};".replace(",", "\u202f")),
    "thousands point": lines("Time;P [W]", lambda t, p, n: f"{t};{p:,},0".replace(",", ".", 1)),
    "stray quote": lines(
        "Time,P [W],Note", lambda t, p, n: f"{t},{p}," + ('"5 inch' if n in (9, 99) else "")
    ),
    "zero bytes": encoded(lines()[:50]) + b"\0" * 300 + encoded(lines()[50:]),
    "no last line end": encoded(lines())[:-1],
    "cut in the stamp": encoded(lines()) + b"2026-03-17 06:0",
    "cut in the value": encoded(lines()) + b"2026-03-17 06:04:00,12",
}


@pytest.mark.parametrize("name", FILES)
def test_the_same_powers_however_the_file_was_saved(tmp_path, name):
    assert_usual(read(tmp_path, FILES[name]))


def test_a_file_without_a_header_needs_its_unit(tmp_path):
    assert "`power_columns`" in refusal(tmp_path, lines(None))
    assert_usual(read(tmp_path, lines(None), unit="W"))


def test_another_code_page_can_be_named_and_a_byte_order_mark_wins(tmp_path):
    content = lines("Время,Мощность [W]")
    for encoding in ("cp1251", "utf-8-sig"):
        log = read(tmp_path, encoded(content, encoding), encoding="cp1251")
        assert log.summary.reading.power_columns == ["Мощность [W]"]


def test_a_sheet_keeps_its_row_and_column_numbers(tmp_path):
    book = workbook(Data=[[], [], *([None, *row] for row in SHEET)])
    assert_usual(read(tmp_path, book, header_line=3, power_columns=["3"]))


def test_the_ending_of_the_name_does_not_matter(tmp_path):
    assert_usual(read_log(save(tmp_path, lines("Time\tP [W]", "{t}\t{p}"), "export.xls")))


def test_a_clean_file_has_no_warnings_and_says_how_it_was_read(tmp_path):
    summary = read(tmp_path, ["Mill 3", *lines("Zeit;Leistung [kW]", "{t};1,25", [0] * 9)]).summary
    reading = summary.reading
    assert (reading.delimiter, reading.decimal_mark, reading.header_line) == (";", ",", 2)
    assert (reading.time_columns, reading.power_columns, reading.units) == (
        ["Zeit"],
        ["Leistung [kW]"],
        ["kW"],
    )
    assert (reading.sample_count, reading.step_s, summary.energy_j) == (9, 1, 9 * 1250)
    assert not read(tmp_path, lines()).summary.warnings


def test_one_column_with_decimal_commas(tmp_path):
    assert_usual(read(tmp_path, lines("P [W]", "{p},0"), sample_period_s=1))


def test_a_decimal_comma_that_shows_only_late(tmp_path):
    log = read(tmp_path, lines("Time;P [kW]", "{t};{p}", ["0"] * 1500 + ["1,500"] * 499 + ["1,5"]))
    assert log.summary.mean_power_w == pytest.approx(375)


def test_a_mark_that_can_be_read_in_two_ways_is_refused(tmp_path):
    content = lines("Time;P [W]", "{t};{p:,}")
    assert "`decimal_mark`" in refusal(tmp_path, content)
    assert "`decimal_mark`" in refusal(tmp_path, lines("Time\tP [W]", "{t}\t{p}", ["1.930", "5.210"] * 9))
    assert "`decimal_mark`" in refusal(tmp_path, lines("Time;Mill", "{t};{p} W", ["1.930", "5.210"] * 9))
    assert_usual(read(tmp_path, content, decimal_mark="."))


def test_whole_hundreds_show_that_a_point_marks_thousands(tmp_path):
    log = read(tmp_path, lines("Time;P [W]", "{t};{p}", ["950", "1.050"] * 5))
    assert log.summary.mean_power_w == 1000


def test_blocks_join_without_a_seam(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "BLOCK_CHARACTERS", 97)
    shares = []
    content = ["A title"] * 30 + lines()[:200] + ["Paused"] + lines()[200:]
    log = read_log(save(tmp_path, content), on_progress=shares.append)
    assert_usual(log)
    assert 'line 231: "Paused"' in warned(log)
    assert shares == sorted(shares)
    assert shares[-1] == 1


def test_a_sheet_is_chosen_by_name(tmp_path):
    book = workbook(Mill=SHEET, Saw=[SHEET[0], *([t, 2 * p] for t, p in SHEET[1:])])
    assert '"Mill", "Saw"; choose one with `sheet' in refusal(tmp_path, book)
    assert powers(read(tmp_path, book, sheet="Saw"))[0] == pytest.approx(6000)


REFUSED = {
    "empty": (b"", "is empty"),
    "header only": (["Time,P [W]"], "no rows"),
    "one row": (lines()[:2], "at least 2 samples"),
    "binary": (bytes(range(1, 256)) * 20, "not a text file"),
    "damaged old workbook": (b"\xd0\xcf\x11\xe0" + bytes(500), "damaged"),
    "a stray cell far away": (workbook(Data=[*SHEET * 10, {"XFD": 1}]), "stray cells"),
    "html": (["<html><table><tr><td>1</td></tr>"], "HTML"),
    "cut gzip": (gzip.compress(encoded(lines()))[:-40], "cut off"),
    "cut workbook": (workbook(Data=SHEET)[:-200], "damaged"),
    "two files in a zip": (zipped(a=b"1", b=b"2"), "2 files"),
    "commas for both": (lines(row="{t},{p},5"), "semicolons"),
    "another unit midway": (
        [*lines(), "Time,P [kW]", "2026-03-17 07:00:00,1.2"],
        "columns change in line 242",
    ),
    "long line": ([*lines(), "x" * 200_000], "line 242 is longer than the limit"),
    "many columns": (["1," * 5000] * 3, "limit of 4096 columns"),
    "gzip bomb": (gzip.compress(b"1,2\n" * 10_000_000, 6), "200 times its size"),
    "zip bomb": (zipped(log=b"1,2\n" * 10_000_000), "200 times its size"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, name):
    content, cause = REFUSED[name]
    assert cause in refusal(tmp_path, content)


def test_a_bomb_in_many_parts_is_refused_before_it_is_unpacked(tmp_path):
    """The trailer of a gzip file gives only the size of its last part."""
    part = gzip.compress(b"2026-03-17 06:00:00,1200,%b\n" % (b"x" * 4000) * 1000)
    assert "200 times its size" in refusal(tmp_path, gzip.compress(b"Time,P [W],Note\n") + part * 2000)


def test_a_huge_file_is_refused_before_it_is_read(tmp_path):
    with (path := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(source.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 2 GiB"):
        read_log(path)


def test_too_many_rows_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(frames, "MAX_ROWS", 239)
    assert "limit of 239 rows" in refusal(tmp_path, lines())


@pytest.mark.parametrize(
    ("options", "flag"),
    [
        ({"unit": "kVA"}, "`unit"),
        ({"time_zone": "../Berlin"}, "`time_zone"),
        ({"encoding": "zlib"}, "`encoding"),
        ({"delimiter": ";;"}, "`delimiter"),
        ({"sample_period_s": 0}, "`sample_period_s"),
        ({"max_gap_s": float("nan")}, "`max_gap_s"),
        ({"scale": 0}, "`scale"),
        ({"header_line": 999}, "`header_line"),
        ({"off_below_w": 90, "processing_above_w": 50}, "must rise"),
        ({"idle_states": ["1"]}, "`state_column"),
        ({"power_columns": ["Q"]}, 'the columns are "Time", "P [W]"'),
        ({"power_columns": ["2", "p"]}, "twice"),
        ({"power_columns": ["1"]}, "holds the time"),
    ],
)
def test_a_bad_option_is_named(tmp_path, options, flag):
    assert flag in refusal(tmp_path, lines(), **options)
