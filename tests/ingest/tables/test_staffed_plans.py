"""Plans with people, setups and batches, as written and after an edit."""

import csv

import pytest

from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import DURING_SETUP, DURING_SETUP_AND_WORK, Schedule
from wattshop_ingest import InputError, read_schedule
from wattshop_ingest.tables import write_plan


def shop():
    """A and B, of one family, run on the mill after one setup. C and D share the oven."""
    milled = [{"machine": name, "duration_s": 100, "setup_s": 20.5} for name in ("Mill", "Lathe")]
    options = {"A": milled, "B": milled}
    options |= {job: [{"machine": "Oven", "duration_s": time}] for job, time in (("C", 50), ("D", 80))}
    problem = Problem(
        machines=[
            {"id": "Mill", "needs": [{"skill": "mill", "count": 2, "during": DURING_SETUP}]},
            {"id": "Lathe", "needs": [{"skill": "turn", "during": DURING_SETUP_AND_WORK}]},
            {"id": "Oven", "batch_capacity": 2},
        ],
        resources=[
            {"id": "=Ng, Ana", "skills": ["mill"], "capacity": 2},
            {"id": "Bo", "skills": ["mill", "turn"], "capacity": 2},
        ],
        jobs=[{"id": job, "operations": [{"family": "f", "options": ways}]} for job, ways in options.items()],
        start_time={"seconds": 1_800_000_000},  # 2027-01-15 08:00
    )
    schedule = Schedule(start_time=problem.start_time)
    for job, machine, start_s, end_s in zip(
        "ABCD", ["Mill"] * 2 + ["Oven"] * 2, (50, 150, 0, 0), (150, 250, 80, 80), strict=True
    ):
        schedule.operations.add(
            job=job, operation=0, operation_id="0", option=0, machine=machine, start_s=start_s, end_s=end_s
        )
    schedule.operations[0].setup.start_s, schedule.operations[0].setup.end_s = 10.25, 30.75
    schedule.operations[0].resources.add(resource="=Ng, Ana", count=2, during=DURING_SETUP)
    return problem, schedule


@pytest.mark.parametrize("name", ["plan.csv", "plan.xlsx"])
def test_resources_and_setups_read_back(tmp_path, name):
    problem, schedule = shop()
    write_plan(tmp_path / name, problem, schedule)
    assert read_schedule(tmp_path / name, problem) == schedule


@pytest.fixture
def edited(tmp_path):
    """By job: the start, the end, the setup's start and who is held, after an edit of one row."""

    def edited(job, **cells):
        problem, schedule = shop()
        schedule.operations[2].batch = schedule.operations[3].batch = 1
        write_plan(path := tmp_path / "plan.csv", problem, schedule)
        with path.open(newline="") as file:
            rows = list(csv.DictReader(file))
        assert [row["Batch"] for row in rows] == ["", "", "1", "1"]
        assert rows[0]["Resources"] == "'=Ng, Ana (2 units, setup)"
        rows["ABCD".index(job)] |= {title.replace("_", " "): text for title, text in cells.items()}
        with path.open("w", newline="") as file:
            csv.writer(file).writerows([rows[0], *(row.values() for row in rows)])
        return {
            each.job: (
                each.start_s,
                each.end_s,
                each.setup.start_s if each.HasField("setup") else None,
                [(use.resource, use.count, use.during) for use in each.resources],
            )
            for each in read_schedule(path, problem).operations
        }

    return edited


def test_another_name_takes_over_the_need(edited):
    assert edited("A", Resources="bo")["A"] == (50, 150, 10.25, [("Bo", 2, DURING_SETUP)])
    with pytest.raises(InputError, match=r'row 2, .* "Cy" is not a person or tool'):
        edited("A", Resources="Cy")


def test_a_setup_stays_while_it_fits_and_else_moves_with_its_work(edited):
    assert edited("A", Start="2027-01-15 08:00:40")["A"][:3] == (40, 140, 10.25)
    assert edited("A", Start="2027-01-15 08:00:25")["A"][:3] == (25, 125, 4.5)
    assert edited("A", Setup_from="2027-01-15 08:00:02")["A"][:3] == (50, 150, 2)


def test_on_another_machine_work_gets_its_setup_and_the_one_who_can_do_it(edited):
    plan = edited("A", Machine="Lathe")
    assert plan["A"] == (50, 150, 29.5, [("Bo", 1, DURING_SETUP_AND_WORK)])
    assert plan["B"] == (150, 250, 129.5, [])  # Two could set it up, so the planner must choose.


def test_work_that_no_longer_comes_first_loses_its_setup(edited):
    assert edited("A", Start="2027-01-15 08:04:10")["A"] == (250, 350, None, [])


def test_a_batch_takes_as_long_as_its_longest_member(edited):
    plan = edited("D", Start="2027-01-15 08:01:00")
    assert (plan["C"][:2], plan["D"][:2]) == ((0, 50), (60, 140))
