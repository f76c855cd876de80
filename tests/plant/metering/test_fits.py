"""Calibrating from records."""

import numpy as np
import pytest
from pytest import approx

from tests.plant.metering.days import KWH, USUAL, at, log_text, records, span, watts
from tests.plant.nights import outcomes
from wattshop.v1 import calibration_service_pb2 as pb
from wattshop.v1.metering_pb2 import Record
from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.solve_pb2 import ALGORITHM_PAPER, POWER_KIND_PART, SolveSettings
from wattshop_ingest import InputError


def test_records_settle_the_states_and_give_each_part_a_power(metered):
    metered.usual(range(4))
    model = metered.model()
    assert [model.processing.power_w, model.idle.power_w, model.standby.power_w] == approx(
        [16000 / 3, 1000, 100]
    )
    assert (model.processing.covered_s, model.idle.covered_s) == (12 * 3600, 4 * 3600)
    assert metered.parts() == approx({"A": 4000, "B": 8000}, rel=0.012)
    assert [each.run_count for each in model.fit.parts] == [4, 4]
    assert not model.fit.HasField("half_life_s")


def test_a_part_with_one_run_is_drawn_towards_the_machines_mean(metered):
    metered.usual([0])
    # Halfway to 5,333 W.
    assert metered.parts() == {"A": 4667, "B": 6667}


def test_work_at_the_power_of_idling_is_work_all_the_same(metered):
    light = (("A", 8, 10, 1000), ("B", 11, 12, 8000))
    metered.send({day: watts(light) for day in range(4)}, records(range(4), light))
    assert metered.parts() == approx({"A": 1000, "B": 8000}, rel=0.06)


def test_recent_days_count_more_only_where_that_predicts_better(metered):
    metered.send({day: watts(factor=1 + 0.03 * day) for day in range(12)}, records(range(12)))
    assert metered.model().fit.half_life_s <= 2 * 86400
    assert metered.parts()["A"] == approx(4000 * 1.33, rel=0.03)  # Equal weights would give 1.165.


def test_a_part_that_has_not_run_lately_moves_with_its_machine(metered):
    only_a = USUAL[:1]
    metered.usual(range(4))
    logs = {day: watts(only_a, factor=1 + 0.01 * (day - 4)) for day in range(4, 24)}
    metered.send(logs, records(logs, only_a))
    assert 8400 < metered.parts()["B"] < 8000 * 1.2


def test_records_that_come_after_their_logs_are_fitted_without_reading_the_logs_again(metered):
    header = {"options": {"processing_above_w": 500}}
    metered.send({day: watts() for day in range(3)}, header=header)
    assert not metered.model().HasField("fit")
    response = metered.usual(range(3), header=header)
    assert outcomes(response) == ["known"] * 3
    assert response.calibration == 2 and set(metered.parts()) == {"A", "B"}
    assert not metered.usual(range(3), header=header).HasField("calibration")


def test_a_corrected_table_replaces_the_records_of_its_span(metered):
    metered.usual(range(3))
    renamed = [("C", *USUAL[0][1:]), USUAL[1]]
    metered.send({2: watts()}, records([2], renamed))
    assert {each.part: each.run_count for each in metered.model().fit.parts} == {"A": 2, "B": 3, "C": 1}


def test_work_after_the_last_record_is_not_taken_for_standby(metered):
    metered.send({day: watts() for day in range(5)}, records(range(3)))
    assert metered.model().standby.power_w == approx(100)
    assert metered.reconcile().total.unrecorded_j == approx((2 * 19 + 1.2) * KWH)


def test_a_change_in_the_mix_of_parts_is_not_held_but_a_wrong_unit_is(metered):
    metered.usual(range(4))
    only_b = (("B", 8, 20, 8000),)
    assert outcomes(metered.send({4: watts(only_b)}, records([4], only_b))) == ["counted"]
    before = metered.parts()
    (held,) = metered.usual([5], factor=0.001).held_changes
    assert "100% less than the model gives for their parts" in held.hold_reasons[0]
    assert metered.parts() == before


def test_an_accepted_level_is_not_held_again_and_a_restored_model_has_its_parts(metered):
    first = metered.usual(range(6)).calibration
    before = metered.parts()
    assert outcomes(metered.usual([6], factor=2.5)) == ["held"]
    metered.calls.accept_change(pb.AcceptChangeRequest(machine="M1"))
    assert outcomes(metered.usual([7], factor=2.5)) == ["counted"]
    assert metered.parts()["A"] > 1.3 * before["A"]
    metered.calls.restore_calibration(pb.RestoreCalibrationRequest(calibration=first))
    assert metered.parts() == before


def test_a_dry_run_shows_the_fit_and_stores_nothing(metered):
    (change,) = metered.usual(range(2), validate_only=True).changes
    assert len(change.fit.parts) == 2 and not metered.plant.store.path.exists()


