"""History, roll-back, and the nights after one."""

import pytest

from tests.plant.nights import hours, outcomes
from wattshop.v1 import calibration_service_pb2 as pb
from wattshop_ingest import InputError
from wattshop_plant import NotFoundError


@pytest.fixture
def twice(nights):
    nights.night(0, hours(1, 5000))
    nights.night(1, hours(1, 6000))
    return nights


def page(nights, **fields):
    return nights.calibrations.list_calibrations(pb.ListCalibrationsRequest(**fields))


def test_restoring_appends_the_old_model(twice):
    made = twice.restore(1)
    assert (made.number, made.restored, made.changes[0].powers[0].before.power_w) == (3, 1, 5500)
    assert twice.plant.energy_model().machines == twice.plant.energy_model(1).machines
    assert twice.plant.energy_model(2).machines[0].processing.power_w == 5500


def test_the_next_night_does_not_undo_a_restore(twice):
    twice.restore(1)
    response = twice.run(twice.log("day1.csv", hours(1, 6000), 1), twice.log("day2.csv", hours(1, 5200), 2))
    assert (outcomes(response), twice.power()) == (["rejected", "counted"], (5100, 4800))


def test_a_restore_can_be_undone(twice):
    twice.restore(0)
    assert twice.power() is None
    twice.restore(2)
    twice.night(2, hours(1, 5800))
    assert twice.power() == (5600, 7200)


def test_restoring_takes_back_an_acceptance(twice):
    twice.night(2, hours(1, 20_000))
    twice.accept(fresh=True)
    twice.restore(2)
    twice.night(3, hours(1, 5800))
    assert twice.power() == (5600, 7200)


def test_restoring_takes_back_a_second_reading(twice):
    twice.run(twice.log("day1.csv", hours(1, 6000), 1, scale=1.1))
    twice.restore(2)
    twice.night(2, hours(1, 5800))
    assert twice.power() == (5600, 7200)


def test_a_hold_outlasts_a_restore_and_is_stated_against_it(twice):
    twice.night(2, hours(1, 20_000))
    twice.restore(1)
    processing = twice.held()[0].powers[0]
    assert (processing.before.power_w, processing.after.power_w) == (5000, 12_500)


def test_a_dry_restore_stores_nothing(twice):
    assert twice.restore(1, validate_only=True).changes[0].powers[0].after.power_w == 5000
    assert twice.plant.energy_model().calibration == 2


@pytest.mark.parametrize("number", [3, -1])
def test_an_unknown_calibration_cannot_be_restored(twice, number):
    with pytest.raises(NotFoundError, match="the newest is 2"):
        twice.restore(number)


def test_an_empty_request_does_not_wipe_the_model(twice):
    with pytest.raises(InputError, match="calibration: give the number"):
        twice.restore(None)


def test_pages_do_not_shift_when_a_calibration_is_added(twice):
    twice.restore(1)
    first = page(twice, page_size=2)
    twice.restore(2)
    last = page(twice, page_size=2, page_token=first.next_page_token)
    assert [each.number for each in (*first.calibrations, *last.calibrations)] == [3, 2, 1]
    assert not last.next_page_token
    assert not page(twice, page_size=4).next_page_token


@pytest.mark.parametrize("fields", [{"page_size": -1}, {"page_token": "2"}, {"page_token": "é"}])
def test_a_bad_page_request_names_its_field(nights, fields):
    with pytest.raises(InputError, match=next(iter(fields))):
        page(nights, **fields)
