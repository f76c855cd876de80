"""Held changes, and the nights after a hold, an acceptance and a rejection."""

import pytest

from tests.plant.nights import hours, outcomes
from wattshop_plant import NotFoundError


@pytest.fixture
def held(nights):
    """5 kW on day 0, and 10 kW on day 1, which would make 7.5 kW."""
    nights.night(0, hours(1, 5000))
    assert outcomes(nights.night(1, hours(1, 10_000))) == ["held"]
    return nights


@pytest.mark.parametrize(("work_w", "outcome"), [(6500, "counted"), (6510, "held"), (3490, "held")])
def test_a_jump_of_over_30_percent_is_held(nights, work_w, outcome):
    nights.night(0, hours(1, 5000))
    assert outcomes(nights.night(20, hours(1, work_w))) == [outcome]


def test_the_old_value_stays_while_a_change_is_held(held):
    (change,) = held.held()
    assert list(change.hold_reasons) == ["processing power would go from 5,000 W to 7,500 W (+50%)"]
    assert (list(change.logs), change.powers[0].after.power_w) == (["day1.csv"], pytest.approx(7500))
    assert (held.power(), held.plant.energy_model().calibration) == ((5000, 2400), 1)


def test_idle_at_or_above_processing_is_held_once(nights):
    assert "at or above" in nights.night(0, hours(1, 2000, 2000)).held_changes[0].hold_reasons[0]
    assert nights.power() is None
    nights.accept()
    assert outcomes(nights.night(1, hours(1, 2000, 2000))) == ["counted"]


def test_a_machines_logs_of_one_run_are_one_change(nights):
    """Alone, either log would be held."""
    nights.night(0, hours(1, 5000))
    response = nights.run(nights.log("a.csv", hours(1, 9000), 1), nights.log("b.csv", hours(1, 1600), 2))
    assert (outcomes(response), nights.power()) == (["counted", "counted"], (5200, 7200))


def test_a_hold_does_not_stop_other_machines(nights):
    nights.night(0, hours(1))
    response = nights.run(
        nights.log("a.csv", hours(1, 20_000), 1), nights.log("b.csv", hours(1), machine="M2")
    )
    assert (outcomes(response), response.calibration) == (["held", "counted"], 2)


def test_a_wild_night_is_held_though_good_ones_dilute_it(nights):
    """kW read as W would lower the mean by only a tenth, and then by as much again each night."""
    nights.night(0, hours(9))
    assert "in the new logs alone" in nights.night(1, hours(1, 5, 1)).held_changes[0].hold_reasons[0]


def test_a_somewhat_heavy_night_counts_with_a_warning(nights):
    nights.night(0, hours(3))
    assert "(+40%)" in nights.night(1, hours(1, 7000)).changes[0].warnings[0]
    assert nights.power() == (5500, 9600)


def test_the_same_logs_on_the_next_night_stay_held(held):
    since = held.held()[0].hold_time
    response = held.night(1, hours(1, 10_000))
    assert (outcomes(response), response.held_changes[0].hold_time) == (["held"], since)


def test_a_doubtful_night_joins_the_hold(held):
    """Without the hold, 7 kW would count: it moves the mean by a fifth."""
    assert outcomes(held.night(2, hours(1, 7000))) == ["held"]
    assert list(held.held()[0].logs) == ["day1.csv", "day2.csv"]
    held.accept()
    assert held.power() == (7333.3, 7200)


def test_a_sound_night_counts_beside_the_hold(held):
    response = held.night(2, hours(1, 5200))
    assert (outcomes(response), held.power()) == (["counted"], (5100, 4800))
    assert list(response.held_changes) == list(held.held())
    held.reject()
    assert held.power() == (5100, 4800)


def test_accepting_makes_a_calibration_and_the_new_level_is_not_held_again(held):
    assert (held.accept().number, held.power(), list(held.held())) == (2, (7500, 4800), [])
    assert outcomes(held.night(2, hours(1, 10_000))) == ["counted"]


def test_a_level_accepted_against_a_long_past_is_not_held_again(nights):
    nights.night(0, hours(9))
    assert outcomes(nights.night(1, hours(1, 10_000))) == ["held"]
    nights.accept()
    assert outcomes(nights.night(2, hours(1, 10_000))) == ["counted"]


def test_accepting_afresh_drops_the_earlier_logs(held):
    held.accept(fresh=True)
    held.night(2, hours(1, 11_000))
    assert held.power() == (10_500, 4800)


def test_a_rejected_log_stays_out(held):
    assert list(held.reject().logs) == ["day1.csv"]
    response = held.run(held.log("day1.csv", hours(1, 10_000), 1), held.log("day2.csv", hours(1, 5200), 2))
    assert (outcomes(response), held.power(), list(held.held())) == (
        ["rejected", "counted"],
        (5100, 4800),
        [],
    )


@pytest.mark.parametrize("day", [1, None], ids=["dated", "undated"])
def test_the_rejected_part_of_a_growing_file_stays_out(nights, day):
    rows = hours(1, 5000) + hours(1, 20_000) + hours(1, 5200)
    nights.run(nights.log("a.csv", rows[:360], day))
    assert outcomes(nights.run(nights.log("a.csv", rows[:720], day))) == ["held"]
    nights.reject()
    assert outcomes(nights.run(nights.log("a.csv", rows, day))) == ["counted"]
    assert nights.power() == (5100, 4800)


def test_an_export_that_overlaps_a_rejected_log_does_not_bring_it_back(held):
    held.reject()
    held.run(held.log("later.csv", hours(1, 10_000)[180:] + hours(1, 5200), 1 + 0.5 / 24))
    assert held.power() == (5100, 4800)


def test_harmless_new_options_do_not_bring_a_rejected_log_back(held):
    held.reject()
    assert outcomes(held.run(held.log("day1.csv", hours(1, 10_000), 1, delimiter=","))) == ["rejected"]


def test_the_right_log_counts_after_a_wrong_one_for_the_same_time_was_rejected(held):
    held.reject()
    assert outcomes(held.run(held.log("right.csv", hours(1, 5200), 1))) == ["counted"]
    assert held.power() == (5100, 4800)


@pytest.mark.parametrize("rejected", [False, True])
def test_mending_the_options_settles_it(nights, rejected):
    nights.night(0, hours(1))
    swapped = {"idle_states": ["work"], "processing_states": ["idle"]}
    assert outcomes(nights.run(nights.log("day1.csv", hours(1, 5200), 1, **swapped))) == ["held"]
    if rejected:
        nights.reject()
    response = nights.night(1, hours(1, 5200))
    assert (outcomes(response), nights.power(), list(nights.held())) == (["counted"], (5100, 4800), [])


def test_going_back_to_the_old_options_ends_the_hold(nights):
    nights.night(0, hours(1))
    assert outcomes(nights.run(nights.log("day0.csv", hours(1), scale=1000))) == ["held"]
    assert outcomes(nights.night(0, hours(1))) == ["known"]
    assert (nights.power(), list(nights.held())) == ((5000, 2400), [])


def test_there_must_be_something_to_settle(nights):
    for settle in (nights.accept, nights.reject):
        with pytest.raises(NotFoundError, match="M1 has no held change"):
            settle()
    assert not nights.plant.store.path.exists()
