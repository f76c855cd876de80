"""A factory with one of everything, and a plan for it. In hours, with now at 0.5:

    mill    0.5-1 setup   1-4 A, paused while ANN is away 2-3, in both units of JIG   8-9 C, after A and B
    oven    4-5 A and B in one batch
    plater  0-0.25 D (fixed)   0.5-1.5 D, which was not to wait   5-8 A   6-8 B

The mill draws 10 kW, the oven 20 and the base load 2, for 10 h. PV gives 8 kW at 4-5 and at 9-10.
"""

from tests.cli.report.shops import HOUR, option
from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import Schedule
from wattshop.v1.solve_pb2 import SolveResult
from wattshop_solver import evaluate

ANN, JIG = "<b>Ann</b>", "=jig"
BOTH = "DURING_SETUP_AND_WORK"


def span(start, end):
    return {"start_s": start * HOUR, "end_s": end * HOUR}


def factory():
    milling = {
        "pausable": True,
        "needs": [{"resource": JIG, "count": 2}],
        "options": [option("mill", 2, setup_s=HOUR / 2)],
    }
    baking = {"options": [option("oven", 1)]}
    done = {"fixed": {"machine": "plater", **span(0, 0.25)}}
    assembly = {"after": [{"job": "A"}, {"job": "B"}], "options": [option("mill", 1)]}
    routes = {
        "A": [milling, baking | {"batch_size": 6}, {"options": [option("plater", 3)]}],
        "B": [baking | {"batch_size": 2}, {"options": [option("plater", 2)]}],
        "C": [assembly],
        "D": [done, {"max_wait_s": 0, "options": [option("plater", 1)]}],
    }
    problem = Problem(
        machines=[
            {
                "id": "mill",
                "processing_power_w": 10_000,
                "idle_power_w": 0,
                "needs": [{"skill": "milling", "during": BOTH}],
            },
            {"id": "oven", "processing_power_w": 20_000, "idle_power_w": 0, "batch_capacity": 10},
            {"id": "plater", "outside": True},
        ],
        resources=[{"id": ANN, "skills": ["milling"], "downtime": [span(2, 3)]}, {"id": JIG, "capacity": 2}],
        jobs=[{"id": name, "operations": route} for name, route in routes.items()],
        now_s=HOUR / 2,
        horizon_s=10.5 * HOUR,
        currency_code="EUR",
        prices=[{"per_kwh": 0.3}],
        feed_in=[{"per_kwh": 0.08}],
        base_load=[{"power_w": 2000}],
        generation=[
            {"start_s": hour * HOUR, "power_w": watts}
            for hour, watts in [(0, 0), (4, 8000), (5, 0), (9, 8000), (10, 0)]
        ],
        demand_charge={"per_kw": 10, "peak_so_far_w": 12_000},
        power_limits=[{**span(4, 5), "power_w": 15_000}],
    )
    problem.jobs[2].due_s = 8 * HOUR
    return problem


def factory_result():
    def placed(job, operation, machine, start, end, **more):
        return {"job": job, "operation": operation, "machine": machine, **span(start, end), **more}

    ann = {"resource": ANN, "during": BOTH}
    operations = [
        placed("A", 0, "mill", 1, 4, setup=span(0.5, 1), resources=[ann, {"resource": JIG, "count": 2}]),
        placed("A", 1, "oven", 4, 5),
        placed("A", 2, "plater", 5, 8),
        placed("B", 0, "oven", 4, 5),
        placed("B", 1, "plater", 6, 8),
        placed("C", 0, "mill", 8, 9, resources=[ann]),
        placed("D", 0, "plater", 0, 0.25),
        placed("D", 1, "plater", 0.5, 1.5),
    ]
    verdict = evaluate(factory(), Schedule(operations=operations))
    assert verdict.valid, verdict.broken_rules
    return SolveResult(
        schedules=[verdict.schedule], recommended=0, powers=verdict.powers, lapsed_waits=verdict.lapsed_waits
    )
