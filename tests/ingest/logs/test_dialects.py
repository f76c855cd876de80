"""One signal, written in the dialects that hypothesis draws."""

import contextlib
import datetime as dt
import gzip
import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from tests.ingest.logs.signals import WATTS, assert_usual, lines, read, stamps
from wattshop_ingest import InputError

START = dt.datetime(2026, 3, 17, 23, 58)  # The log passes midnight.
LANGUAGES = [
    ("cp1252", "Date", "Time", "Active power", "Apparent power"),
    ("cp1252", "Datum", "Uhrzeit", "Wirkleistung", "Blindleistung"),
    ("cp1252", "Date", "Heure", "Puissance active", "Puissance réactive"),
    ("cp1252", "Fecha", "Hora", "Potencia activa", "Potencia aparente"),
    ("gbk", "日期", "时间", "有功功率", "视在功率"),
]
TIMES = [
    ["%Y-%m-%d %H:%M:%S"],
    ["%Y-%m-%dT%H:%M:%S.000+00:00"],
    ["%d.%m.%Y %H:%M:%S"],
    ["%m/%d/%Y %I:%M:%S %p"],
    ["%d/%m/%y", "%H:%M:%S"],
    ["%H:%M:%S"],
    ["epoch"],
]
UNITS = {"W": 1, "kW": 1e3, "MW": 1e6, "Wh": 3600}
SHARES = {
    "": {"": 1},
    "phases": {" L1": 0.25, " L2": 0.25, " L3": 0.5},
    "range": {" min": 0.5, " avg": 1, " max": 2},
}


@st.composite
def dialects(draw):
    legacy, date, time, active, other = draw(st.sampled_from(LANGUAGES))
    delimiter = draw(st.sampled_from(",;\t "))
    formats, unit = draw(st.sampled_from(TIMES)), draw(st.sampled_from(list(UNITS)))
    shares = SHARES[draw(st.sampled_from(list(SHARES)))]
    number = draw(st.sampled_from([".9f", ",.9f", ".9E"]))
    marks = str.maketrans(draw(st.sampled_from([{}, {".": ",", ",": "."}])))
    has_unit_row, quotes_all = draw(st.booleans()), draw(st.booleans())
    assume(delimiter != " " or not has_unit_row)

    def line(cells):
        return delimiter.join(f'"{cell}"' if quotes_all or delimiter in cell else cell for cell in cells)

    names = [active + share + ("" if has_unit_row else f" [{unit}]") for share in shares]
    header = [line([*[date, time][-len(formats) :], other, *names])]
    header += [line([""] * len(formats) + ["VA"] + [unit] * len(shares))] * has_unit_row
    rows = []
    for stamp, watts in zip(stamps(len(WATTS), start=START.replace(tzinfo=dt.UTC)), WATTS, strict=True):
        times = [f"{stamp.timestamp():.0f}" if each == "epoch" else f"{stamp:{each}}" for each in formats]
        values = [7777, *(watts * share / UNITS[unit] for share in shares.values())]
        rows.append(line([*times, *(f"{value:{number}}".translate(marks) for value in values)]))
    if draw(st.booleans()):
        rows.reverse()
    if draw(st.booleans()):
        rows[100:100] = header
    titles = draw(st.sampled_from([[], ["Export 12", ""], [line(["Serial", "4711"]), line(["Rate", "1"])]]))
    end = draw(st.sampled_from(["\n", "\r\n"]))
    text = end.join([*titles, *header, *rows]) + draw(st.sampled_from(["", end, f"{end}{end}End{end}"]))
    data = text.encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", legacy])))
    return gzip.compress(data) if draw(st.booleans()) else data


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("dialects")


@settings(max_examples=80)
@given(data=dialects())
def test_every_dialect_gives_the_same_powers(folder, data):
    log = read(folder, data)
    assert_usual(log)
    assert log.power_w == pytest.approx(WATTS)


WHOLE = [
    "\n".join(content).encode()
    for content in (
        lines(watts=WATTS[30:50]),
        lines("t [s];E [Wh];Machine", "{n};{n},5;A", WATTS[:20]),
        lines("Date Time P1 P2 P3", "{t:%d/%m/%y %T} {p} {p}.5 3e2", WATTS[30:50]),
    )
]
DAMAGE = st.tuples(st.floats(0, 1), st.integers(0, 40), st.text('0123456789,;:."-+eE \t\n/Té', max_size=12))


@pytest.mark.filterwarnings("error")
@settings(max_examples=120)
@given(data=st.sampled_from(WHOLE), damage=st.lists(DAMAGE, min_size=1, max_size=6))
def test_a_damaged_log_is_refused_or_gives_sound_samples(folder, data, damage):
    for share, length, text in damage:
        at = int(share * len(data))
        data = data[:at] + text.encode() + data[at + length :]
    with contextlib.suppress(InputError):
        log = read(folder, data)
        assert math.isfinite(log.summary.mean_power_w)
        assert np.all(log.duration_s > 0)
        assert np.all(log.start_s[:-1] + log.duration_s[:-1] <= log.start_s[1:] + 1e-5)
