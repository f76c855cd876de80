"""Finding the power among the columns, energy as power, and faulty values."""

from itertools import accumulate

import pytest

from tests.ingest.logs.signals import WATTS, assert_usual, doubted, lines, powers, read, refusal, warned

TOTALS_WH = [5000 + energy_j / 3600 for energy_j in accumulate([0, *WATTS])]


def table(names, *factors):
    """Columns that each hold the usual power times a factor."""
    return lines(
        f"Time;{names}", lambda t, p, n: ";".join([str(t), *(f"{p * each:.6f}" for each in factors)])
    )


@pytest.mark.parametrize(
    ("names", "factors"),
    [
        ("Apparent Power;Active Power (kW);Reactive Power;Power Factor", (2, 1e-3, 2, 2)),
        ("Scheinleistung;Blindleistung;Leistungsfaktor;Gesamtwirkleistung [MW]", (2, 2, 2, 1e-6)),
        ("Puissance apparente;Puissance active (kW);Facteur de puissance", (2, 1e-3, 2)),
        ("Potencia reactiva;Potencia aparente;Potencia activa total", (2, 2, 1)),
        ("视在功率;无功功率;功率因数;总有功功率(千瓦)", (2, 2, 2, 1e-3)),
        ("S [kW];Q;PF;P [mW];p [bar]", (2, 2, 2, 1e3, 2)),
        ("kVA;kVAr;KW;kWh", (2, 2, 1e-3, 2)),
        ("Power (VA);Power (W);Power limit (W);Power (%)", (2, 1, 2, 2)),
        ("power_supply_voltage;activePowerKW;power_state", (2, 1e-3, 2)),
        ("Current power;Motor current", (1, 2)),
        ("P min;P avg;P max", (0.5, 1, 2)),
        ("P1_Ins;P1_Avg;P1_Max", (2, 1, 3)),
        ("P1;P2;P3", (0.2, 0.3, 0.5)),
        ("Pa (kW);Pb (kW);Pc (kW)", (2e-4, 3e-4, 5e-4)),
        ("Power R;Power S;Power T", (0.2, 0.3, 0.5)),
        ("Mill L1 [W];Mill L2 [kW];Mill L3 [W]", (0.2, 3e-4, 0.5)),
        ("A相有功功率;B相有功功率;C相有功功率", (0.2, 0.3, 0.5)),
        ("a_act_power;b_act_power;c_act_power;total_act_power;a_aprt_power", (0.3, 0.3, 0.3, 1, 2)),
        ("P-1;P-2;P-3;P-SigmaA", (0.3, 0.3, 0.3, 1)),
        ("P1;P2;PΣ", (0.3, 0.3, 1)),
        ("P;PL1;PL2;PL3", (1, 0.33, 0.33, 0.33)),
        ("Active power L1-N;Active power L2-N;Active power L3-N;Active power L1-L3", (0.3, 0.3, 0.35, 1)),
        ("Puissance phase 1;Puissance phase 2;Puissance phase 3", (0.2, 0.3, 0.5)),
        ("P1 (1s);P2 (1s);P3 (1s);PT (1s);QT (1s)", (0.3, 0.3, 0.3, 1, 2)),
        ("P-E1;P-E2;P-E3;P-SigA", (0.3, 0.3, 0.3, 1)),
        ("L1_P_kW;L2_P_kW;L3_P_kW", (2e-4, 3e-4, 5e-4)),
        ("Total power;Total power demand;Fundamental power", (1, 2, 0.9)),
        ("Potencia inductiva III;Potencia activa III", (2, 1)),
        ("Value 1-avg[W];Value 1-min[W]", (1, 0.5)),
        ("Power 15 min;Power max", (1, 2)),
        ("PowerP_A_avg;PowerP_Total_avg;PowerS_Total_avg;PowerQfund_Total_avg", (0.3, 1, 2, 2)),
        ("Press (kWatt)", (1e-3,)),
        ("Energy in kilowatt-hours", (1 / 3.6e6,)),
    ],
)
def test_active_power_is_found(tmp_path, names, factors):
    assert_usual(read(tmp_path, table(names, *factors)), rel=1e-3)


