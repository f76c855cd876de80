import datetime as dt

import numpy as np
import pytest

from tests.ingest.logs.signals import (
    START,
    WATTS,
    assert_usual,
    doubted,
    lines,
    powers,
    read,
    refusal,
    steps,
    warned,
)
from wattshop_ingest import State

OFF, STANDBY, IDLE, WORK, OTHER = State
WAITS_AND_WORKS = [(70, 130), (45, 210), (160, 90), (95, 170), (50, 260), (130, 110)]


def shift(idle_w, *work_w):
    """Parts of state, watts and seconds: six operations of unlike lengths."""
    parts = []
    for n, (wait_s, work_s) in enumerate(WAITS_AND_WORKS):
        parts += [(IDLE, idle_w, wait_s), (WORK, work_w[n % len(work_w)], work_s)]
    return [*parts, (IDLE, idle_w, 80)]


def with_tool_changes(parts):
    changed = []
    for state, watts, seconds in parts:
        start = [(WORK, 3 * watts, 2), (WORK, watts, 30), (WORK, 1100, 7)] if state == WORK else []
        changed += [*start, (state, watts, seconds)]
    return changed


HEATED_WORK = [(IDLE, 300, 200), *[(WORK, 3000, 60), (WORK, 12000, 40)] * 4, (WORK, 3000, 30)] * 4

# Parts, and a load that is on for 40 s in every 110 s whatever the machine does.
DAYS = {
    "plain": (shift(1000, 5000), 0),
    "unlike parts": (shift(1000, 2500, 5000, 9000), 0),
    "work close to idle": (shift(3000, 4200), 0),
    "light work close to idle": (shift(3000, 4400, 4400, 9000), 0),
    "a large press": (shift(40_000, 300_000), 0),
    "a small machine": (shift(60, 400), 0),
    "spindle starts and tool changes": (with_tool_changes(shift(1000, 5000)), 0),
    "spikes while idle": ([(IDLE, 1000, 90), (IDLE, 9000, 1)] * 3 + shift(1000, 5000), 0),
    "off at night": ([(OFF, 4, 4000), *shift(1000, 5000), (OFF, 0, 3000)], 0),
    "standby in breaks": (
        [(STANDBY, 300, 900), *shift(1500, 6000), (STANDBY, 300, 700), *shift(1500, 6000)],
        0,
    ),
    "all four": ([(OFF, 2, 900), (STANDBY, 400, 600), *shift(1500, 5000, 7000), (OFF, 2, 500)], 0),
    "a chiller": (shift(1000, 5000), 450),
    "a heater that triples idle": ([(IDLE, 800, 600), *shift(800, 7000)], 1700),
    "a heater inside operations": ([*HEATED_WORK, (IDLE, 300, 100)], 0),
    "one short job in a long day": ([(IDLE, 1000, 9000), (WORK, 5000, 100), (IDLE, 1000, 900)], 0),
    "one short wait in a long day": ([(WORK, 5000, 9000), (IDLE, 1000, 100), (WORK, 5000, 900)], 0),
    "only idle, with a chiller": ([(OTHER, 1000, 1200)], 450),
    "only idle, with spikes": ([(OTHER, 1000, 100), (OTHER, 8000, 2)] * 20, 0),
    "off and idle": ([(OFF, 0, 500), (OTHER, 1000, 1200)], 0),
    "only off": ([(OFF, 6, 500)], 0),
    "on or off": ([(OFF, 0, 100), (OTHER, 2000, 150)] * 5, 0),
}


@pytest.mark.parametrize("name", DAYS)
def test_states_from_the_power_alone(tmp_path, name):
    """Simulated, with 2% noise. Each mean must be that of the true state's samples."""
    parts, cycling_w = DAYS[name]
    truth = np.array(steps(*((state, seconds) for state, _, seconds in parts)))
    watts = np.array(steps(*(part[1:] for part in parts))) + cycling_w * (np.arange(len(truth)) % 110 < 40)
    watts = watts * np.random.default_rng(1).normal(1, 0.02, len(watts))
    log = read(tmp_path, lines(watts=watts))
    found = {each.state: each.power_w for each in log.summary.states}
    true = {State(state).name.lower(): watts[truth == state].mean() for state in set(truth)}
    assert found == pytest.approx(true, rel=0.02)
    assert np.mean(log.state == truth) > 0.98


def test_each_mean_has_its_spread_and_time(tmp_path):
    log = read(tmp_path, lines(watts=[990, 1010] * 50 + [4900, 5100] * 25))
    found = [(each.state, each.power_w, each.spread_w, each.covered_s) for each in log.summary.states]
    assert found == [("idle", 1000, 10, 100), ("processing", 5000, 100, 50)]
    assert log.summary.spread_w == pytest.approx(np.std(log.power_w))


