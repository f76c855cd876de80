"""No second of a machine's time counts twice."""

import gzip
import random
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.plant.nights import STEP_S, Nights, hours, outcomes, text
from wattshop.v1.log_pb2 import LogOptions
from wattshop_plant.calibration.log_files import LogFile


def noisy(count, seed=1):
    rng = random.Random(seed)
    return [(watts + rng.randint(-200, 200), state) for watts, state in hours(count)]


def expected(rows):
    working = [watts for watts, state in rows if state == "work"]
    return pytest.approx((sum(working) / len(working), len(working) * STEP_S), abs=0.06)


@pytest.mark.parametrize("day", [0, None], ids=["dated", "undated"])
class TestWithAndWithoutDates:
    def test_a_copy_under_another_name_is_known(self, nights, day):
        nights.run(nights.log("a.csv", hours(1), day))
        response = nights.run(nights.log("copy.csv", hours(1), day))
        assert outcomes(response) == ["known"]
        assert not response.HasField("calibration")
        assert nights.power() == (5000, 2400)

    def test_a_packed_copy_in_the_same_run_is_known(self, nights, day):
        plain = nights.log("a.csv", noisy(1), day)
        packed = replace(plain, path=nights.folder / "a.csv.gz")
        packed.path.write_bytes(gzip.compress(plain.path.read_bytes()))
        assert outcomes(nights.run(plain, packed, plain)) == ["counted", "known", "known"]
        assert nights.power() == expected(noisy(1))

    def test_a_growing_file_counts_only_what_is_new(self, nights, day):
        rows = noisy(4)
        for before, now in [(0, 200), (200, 731), (731, 732), (732, 1440)]:
            response = nights.run(nights.log("a.csv", rows[:now], day))
            assert response.logs[0].new_s == pytest.approx((now - before) * STEP_S)
            assert nights.power() == expected(rows[:now])

    def test_a_file_copied_in_the_middle_of_a_line_may_grow(self, nights, day):
        whole = text(noisy(2), day)
        nights.run(nights.log("a.csv", whole[: whole.index(",work", len(whole) // 3) - 2]))
        nights.run(nights.log("a.csv", whole))
        assert nights.power() == expected(noisy(2))

    def test_a_shorter_copy_that_comes_later_is_known(self, nights, day):
        nights.run(nights.log("a.csv", noisy(2), day))
        assert outcomes(nights.run(nights.log("backup.csv", noisy(2)[:500], day))) == ["known"]
        assert nights.power() == expected(noisy(2))

    def test_reading_a_log_again_with_other_options_replaces_it(self, nights, day):
        nights.run(nights.log("a.csv", hours(1), day))
        assert outcomes(nights.run(nights.log("a.csv", hours(1), day, scale=1.1))) == ["counted"]
        assert nights.power() == (5500, 2400)
        nights.run(nights.log("a.csv", hours(1), day))
        assert nights.power() == (5000, 2400)

    def test_options_that_change_nothing_make_no_calibration(self, nights, day):
        nights.run(nights.log("a.csv", hours(1), day))
        response = nights.run(nights.log("a.csv", hours(1), day, delimiter=","))
        assert outcomes(response) == ["known"]
        assert nights.plant.energy_model().calibration == 1


def test_two_undated_recordings_both_count(nights):
    nights.run(nights.log("a.csv", noisy(1, seed=1), None))
    nights.run(nights.log("a.csv", noisy(1, seed=2), None))
    assert nights.power() == expected(noisy(1, seed=1) + noisy(1, seed=2))


def test_undated_recordings_that_only_begin_alike_both_count(nights):
    nights.run(nights.log("a.csv", hours(1, 5000), None), nights.log("b.csv", hours(1, 6000), None))
    assert nights.power() == (5500, 4800)


@settings(max_examples=12)
@given(
    st.lists(st.tuples(st.integers(0, 1000), st.integers(130, 600)), min_size=2, max_size=4), st.booleans()
)
def test_overlapping_exports_give_the_means_of_their_union(tmp_path_factory, exports, in_one_run):
    nights, rows = Nights(tmp_path_factory.mktemp("exports")), noisy(5)
    files = [
        nights.log(f"{first}-{count}.csv", rows[first : first + count], first * STEP_S / 86400)
        for first, count in exports
    ]
    for run in [files] if in_one_run else [[file] for file in files]:
        nights.run(*run)
    union = {row for first, count in exports for row in range(first, first + count)}
    assert nights.power() == expected([rows[row] for row in union])


def test_an_export_fills_the_gap_of_another(nights):
    lines = text(hours(3)).splitlines(keepends=True)
    nights.run(nights.log("with-gap.csv", "".join(lines[:361] + lines[721:])))
    assert nights.run(nights.log("whole.csv", hours(3))).logs[0].new_s == 3600
    assert nights.power() == (5000, 7200)


@pytest.mark.parametrize("count", [2, 3])
def test_other_values_for_the_same_time_are_held_until_accepted(nights, count):
    nights.run(first := nights.log("first.csv", hours(2, 5000)))
    second = nights.log("second.csv", hours(count, 6000), (count - 2) / 24)
    assert "other values than first.csv" in nights.run(first, second).held_changes[0].hold_reasons[0]
    assert nights.power() == (5000, 4800)
    nights.accept()
    assert outcomes(nights.run(first, second)) == ["known", "known"]
    assert nights.power() == {2: (6000, 4800), 3: (5750, 9600)}[count]


def test_nearly_the_same_values_leave_the_time_with_the_first_log(nights):
    nights.run(nights.log("first.csv", hours(1, 5000)))
    assert outcomes(nights.run(nights.log("second.csv", hours(1, 5100)))) == ["known"]


@pytest.mark.parametrize("offset", ["+01:00", "+05:30", "-08:00"])
def test_a_copy_with_its_zone_and_one_without_count_once(nights, offset):
    rows = noisy(4)
    nights.run(nights.log("zoned.csv", text(rows[:900]).replace("+00:00", offset)))
    nights.run(nights.log("local.csv", text(rows).replace("+00:00", "")))
    assert nights.power() == expected(rows)


def test_undated_copies_of_a_ring_buffer_count_once(nights):
    rows = noisy(4)
    for first, end in [(200, 700), (500, 1100), (600, 900), (0, 400), (1000, 1440)]:
        nights.run(nights.log("ring.csv", rows[first:end], None))
    assert nights.power() == expected(rows)


def test_a_log_read_again_in_another_zone_leaves_its_old_place(nights):
    local = text(hours(2)).replace("+00:00", "")
    nights.run(nights.log("a.csv", local))
    nights.run(nights.log("a.csv", local, time_zone="Europe/Berlin"))
    assert nights.power() == (5000, 4800)


def test_one_file_may_hold_two_machines(nights):
    first, second = text(hours(1, 5000)).splitlines(), text(hours(1, 9000)).splitlines()
    lines = [f"{first[0]},asset", *(f"{a},A\n{b},B" for a, b in zip(first[1:], second[1:], strict=True))]
    content = "\n".join(lines) + "\n"
    nights.run(*(nights.log("hall.csv", content, machine=name, where={"asset": name}) for name in "AB"))
    assert (nights.power(machine="A"), nights.power(machine="B")) == ((5000, 2400), (9000, 2400))


def test_a_state_log_decides_the_states_and_a_mended_one_is_read_again(nights):
    power = nights.log("a.csv", hours(1)).path
    states = nights.folder / "states.csv"
    file = LogFile("M1", "a.csv", power, LogOptions(state_column="mode", idle_states=["wait"]), states)
    for minute, result in [(15, (4555.6, 2700)), (20, (5000, 2400))]:
        changes = [("08:00", "wait"), (f"08:{minute}", "cut"), ("09:00", "wait")]
        states.write_text("time,mode\n" + "".join(f"2025-03-01T{t}:00Z,{mode}\n" for t, mode in changes))
        assert outcomes(nights.run(file)) == ["counted"]
        assert nights.power() == result
    assert outcomes(nights.run(file)) == ["known"]