def test_a_machine_can_do_without_its_records(metered):
    metered.usual(range(2))
    metered.usual(range(2), header={"use_records": False, "options": {"processing_above_w": 6000}})
    metered.calls.accept_change(pb.AcceptChangeRequest(machine="M1"))
    assert not metered.model().HasField("fit")
    assert metered.model().processing.power_w == approx(8000)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (records(range(4), hours_off=1), "fit the power better 1 h earlier, so they are on another clock"),
        (records(range(4), hours_off=-5.5), "fit the power better 5.5 h later"),
        (
            records(range(30, 34)),
            r"the records \(from 2025-04-02 08:00 .* lie outside the log \(from 2025-03-03",
        ),
        (records(range(4), machine="M 1 "), 'no record names the machine "M1"; they name "M 1 "'),
        ([Record(machine="M1", start_time=at(1), end_time=at(0))], r"records\[0\]: .* ends before it starts"),
    ],
)
def test_records_that_do_not_go_with_the_log_are_refused_with_the_cause(metered, rows, message):
    with pytest.raises(InputError, match=message):
        metered.send({day: watts() for day in range(4)}, rows, header={"use_records": True})
    assert not metered.plant.energy_model().machines and not metered.count("records")


def test_a_log_without_a_zone_beside_records_with_one_needs_the_zone(metered):
    logs = {0: log_text(0, watts(), zone="")}
    with pytest.raises(InputError, match=r"different clocks; give `options\.time_zone`"):
        metered.send(logs, records([0]))
    assert outcomes(metered.send(logs, records([0]), header={"options": {"time_zone": "UTC"}})) == ["counted"]


def test_records_that_overlap_count_for_nothing_and_are_named(metered):
    rows = [*records(range(3)), *records([1], [("C", 9, 11.5, 0)])]
    (change,) = metered.send({day: watts() for day in range(3)}, rows).changes
    assert any("overlap and are not one batch" in each and '"A1" from' in each for each in change.warnings)
    assert {each.part: each.run_count for each in change.fit.parts} == {"A": 2, "B": 2}
    assert metered.model().idle.power_w == approx(1000)


def test_old_samples_and_records_go_but_not_those_of_the_reference(metered):
    policy = {"window_s": 86400, "keep_s": 3 * 86400}
    for day in range(16):
        metered.usual([day], policy=policy, reference=span(0, 1))
    # The reference day with four after it, the three that are kept, and the one that ends as they begin.
    assert metered.count("meters") == 5 + 4
    assert metered.count("records") == 2 * (5 + 3)
    assert metered.count("fits") <= 5


def problem(**option):
    steps = [{"id": "10", "options": [{"machine": "m1", "duration_s": 3600, **option}]}]
    jobs = [{"id": name, "part": name, "operations": steps} for name in ("b", "new")]
    return Problem(machines=[{"id": "m1"}], jobs=jobs)


def test_a_solve_takes_a_parts_power_where_the_option_states_none_and_says_so(metered):
    metered.usual(range(4))
    settings = SolveSettings(iterations=1, threads=1)
    result = metered.plant.solve(problem(), settings)
    (used,) = [each for each in result.powers if each.kind == POWER_KIND_PART]
    assert (used.machine, used.part, used.operation_id, round(used.power_w)) == (
        "m1",
        "b",
        "10",
        metered.parts()["B"],
    )
    schedule = result.schedules[0]
    assert schedule.objectives.energy_j == approx((used.power_w + 16000 / 3) * 3600)
    assert result.lower_bounds.energy_j <= schedule.objectives.energy_j * (1 + 1e-9)
    assert metered.plant.evaluate(problem(), schedule).schedule.objectives.energy_j == approx(
        schedule.objectives.energy_j
    )

    stated = metered.plant.solve(problem(power_w=500), settings).schedules[0]
    assert stated.objectives.energy_j == approx(KWH) and not stated.HasField("energy_range")
    settings.algorithm = ALGORITHM_PAPER
    assert metered.plant.solve(problem(), settings).schedules[0].objectives.energy_j == approx(32 / 3 * KWH)


def test_a_plans_range_is_as_wide_as_the_recent_days_were_missed(metered):
    rng = np.random.default_rng(1)
    metered.send({day: watts(factor=rng.normal(1, 0.1)) for day in range(15)}, records(range(15)))
    error = metered.model().fit.day_error
    assert 0.08 < error < 0.25  # Nine in ten of a normal scatter of 10% lie within 16%.
    schedule = metered.plant.solve(problem(), SolveSettings(iterations=1, threads=1)).schedules[0]
    energy_j, within = schedule.objectives.energy_j, schedule.energy_range
    assert [within.low_j, within.high_j, within.checked_ratio] == approx(
        [energy_j * (1 - error), energy_j * (1 + error), 1]
    )