def test_one_level_is_no_state_until_a_threshold_says_otherwise(tmp_path):
    content = lines(watts=[5000] * 60)
    assert powers(log := read(tmp_path, content)) == (5000, None, None)
    assert "`processing_above_w`" in warned(log)
    assert powers(read(tmp_path, content, processing_above_w=2000)) == (5000, None, 5000)


def test_thresholds_are_taken_as_they_are(tmp_path):
    content = lines(watts=steps((5, 10), (200, 10), (3000, 10), (900, 2), (3000, 10)))
    limits = {"off_below_w": 50, "standby_below_w": 500, "processing_above_w": 2000}
    expected = steps((OFF, 10), (STANDBY, 10), (WORK, 10), (IDLE, 2), (WORK, 10))
    assert read(tmp_path, content, **limits).state.tolist() == expected
    assert read(tmp_path, content, **limits, max_dip_s=2).state.tolist() == expected[:20] + [WORK] * 22


def test_a_level_that_may_be_idle_or_work_is_doubted(tmp_path):
    content = lines(watts=steps((300, 600), (1500, 200), (6000, 300), (1500, 200), (300, 600)))
    assert "1500 W may be light work or idling" in doubted(read(tmp_path, content))


def test_standby_can_be_ruled_out(tmp_path):
    content = lines(watts=steps(*(part[1:] for part in DAYS["standby in breaks"][0])))
    assert read(tmp_path, content).summary.standby_power_w == 300
    assert read(tmp_path, content, standby_below_w=0).summary.idle_power_w == 300


NAMED = ["Time,P [W],Mode", *lines(None, "{t},{p}", ["10,Wait A", "20,wait b", "60,2.0", "80,Cut", "500,"])]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"idle_states": ["wait*"]}, (15, 70)),
        ({"idle_states": ["wait*"], "processing_states": ["2"]}, (15, 60)),
        ({"idle_states": ["wait*"], "off_states": ["Wait A"]}, (20, 70)),
        ({"processing_states": ["cut"]}, (30, 80)),
    ],
)
def test_states_from_a_column(tmp_path, options, expected):
    assert powers(read(tmp_path, NAMED, state_column="Mode", **options)) == (134, *expected)


def test_states_without_a_meaning_are_listed(tmp_path):
    assert '"Wait A", "wait b", "2.0", "Cut"' in refusal(tmp_path, NAMED, state_column="Mode")


def test_states_that_are_called_what_they_are_need_no_patterns(tmp_path):
    content = lines("Time,P [W],State", lambda t, p, n: f"{t},{p},{'Idle' if p < 2000 else 'Processing'}")
    assert_usual(read(tmp_path, content, state_column="State"))


def at(seconds):
    return START + dt.timedelta(seconds=seconds)


CHANGES = [(-500, "READY"), (40, "ACTIVE"), (110, "READY"), (160, "ACTIVE"), (210, "READY")]


def test_states_from_the_controllers_log_in_its_own_dialect(tmp_path):
    changes = ["Zeit;Zustand", *(f"{at(seconds):%d.%m.%Y %T};{state}" for seconds, state in CHANGES[::-1])]
    assert_usual(read(tmp_path, lines(), state_log=changes, idle_states=["ready"]))


def test_a_state_log_of_several_machines_in_another_zone(tmp_path):
    rows = [f"{at(seconds - 3600):%FT%T}Z,M1,{state}" for seconds, state in CHANGES]
    changes = ["time,machine,state", *rows, f"{at(-3590):%FT%T}Z,M2,ACTIVE"]
    options = {"state_log": changes, "idle_states": ["ready"], "time_zone": "Europe/Berlin"}
    assert "state log: holds the rows of several machines" in refusal(tmp_path, lines(), **options)
    assert_usual(read(tmp_path, lines(), **options, where={"machine": "M1"}))


def test_time_outside_the_state_logs_periods_counts_for_neither(tmp_path):
    periods = ["Start,End,State", f"{at(10)},{at(30)},idle", f"{at(50)},{at(100)},processing"]
    log = read(tmp_path, lines(), state_log=periods)
    assert_usual(log)
    assert [each.covered_s for each in log.summary.states] == [20, 50, 170]


def test_a_state_log_of_another_day_is_refused(tmp_path):
    changes = ["Time,State", f"{at(90_000)},idle", f"{at(91_000)},processing"]
    assert "does not overlap" in refusal(tmp_path, lines(), state_log=changes)


