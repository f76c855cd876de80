"""A shop with one of everything, whose names are all markup, and three plans for it.

Time 0 is midnight in Berlin before the clocks go from 02:00 to 03:00. In hours, with now at 0.5:

    lathe  0-1 SCRIPT (fixed)   1-1.5 setup   1.5-4.5 ITALIC, paused by the downtime 3-4
    mill   4.5-5.5 ITALIC, which was due at 3

TEMPLATE runs on the mill at 0.5-1.5 (plan 0), on the lathe at 4.5-5 (plan 1) or on the mill, fast and
hungry, at 0.5-1.25 (plan 2). After it the mill is switched off until 4.5.
"""

from datetime import UTC, datetime

from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import Schedule
from wattshop.v1.solve_pb2 import Preferences, SolveResult
from wattshop_solver.decision.recommendation import recommend
from wattshop_solver.evaluator import evaluate

HOUR = 3600
ITALIC, SCRIPT, TEMPLATE = "<i>x</i>", "</script><!--", "%{x}"
LATHE, MILL = "<b>L</b>&amp;", "$%{y}$"
FAMILY = "<a href='x'>b</a>"


def option(machine, hours, **more):
    return {"machine": machine, "duration_s": hours * HOUR, **more}


def marked_up_shop():
    lathe = {
        "id": LATHE,
        "processing_power_w": 10_000,
        "idle_power_w": 2000,
        "downtime": [{"start_s": 3 * HOUR, "end_s": 4 * HOUR}],
        "setups": [{"from_family": "a", "to_family": FAMILY, "duration_s": HOUR / 2}],
    }
    mill = {
        "id": MILL,
        "processing_power_w": 5000,
        "idle_power_w": 1000,
        "restart": {"duration_s": HOUR / 4, "energy_j": 1.8e6},
    }
    running = {"family": "a", "options": [option(LATHE, 1)], "fixed": {"machine": LATHE, "end_s": HOUR}}
    pausable = {"family": FAMILY, "pausable": True, "options": [option(LATHE, 2)]}
    three_ways = [option(MILL, 1), option(LATHE, 0.5), option(MILL, 0.75, power_w=30_000)]
    return Problem(
        machines=[lathe, mill],
        jobs=[
            {"id": SCRIPT, "operations": [running]},
            {"id": ITALIC, "due_s": 3 * HOUR, "operations": [pausable, {"options": [option(MILL, 1)]}]},
            {"id": TEMPLATE, "due_s": 2 * HOUR, "operations": [{"family": FAMILY, "options": three_ways}]},
        ],
        shop_power_w=1000,
        prices=[{"start_s": 0, "per_kwh": 0.2}, {"start_s": 2 * HOUR, "per_kwh": -0.05}],
        currency_code="EUR",
        horizon_s=12 * HOUR,
        now_s=HOUR / 2,
        start_time=datetime(2025, 3, 29, 23, tzinfo=UTC),
        time_zone="Europe/Berlin",
    )


def three_plans(problem):
    """The result that holds the three plans, with plan 0 recommended."""

    def placed(job, operation, option, machine, start, end):
        where = {"job": job, "operation": operation, "option": option, "machine": machine}
        return where | {"start_s": start * HOUR, "end_s": end * HOUR}

    shared = [
        placed(SCRIPT, 0, 0, LATHE, 0, 1),
        placed(ITALIC, 0, 0, LATHE, 1.5, 4.5),
        placed(ITALIC, 1, 0, MILL, 4.5, 5.5),
    ]
    ways = [(0, MILL, 0.5, 1.5), (1, LATHE, 4.5, 5), (2, MILL, 0.5, 1.25)]
    verdicts = [evaluate(problem, Schedule(operations=[*shared, placed(TEMPLATE, 0, *way)])) for way in ways]
    assert all(verdict.valid for verdict in verdicts)
    result = SolveResult(
        schedules=[verdict.schedule for verdict in verdicts],
        powers=verdicts[0].powers,
        warnings=[f"mind {ITALIC}"],
    )
    preferences = Preferences(weights={"tardiness": 1, "energy": 1}, theta=1)
    recommend(result, ("tardiness", "workload", "energy"), preferences)
    assert result.recommended == 0
    return result
