"""The objective `late_jobs`."""

from tests.solver.cases import best, entry, solved, worked_out
from tests.solver.shops import job, shop, step


def test_a_job_is_late_once_it_ends_after_its_due_date_with_its_last_delay():
    problem = shop(
        job("just in time", step(lathe=10), due_s=10),
        job("cooling", step({"delay_after_s": 5}, mill=10), due_s=14, weight=3),
        job("undated", step(lathe=10)),
    )
    entries = (
        entry("just in time", "lathe", 0, 10),
        entry("cooling", "mill", 0, 10),
        entry("undated", "lathe", 10, 20),
    )
    assert worked_out(problem, *entries).schedule.objectives.late_job_count == 1


def one_urgent_long_job():
    """With the long job first, the three others are 1 s late each. With it last, it alone is, by 12 s."""
    short = (job(f"J{number}", step(lathe=4), due_s=19 + 4 * number) for number in (1, 2, 3))
    return shop(job("long", step(lathe=20), due_s=20, weight=10), *short)


def test_the_fewest_late_jobs_are_not_the_least_tardiness():
    assert best(one_urgent_long_job(), "late_jobs").objectives.late_job_count == 1
    least = best(one_urgent_long_job(), "tardiness").objectives
    assert (least.total_tardiness_s, least.late_job_count) == (3, 3)


def test_the_new_objectives_have_a_default_weight():
    weights = solved(one_urgent_long_job(), "makespan", "late_jobs", "setup_time").weights
    assert [each.objective for each in weights if each.preference_weight > 0] == [
        "makespan",
        "late_jobs",
        "setup_time",
    ]