RANDOM = np.random.default_rng(2)
UNTOLD = {
    "no distinct levels": (np.linspace(1000, 5000, 2000), 1),
    "900 s apart": (WATTS, 900),
    "a sample or two": ([RANDOM.uniform(1, 1.4) * watts for watts in [1000, 1000, 5000, 5000] * 200], 60),
    "rounded to 1000 W": (steps((0, 50), (1000, 90), (2000, 40), (1000, 50), (2000, 90), (1000, 9)), 60),
}


@pytest.mark.parametrize("reason", UNTOLD)
def test_a_power_that_cannot_part_the_states_gives_only_its_mean(tmp_path, reason):
    watts, step_s = UNTOLD[reason]
    log = read(tmp_path, lines(watts=watts, step_s=step_s))
    assert powers(log) == (pytest.approx(np.mean(watts)), None, None)
    assert reason in warned(log)


def test_a_sample_that_mixes_idling_and_work_counts_for_neither(tmp_path):
    watts = [
        watts
        for n in range(20)
        for watts in [*[1000] * 5, 1500 + 130 * n, *[5000] * (4 + n % 3), 4000 - 130 * n]
    ]
    assert powers(read(tmp_path, lines(watts=[*watts, 1000], step_s=60)))[1:] == pytest.approx((1000, 5000))


def modes(*names):
    watts = {"OFF": 0, "Stand-by": 300, "READY": 1000, "WAIT": 1000, "Alarm": 700, "SETUP": 2000, "RUN": 5000}
    return lines("Time,P [W],Mode", lambda t, p, n: f"{t},{watts[p]},{p}", names)


@pytest.mark.parametrize("options", [{"idle_states": ["READY", "PAUSE*"]}, {"processing_states": ["RUN"]}])
def test_off_standby_and_alarm_are_not_part_of_the_rest(tmp_path, options):
    log = read(tmp_path, modes("OFF", "Stand-by", "READY", "Alarm", "RUN"), state_column="Mode", **options)
    assert (log.state.tolist(), doubted(log)) == ([OFF, STANDBY, IDLE, OTHER, WORK], "")


@pytest.mark.parametrize(
    ("names", "patterns"),
    [
        (["READY", "RUN"], ["Bereit"]),
        (["READY"] * 2, ["REDY"]),
        (["READY", "WAIT", "RUN"], ["READY", "WIAT"]),
    ],
)
def test_a_misspelt_pattern_is_refused(tmp_path, names, patterns):
    said = refusal(tmp_path, modes(*names), state_column="Mode", idle_states=patterns)
    assert f'"{patterns[-1]}" fits no state' in said


def test_a_night_without_idling_is_fine(tmp_path):
    log = read(tmp_path, modes("RUN", "RUN", "OFF"), state_column="Mode", idle_states=["READY"])
    assert powers(log)[1:] == (None, 5000)


def test_several_states_do_not_all_pass_for_idle(tmp_path):
    log = read(tmp_path, modes("READY", "SETUP", "RUN"), state_column="Mode", processing_states=["RUN"])
    assert "`idle_states`" in doubted(log)


def changes(shift_s=0, count=5, zone=""):
    return ["Time,State", *(f"{at(seconds + shift_s)}{zone},{state}" for seconds, state in CHANGES[:count])]


def test_a_stale_state_log_is_refused(tmp_path):
    assert "does not overlap" in refusal(tmp_path, lines(), state_log=changes(-9000), idle_states=["ready"])


def test_a_state_log_that_stops_early_says_nothing_on_the_rest(tmp_path):
    assert_usual(read(tmp_path, lines(), state_log=changes(count=3), idle_states=["ready"]))


def test_a_state_log_on_another_clock_is_not_trusted(tmp_path):
    assert "`time_zone`" in refusal(tmp_path, lines(), state_log=changes(zone="Z"), idle_states=["ready"])
    assert "clocks" in doubted(read(tmp_path, lines(), state_log=changes(30), idle_states=["ready"]))


def test_a_sample_in_which_the_state_changes_counts_for_neither(tmp_path):
    content = lines(watts=[1200, 3600, 4800, 1200], step_s=30)
    log = read(tmp_path, content, state_log=changes(), idle_states=["ready"])
    assert log.state.tolist() == [IDLE, OTHER, WORK, OTHER]


def test_a_state_log_of_names_and_values_is_chosen_by_column_numbers(tmp_path):
    rows = [f"{at(s)}|execution|{state}" for s, state in CHANGES] + [f"{at(s)}|X|{s}.5" for s in range(99)]
    options = {"state_column": "3", "where": {"2": "execution"}, "idle_states": ["ready"]}
    assert_usual(read(tmp_path, lines(), state_log=sorted(rows), **options))
