"""A calibration stores nothing doubtful, and knows a machine however it is spelt."""

import pytest

from tests.plant.nights import hours, outcomes, text, upload
from wattshop.v1 import calibration_service_pb2 as pb
from wattshop_ingest import InputError
from wattshop_plant.calibration.failures import MAX_STRANGERS, load_failures
from wattshop_plant.models import SHOP, machines_of


def test_a_doubtful_log_fails_alone_and_names_the_field(nights):
    phase = text(hours(1)).replace("power (W)", "power L1 (W)")
    response = nights.run(nights.log("a.csv", phase), nights.log("b.csv", hours(1), machine="M2"))
    assert outcomes(response) == ["failed", "counted"]
    assert "`options.scale = 3`" in response.logs[0].error
    assert (response.logs[0].error_fields, nights.power()) == (["options.scale"], None)
    nights.run(nights.log("a.csv", phase, scale=3))
    assert nights.power() == (15000, 2400)


@pytest.mark.parametrize(("scale", "machine"), [(1000, "M1"), (0.001, "M1"), (1000, SHOP)])
def test_an_implausible_first_power_is_held(nights, scale, machine):
    response = nights.run(nights.log("a.csv", hours(1), machine=machine, scale=scale))
    assert "not plausible" in response.held_changes[0].hold_reasons[0]
    assert not machines_of(nights.plant.energy_model())


def test_case_does_not_count_in_a_machines_name(nights):
    first = nights.log("a.csv", hours(1), machine="M1")
    nights.run(first, nights.log("b.csv", hours(1), 1, machine="m1"))
    assert outcomes(nights.run(nights.log("a.csv", hours(1), machine="m1"))) == ["known"]
    assert (machines_of(nights.plant.energy_model()), nights.power()) == (["M1"], (5000, 4800))
    nights.run(nights.log("c.csv", hours(9, 9000), 2, machine="m1"))
    assert nights.calibrations.reject_change(pb.RejectChangeRequest(machine="m1")).machine == "M1"


def test_names_that_differ_only_in_punctuation_are_refused_with_both(nights):
    names = ["Mill 1.1", "Mill 11", "mill-11"]
    response = nights.run(*(nights.log("a.csv", hours(1), machine=name) for name in names))
    assert outcomes(response) == ["counted", "counted", "failed"]
    assert '"mill-11" and "Mill 11"' in response.logs[2].error


def test_failed_uploads_for_many_machines_leave_few_rows(nights):
    nights.night(0, hours(1))
    with pytest.raises(InputError):
        nights.calibrations.calibrate(each for n in range(300) for each in upload("", f"X{n}", error="gone"))
    with nights.plant.store.reading() as db:
        failures = load_failures(db, 0)
    assert ("M1" in failures, len(failures)) == (True, MAX_STRANGERS + 1)
