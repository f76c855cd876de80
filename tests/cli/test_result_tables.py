"""What `solve` and `evaluate` print."""

from datetime import UTC, datetime

import pytest

from tests.cli.report.factory import ANN, JIG, factory, factory_result
from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.solve_pb2 import SolveResult
from wattshop_cli.result_tables import print_evaluation, print_result
from wattshop_solver import evaluate

# An hour before the clocks go forward in Berlin.
START = datetime(2027, 3, 28, tzinfo=UTC)
BERLIN = Problem(start_time=START, time_zone="Europe/Berlin")


@pytest.mark.parametrize(
    ("problem", "end_s", "title", "times"),
    [
        (Problem(), 7200, "Its work", "0:30:00 2:00:00"),
        (Problem(start_time=START), 7199.2, "Its work (UTC)", "2027-03-28 00:30:00 2027-03-28 02:00:00"),
        (BERLIN, 7200, "Its work (Europe/Berlin)", "2027-03-28 01:30:00 2027-03-28 04:00:00"),
        (BERLIN, 3.6e11, "Its work (Europe/Berlin)", "2027-03-28 01:30:00 100000000:00:00"),
    ],
)
def test_the_work_is_on_the_shops_clock_where_there_is_a_start(capsys, problem, end_s, title, times):
    operation = {"machine": "saw", "job": "axle", "operation_id": "10", "start_s": 1800, "end_s": end_s}
    print_result(problem, SolveResult(schedules=[{"operations": [operation]}]))
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert lines[lines.index(title) + 2] == f"saw axle 10 {times}"


def test_both_commands_print_the_bill_and_the_waits_that_lapsed(capsys):
    print_result(factory(), factory_result())
    print_evaluation(factory(), evaluate(factory(), factory_result().schedules[0]))
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    for line in (
        "Own generation -10.000 -3.48 A surplus of 6.0 kWh is fed in, whose earnings count here",
        "Demand charge 20.00 The peak of 14.0 kW is 2.0 kW above the 12.0 kW so far",
        "From the grid, in all 60.000 37.52",
        "D 1 0:15:00",
    ):
        assert lines.count(line) == 2
    assert f"mill A 0 1:00:00 4:00:00 {ANN}, {JIG} (2 units, work)" in lines
