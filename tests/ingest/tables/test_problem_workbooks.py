"""A problem written as a workbook reads back the same, or is refused."""

from pathlib import Path

import pytest
from google.protobuf.json_format import ParseDict

from wattshop.v1.problem_pb2 import Problem
from wattshop_ingest import InputError, read_problem
from wattshop_ingest.tables.problem_workbook import write_problem

EXAMPLES = Path(__file__).parents[3] / "examples"
DATED = {"start_time": "2027-10-30T22:00:00Z", "time_zone": "Europe/Berlin"}  # The clocks go back 3 h later.


def shop(**more):
    """Every field that a workbook has, with times at midnight, in the repeated hour and between seconds."""
    periods = [{"start_s": 0.25, "end_s": 9000}, {"start_s": 10_800, "end_s": 90_000}]
    first = {
        "id": "20",
        "options": [{"machine": "Mill, old", "duration_s": 61.5, "setup_s": 600, "power_w": 1234.5}],
        "needs": [{"skill": "Ana", "count": 2, "during": "DURING_SETUP"}],
        "fixed": {"machine": "Mill, old", "remaining_s": 30},
    }
    second = {
        "id": "10",
        "options": [
            {"machine": "Oven", "duration_s": 60, "needs": [{"resource": "=Jig", "during": "DURING_WORK"}]},
            {"machine": "Plater", "duration_s": 900},
        ],
        "family": "hard",
        "after": [{"job": "B", "operation_id": "x"}],
        "release_s": 90_000,
        "max_wait_s": 0,
        "batch_size": 2.5,
        "delay_after_s": 5,
        "pausable": True,
    }
    other = {"id": "x", "options": [{"machine": "Plater", "duration_s": 1}]}
    document = {
        "machines": [
            {"id": "Mill, old", "idle_power_w": 0, "downtime": periods, "restart": {"energy_j": 1000}},
            {
                "id": "Oven",
                "batch_capacity": 5,
                "needs": [{"resource": "Ana", "during": "DURING_SETUP_AND_WORK"}],
            },
            {"id": "Plater", "outside": True, "overtime": periods},
        ],
        "resources": [
            {"id": "Ana", "capacity": 2, "skills": ["Ana", "weld"], "downtime": periods, "overtime": periods},
            {"id": "=Jig", "capacity": 3},
        ],
        "jobs": [
            {"id": "A", "operations": [first, second], "due_s": 90_000, "weight": 0},
            {"id": "B", "operations": [other], "due_s": -1.234, "release_s": 7},
        ],
        "horizon_s": 176_400,
        "currency_code": "CHF",
        "prices": [{"per_kwh": -0.01}, {"start_s": 10_800, "per_kwh": 0.3}],
        "carbon": [{"g_per_kwh": 300}],
        "feed_in": [{"per_kwh": 0.08}],
        "base_load": [{"power_w": 2000}],
        "generation": [{}, {"start_s": 90_000, "power_w": 8000}],
        "demand_charge": {"per_kw": 10, "peak_so_far_w": 5000},
        "power_limits": [{"end_s": 176_400, "power_w": 9e4}, {**periods[1], "power_w": 0}],
    }
    return ParseDict(document | more, Problem())


@pytest.mark.parametrize("more", [{}, DATED])
def test_every_field_reads_back(tmp_path, more):
    write_problem(tmp_path / "shop.xlsx", shop(**more))
    assert read_problem(tmp_path / "shop.xlsx")[:2] == (shop(**more), [])


@pytest.mark.parametrize("name", ["shop.json", "week.json", "gear_shop.xlsx"])
def test_the_examples_can_be_written(tmp_path, name):
    problem = read_problem(EXAMPLES / name).problem
    write_problem(tmp_path / "shop.xlsx", problem)
    assert [job.due_s for job in read_problem(tmp_path / "shop.xlsx").problem.jobs] == [
        job.due_s for job in problem.jobs
    ]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda p: setattr(p, "frozen_until_s", 0), "no place for frozen_until_s"),
        (lambda p: setattr(p.jobs[1].operations[0].fixed, "end_s", 1), r"jobs\[1\].operations\[0\].fixed"),
        (lambda p: setattr(p.jobs[0].operations[0].fixed, "start_s", -5), r"\[0\].fixed.start_s as it is"),
        (lambda p: setattr(p.jobs[0].operations[1].options[1], "duration_s", 0), r"\[1\].options as it is"),
        (lambda p: p.resources[0].skills.append("cut, bend"), r"resources\[.\].skills"),
        (lambda p: p.machines.add(id="oven"), '"oven" is already named'),
    ],
)
def test_what_would_be_lost_is_refused_by_name(tmp_path, change, message):
    problem = shop()
    change(problem)
    with pytest.raises(InputError, match=message):
        write_problem(tmp_path / "shop.xlsx", problem)
    assert not list(tmp_path.iterdir())