@pytest.mark.parametrize(
    ("names", "said"),
    [
        ("Machine 1 [kW];Machine 2 [kW];Machine 3 [kW]", '"Machine 2 [kW]"'),
        ("P1;P2", "`power_columns"),
        ("Total [kW];Mill [kW];Saw [kW]", '"Mill [kW]"'),
        ("L1 [Wh];L2 [Wh];L3 [Wh];Total returned [Wh]", "`power_columns"),
        ("P avg;P1;P2;P3", '"P avg"'),
        ("Power;Power", '"2: Power", "3: Power"'),
        ("S [VA];Q [var]", "active power"),
        ("Scheinleistung", "active power"),
        ("Spindle load", "`power_columns`"),
        ("Voltage;Value", "`power_columns`"),
        ("Temperature", "`power_columns"),
        ("Energy", "`unit"),
        ("power_mw", "`unit"),
    ],
)
def test_anything_else_is_listed_for_the_user(tmp_path, names, said):
    assert said in refusal(tmp_path, table(names, *[1] * len(names.split(";"))))


def test_columns_are_chosen_by_name_or_number_and_summed(tmp_path):
    content = table("Mill [W];Saw [W];Pump [kW]", 0.25, 7, 0.00075)
    assert_usual(read(tmp_path, content, power_columns=["mill", "4"]))


def test_a_missing_unit_is_refused_and_can_be_given(tmp_path):
    assert "states no unit; give `unit`" in refusal(tmp_path, table("Power", 0.05))
    assert_usual(read(tmp_path, table("Power", 5e-5), unit="kW", scale=20))


def test_apparent_power_is_refused_even_by_name(tmp_path):
    assert "not active power" in refusal(tmp_path, table("S [VA]", 1), power_columns=["2"])


@pytest.mark.parametrize("column", ["Machine", "Cell"])
@pytest.mark.parametrize("interleaved", [True, False])
def test_machines_by_row_must_be_chosen(tmp_path, column, interleaved):
    rows = lines(None, "{t},1,{p}") + lines(None, "{t},2,77")
    content = [f"Time,{column},P [W]", *(sorted(rows) if interleaved else rows)]
    assert f'`where = {{"{column}" = "1"}}`' in refusal(tmp_path, content)
    assert_usual(read(tmp_path, content, where={column: "1.0"}))
    assert 'holds "1", "2"' in refusal(tmp_path, content, where={column: "3"})


def test_quantities_by_row_bring_their_unit(tmp_path):
    rows = lines(None, lambda t, p, n: f"{t},power,{p / 1000},kW") + lines(None, "{t},voltage,230,V")
    content = ["time,quantity,value,unit", *sorted(rows)]
    assert "`where" in refusal(tmp_path, content)
    assert_usual(read(tmp_path, content, where={"quantity": "power"}))
    assert '"V" is not' in refusal(tmp_path, content, where={"quantity": "voltage"})


@pytest.mark.parametrize(
    "mark", ["9.91E+37", "-9.9E+37", "-----", "OL", "NaN", "INF", "", "#N/A", "-1", "9999"]
)
def test_marks_for_no_value_are_left_out_and_counted(tmp_path, mark):
    log = read(tmp_path, lines(row=lambda t, p, n: f"{t},{mark if n in (5, 50, 51) else p}"))
    assert_usual(log)
    assert "left out 3 rows" in warned(log)


def test_an_unknown_mark_is_suspected_and_can_be_given(tmp_path):
    content = lines(row=lambda t, p, n: f"{t},{8888888 if n == 5 else p}")
    assert "`no_values`" in doubted(read(tmp_path, content))
    assert_usual(read(tmp_path, content, no_values=[8888888]))


def test_a_reversed_phase_is_not_summed(tmp_path):
    assert '"P2" (-900 W) is negative' in refusal(tmp_path, table("P1;P2;P3", 0.3, -0.3, 0.4))


def test_a_reversed_phase_beside_a_total_is_doubted(tmp_path):
    log = read(tmp_path, table("P1;P2;P3;P total", 0.3, -0.3, 0.4, 1))
    assert_usual(log)
    assert '"P2" (-900 W) is negative' in doubted(log)


def test_a_reversed_meter_can_be_turned(tmp_path):
    assert "`scale = -1" in refusal(tmp_path, table("P [W]", -1))
    assert_usual(read(tmp_path, table("P [W]", -1), scale=-1))


