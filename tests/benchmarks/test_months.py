from benchmarks import months
from tests.solver.cases import best
from tests.solver.shops import MONDAY, job, periods, shop, step
from wattshop_solver import validate


def tiny_month():
    """Ann turns the part from 5 to 15, once she is there, and mills the assembly from 17 to 22."""
    needs = {"needs": [{"skill": "cut"}]}
    return shop(
        job("part", step(lathe=10)),
        job("assembly", step({"after": [{"job": "part"}], **needs}, mill=5), due_s=20),
        lathe={"needs": [{"resource": "ann"}]},
        resources=[{"id": "ann", "skills": ["cut"], "downtime": periods((0, 5))}],
        transports=[{"from_machine": "lathe", "to_machine": "mill", "duration_s": 2}],
        start_time=MONDAY,
        horizon_s=months.MONTH_S,
    )


def test_shops_side_by_side_share_nothing():
    values = best(months.side_by_side(tiny_month(), 3), "tardiness").objectives
    assert (values.makespan_s, values.total_tardiness_s) == (22, 3 * 2)


def test_months_in_a_row_repeat_the_orders_and_the_absences():
    values = best(months.in_a_row(tiny_month(), 3), "tardiness").objectives
    assert (values.makespan_s, values.total_tardiness_s) == (2 * months.MONTH_S + 22, 3 * 2)


def test_a_year_holds_thirteen_times_four_weeks():
    assert months.most_in_a_row(tiny_month()) == 13
    validate(months.with_bill(months.in_a_row(tiny_month(), 13), seed=1))
