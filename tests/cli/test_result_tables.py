"""The work list that `solve` prints."""

from datetime import UTC, datetime

import pytest

from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.solve_pb2 import SolveResult
from wattshop_cli.result_tables import print_result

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