def test_noise_on_an_unloaded_phase_is_no_reversed_clamp(tmp_path):
    assert_usual(read(tmp_path, table("P1;P2;P3", 0.5, -0.001, 0.501)))


def counter(readings, **more):
    return lines("Time,Energy [Wh]", watts=readings, **more)


@pytest.mark.parametrize("wrong", [{}, {20: 0}, {60: 0, 61: 0, 130: 0}, {20: 9e6}, {60: 5001}])
def test_a_counter_becomes_power_through_its_glitches(tmp_path, wrong):
    log = read(tmp_path, counter([wrong.get(n, total) for n, total in enumerate(TOTALS_WH)]))
    assert_usual(log)
    assert log.summary.reading.energy_kind == "counter"
    assert ("comes back" in warned(log)) == bool(wrong)


@pytest.mark.parametrize("offset", [-TOTALS_WH[21], 1e6])
def test_the_step_over_a_reset_or_a_new_meter_is_left_out(tmp_path, offset):
    log = read(tmp_path, counter([total + offset * (n > 20) for n, total in enumerate(TOTALS_WH)]))
    assert powers(log) == pytest.approx(((720_000 - 1200) / 239, 1200, 4800))


def test_a_counter_that_is_reset_daily_and_climbs_past_its_old_value(tmp_path):
    log = read(tmp_path, counter([*range(0, 50, 10), *range(0, 100, 10), *range(0, 200, 10)], step_s=3600))
    assert (log.summary.mean_power_w, log.summary.covered_s) == (10, 32 * 3600)


def test_a_counter_knows_the_energy_across_a_gap(tmp_path):
    content = counter(TOTALS_WH)
    log = read(tmp_path, content[:30] + content[130:])
    assert (log.summary.mean_power_w, log.summary.covered_s) == pytest.approx((3000, 240))


def test_a_coarse_counter_still_shows_the_states(tmp_path):
    totals_wh = accumulate(watts / 3600 for watts in WATTS for _ in range(20))
    log = read(tmp_path, counter([total // 10 * 10 for total in totals_wh]))
    assert powers(log) == pytest.approx((3000, 1200, 4800), rel=0.04)


def test_energy_for_each_interval_becomes_power(tmp_path):
    content = lines("Time,Verbrauch [kWh]", watts=[watts / 4000 for watts in WATTS], step_s=900)
    assert_usual(read(tmp_path, content, processing_above_w=2000), step_s=900)
    log = read(tmp_path, content[:10] + content[12:], processing_above_w=2000)
    assert powers(log)[1:] == pytest.approx((1200, 4800))


def test_energy_that_may_be_either_kind_needs_the_option(tmp_path):
    content = counter([250] * 9, step_s=900)
    assert "`energy_kind" in refusal(tmp_path, content)
    assert read(tmp_path, content, energy_kind="interval").summary.mean_power_w == 1000


def test_an_empty_column_of_power_is_called_empty(tmp_path):
    content = ["Time,Active power (W)", *(f"2026-09-15 06:0{minute}:00," for minute in range(5))]
    assert "has no values, only empty cells" in refusal(tmp_path, content)


def test_a_log_of_times_alone_is_not_asked_for_a_column(tmp_path):
    message = refusal(tmp_path, ["Time", *(f"2026-09-15 06:0{minute}:00" for minute in range(5))])
    assert "only the time" in message
    assert "`power_columns" not in message


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Voltage (V),Current (A),Power", lambda p: f"230,{p / 2000},{p / 10}"),
        ("durnorm,p", lambda p: f"1,{p / 10}"),
        ("VarName,VarValue", lambda p: f"Press_ActivePower_W,{p / 10}"),
        ("Usage,Units,Power,Units", lambda p: f"{'-,-' if p < 2000 else '3,kWh'},{p / 10000},kW"),
    ],
)
def test_other_cells_may_show_the_unit(tmp_path, header, row):
    log = read(tmp_path, lines(f"Time,{header}", lambda t, p, n: f"{t},{row(p)}"))
    assert powers(log) == pytest.approx((300, 120, 480))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Voltage (V),Current (A),Power", lambda p, n: f"230,{p / 230},{p / 1000}"),
        ("Voltage (kV),Current (A),Power", lambda p, n: f"0.23,{p / 230},{p / 1000}"),
        ("Power", lambda p, n: 888888 if n < 20 else p / 1000),
    ],
)
def test_kilowatts_do_not_pass_for_watts(tmp_path, header, row):
    assert "`unit`" in refusal(tmp_path, lines(f"Time,{header}", lambda t, p, n: f"{t},{row(p, n)}"))


