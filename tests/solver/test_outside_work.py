"""A subcontractor. Here it is the mill."""

from tests.solver.cases import best, broken, entry, spans, way, worked_out
from tests.solver.shops import fixed, job, periods, shop, step


def sent_out(*jobs, **mill):
    return shop(*jobs, mill={"outside": True, **mill})


def test_it_takes_any_number_at_once_without_setups_power_or_workload():
    problem = sent_out(job("A", step(lathe=10), way("mill", 30, setup_s=50)), job("B", step(mill=40)))
    entries = entry("A", "lathe", 0, 10), entry("A", "mill", 10, 40, operation=1), entry("B", "mill", 0, 40)
    for schedule in worked_out(problem, *entries).schedule, best(problem, "makespan"):
        values = schedule.objectives
        assert (values.makespan_s, values.total_workload_s, values.max_workload_s) == (40, 10, 10)
        assert (values.total_setup_s, values.energy_j) == (0, 10 * 1000)


def test_a_duration_counts_its_open_time_even_for_work_that_is_not_pausable():
    problem = sent_out(job("J", step(mill=10)), downtime=periods((6, 20)))
    assert broken(problem, entry("J", "mill", 0, 10)) == ["duration"]
    assert spans(best(problem, "makespan")) == {"J": [(0, 24)]}


def test_fixed_operations_may_overlap_there():
    problem = sent_out(
        job("A", fixed("mill", 0, 30)), job("B", fixed("mill", 5, 20)), job("C", step(mill=40))
    )
    assert spans(best(problem, "makespan")) == {"A": [(0, 30)], "B": [(5, 20)], "C": [(0, 40)]}


def test_work_is_sent_out_when_the_shop_is_full():
    """The lathe does two of the four in the time that the others are away."""
    problem = sent_out(*(job(name, step(lathe=10, mill=25)) for name in "ABCD"))
    assert best(problem, "makespan").objectives.makespan_s == 25
    assert best(problem, "energy").objectives.energy_j == 0
