"""A machine's powers are the time-weighted means over its window."""

import time
from datetime import UTC, datetime

import numpy as np
import pytest

from tests.plant.nights import START, hours, outcomes
from wattshop_ingest import InputError, Log, State
from wattshop_plant.calibration import slices
from wattshop_plant.models import SHOP


def test_logs_are_weighted_by_their_time(nights):
    nights.night(0, hours(3, 5000, 1000))
    nights.night(1, hours(1, 6000, 1200))
    assert (nights.power(), nights.power("idle")) == ((5250, 9600), (1050, 4800))
    processing = nights.plant.energy_model().machines[0].processing
    assert processing.spread_w == pytest.approx(np.std([5000, 5000, 5000, 6000]))
    assert processing.measure_time.ToDatetime(UTC) == datetime(2025, 3, 2, 9, tzinfo=UTC)


def test_the_window_ends_at_the_newest_sample_and_is_14_days_long(nights):
    """It ends on day 14 at 09:00, so of day 0 the hour from 09:00 is left."""
    nights.night(0, hours(1, 4000) + hours(1, 5000))
    nights.night(14, hours(1, 5400))
    assert nights.power() == (5200, 4800)


def test_the_window_may_be_set(nights):
    nights.night(0, hours(1, 5000))
    nights.night(2, hours(1, 6000), window_s=86400)
    assert nights.power() == (6000, 2400)


def test_a_log_older_than_the_window_changes_nothing(nights):
    nights.night(30, hours(1, 5000))
    response = nights.night(0, hours(1, 50_000))
    assert "older than the window" in response.changes[0].warnings[0]
    assert (nights.power(), response.calibration) == ((5000, 2400), 0)


def test_a_log_without_dates_counts_from_its_upload(nights):
    nights.night(0, hours(1, 5000))
    nights.night(None, hours(1, 6000))
    assert nights.power() == (6000, 2400)
    measured = nights.plant.energy_model().machines[0].idle.measure_time
    assert measured.seconds == pytest.approx(time.time(), abs=600)


def test_a_log_from_the_future_fails(nights):
    nights.night(0, hours(1, 6000))
    with pytest.raises(InputError, match="ends in the future"):
        nights.night((datetime.now(UTC) - START).days + 365, hours(1, 5000))
    assert nights.power() == (6000, 2400)


def test_a_stored_log_from_the_future_does_not_pin_the_window(nights):
    nights.night(100, hours(1, 5000))
    with nights.plant.store.transaction() as db:
        db.execute("UPDATE logs SET upload_s = ?", (START.timestamp(),))
    nights.night(0, hours(1, 6000))
    assert nights.power() == (6000, 2400)


def test_too_little_time_in_a_state_keeps_the_old_value(nights):
    nights.night(0, hours(1))
    response = nights.night(20, [(1100, "idle")] * 100 + [(9000, "work")] * 5)
    assert (nights.power(), nights.power("idle")) == ((5000, 2400), (1100, 1000))
    assert "processing keeps its old value" in response.changes[0].warnings[0]


def test_a_short_first_measurement_is_not_stored(nights):
    response = nights.night(0, [(1000, "idle")] * 100 + [(2000, "work")] * 2)
    assert "20 s" in response.changes[0].warnings[0]
    assert nights.power() is None
    assert outcomes(nights.night(20, hours(1))) == ["counted"]
    assert nights.power() == (5000, 2400)


def test_a_state_that_no_log_shows_has_no_value(nights):
    nights.night(0, [(1000, "idle")] * 100)
    assert (nights.power(), nights.power("idle")) == (None, (1000, 1000))


def test_the_shops_power_is_the_mean_of_all_samples(nights):
    nights.run(nights.log("hall.csv", hours(1, 4000, 1000), machine=SHOP))
    model = nights.plant.energy_model()
    assert (model.shop.power_w, model.shop.covered_s, len(model.machines)) == (pytest.approx(3000), 3600, 0)


@pytest.mark.parametrize("policy", [{"window_s": 0}, {"max_jump": float("nan")}, {"min_state_s": -1}])
def test_a_policy_out_of_range_is_refused(nights, policy):
    with pytest.raises(InputError, match=f"settings.policy.{next(iter(policy))}"):
        nights.night(0, hours(1), **policy)


def test_a_day_at_10_hz_with_dropouts_takes_3_kb_and_keeps_its_means():
    rng = np.random.default_rng(0)
    start_s = START.timestamp() + np.arange(864_000) / 10
    start_s = start_s[np.arange(len(start_s)) % 600 > 30]
    state = np.where(start_s % 700 < 400, State.PROCESSING, State.IDLE).astype(np.uint8)
    power_w = rng.normal(np.where(state == State.IDLE, 1000, 5000), 100)
    cut = slices.cut(Log(None, start_s, np.full(len(start_s), 0.1), power_w, state), slices.joined([]))
    assert cut.nbytes < 3000
    idle_w = slices.joules(cut, "idle") / slices.seconds(cut, "idle")
    assert idle_w == pytest.approx(power_w[state == State.IDLE].mean(), rel=1e-6)
