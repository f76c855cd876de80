import pytest
from google.protobuf.json_format import ParseDict

from tests.plant.nights import hours
from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.solve_pb2 import SolveSettings
from wattshop_plant import NotFoundError


def one_operation(**powers):
    job = {"id": "J1", "operations": [{"options": [{"machine": "M1", "duration_s": 10}]}]}
    return ParseDict({"shop_power_w": 0, "machines": [{"id": "M1", **powers}], "jobs": [job]}, Problem())


def test_a_solve_uses_the_current_calibration_or_the_one_it_names(nights):
    nights.night(0, hours(1, 5000))
    nights.night(1, hours(1, 6000))
    nights.night(2, hours(1, 60_000))  # Held.
    for named, used, energy_j in [(None, 2, 55_000), (1, 1, 50_000)]:
        result = nights.plant.solve(one_operation(), SolveSettings(iterations=1, calibration=named))
        assert (result.calibration, result.schedules[0].objectives.energy_j) == (
            used,
            pytest.approx(energy_j),
        )
    evaluation = nights.plant.evaluate(one_operation(), result.schedules[0])
    assert evaluation.schedule.objectives.energy_j == pytest.approx(55_000)


def test_a_solve_cannot_name_an_unknown_calibration(nights):
    with pytest.raises(NotFoundError, match="no calibration 7"):
        nights.plant.solve(one_operation(), SolveSettings(calibration=7))


def test_a_problem_with_all_its_powers_does_not_open_the_store(nights):
    nights.plant.store.path.write_text("damaged" * 100)
    assert (
        nights.plant.model_for(one_operation(processing_power_w=2, idle_power_w=1, standby_power_w=0)) is None
    )