@pytest.mark.parametrize(
    ("names", "given", "said", "settling"),
    [
        ("Power L1 (W)", {}, "one phase", {"scale": 1}),
        ("Power max (W)", {}, "maximum", {"power_columns": ["2"]}),
        ("Power (W)", {"unit": "kW"}, "the file says W", {"scale": 1}),
    ],
)
def test_a_column_that_may_not_be_the_whole_power_is_doubted(tmp_path, names, given, said, settling):
    assert said in doubted(read(tmp_path, table(names, 1), **given))
    assert not doubted(read(tmp_path, table(names, 1), **given, **settling))


@pytest.mark.parametrize("wild", [{5: 65514}, dict.fromkeys(range(50, 60), 888888)])
def test_a_wild_value_is_left_out_and_doubted_until_the_most_is_known(tmp_path, wild):
    content = lines(row=lambda t, p, n: f"{t},{wild.get(n, p)}")
    assert_usual(log := read(tmp_path, content))
    assert "`max_power_w`" in doubted(log)
    assert_usual(log := read(tmp_path, content, max_power_w=20_000))
    assert not doubted(log)
    assert read(tmp_path, content, max_power_w=1e6).power_w.max() == max(wild.values())


def test_a_motors_starts_are_no_wild_values(tmp_path):
    watts = [60_000 + 100 * n if n % 40 == 7 else p for n, p in enumerate(WATTS)]
    log = read(tmp_path, lines(watts=watts))
    assert (log.power_w.tolist(), doubted(log)) == (watts, "")


@pytest.mark.parametrize("mark", ["OL", "Over range", "9.9E+37", "INF", "9999"])
def test_work_that_is_much_overrange_is_doubted(tmp_path, mark):
    content = lines(row=lambda t, p, n: f"{t},{mark if p > 2000 and n % 10 < 4 else p}")
    assert "overrange" in doubted(read(tmp_path, content))


@pytest.mark.parametrize(
    ("column", "good", "bad"), [("Quality", "Good", "Bad"), ("Quality", 192, 0), ("Validity", 1, 0)]
)
def test_rows_that_are_marked_bad_are_left_out(tmp_path, column, good, bad):
    row = lambda t, p, n: f"{t},0,{bad}" if 5 <= n < 10 else f"{t},{p},{good}"  # noqa: E731
    assert_usual(read(tmp_path, lines(f"Time,P [W],{column}", row)))


def test_phases_in_rows_of_their_own_are_summed(tmp_path):
    row = lambda t, p, n: f"{t},{',' * (n % 3)}{p / 3}{',' * (2 - n % 3)}"  # noqa: E731
    content = lines("Time,P1 [W],P2 [W],P3 [W]", row, [p for p in WATTS for _ in range(3)])
    assert_usual(read(tmp_path, content), step_s=3)


def test_a_pattern_chooses_several_registers(tmp_path):
    rows = lines(None, lambda t, p, n: f"{t},Import {'Day' if n < 99 else 'Night'},{p / 60}", step_s=60)
    content = ["From,Register,Energy (Wh)", *sorted(rows + lines(None, "{t},Export,0", step_s=60))]
    assert_usual(read(tmp_path, content, where={"Register": "import*"}), step_s=60)


@pytest.mark.parametrize("arrange", [list, sorted])
@pytest.mark.parametrize("row", ["{t},{p}", "{t:%T},{p}"])
def test_two_meters_in_one_column_are_doubted(tmp_path, arrange, row):
    rows = lines(None, row) + lines(None, row, [1.4 * p for p in WATTS])
    assert "meters" in doubted(read(tmp_path, ["Time,P [W]", *arrange(rows)]))


def test_a_counters_gap_counts_for_no_state(tmp_path):
    content = counter(TOTALS_WH)
    assert powers(read(tmp_path, content[:90] + content[130:])) == pytest.approx((3000, 1200, 4800))


def test_energy_of_intervals_may_mostly_rise(tmp_path):
    log = read(tmp_path, counter([200 + n % 8 for n in range(80)], step_s=900))
    assert log.summary.mean_power_w == pytest.approx(4 * 203.5)
