"""The part of a schedule's energy, cost and carbon that each job causes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import Schedule
from wattshop_solver.decision.savings.basis import Rate
from wattshop_solver.evaluator.plan import Plan
from wattshop_solver.model.objectives import JOULES_PER_KWH


class JobEnergy(NamedTuple):
    energy_j: float
    energy_cost: float
    carbon_g: float


def job_energies(problem: Problem, schedule: Schedule) -> list[JobEnergy]:
    """For each job, what its operations and their setups draw from `now_s` on, at the rates of their hours.

    The schedule is valid, and the problem has every power. Without prices the cost is 0, and so for carbon.
    """
    draws = np.array(list(_draws(Plan(problem, schedule, partial=True)))).reshape(-1, 4)
    job, power_w = draws[:, 0].astype(np.intp), draws[:, 3]
    start_s, end_s = np.maximum(draws[:, 1:3], problem.now_s).T
    tariffs = (
        [(0.0, 1.0)],
        [(step.start_s, step.per_kwh / JOULES_PER_KWH) for step in problem.prices] or [(0.0, 0.0)],
        [(step.start_s, step.g_per_kwh / JOULES_PER_KWH) for step in problem.carbon] or [(0.0, 0.0)],
    )
    sums = [
        np.bincount(job, power_w * Rate(steps).between(start_s, end_s), len(problem.jobs))
        for steps in tariffs
    ]
    return [JobEnergy(*figures) for figures in np.array(sums).T.tolist()]


def _draws(plan: Plan) -> Iterator[tuple[int, float, float, float]]:
    """The job's position, the start, the end and the watts of each stretch of work and each setup.

    The members of a batch share its power by their size.
    """
    for machine in plan.problem.machines:
        for run in plan.lanes[machine.id]:
            spans = [(*span, plan.power_w(run)) for span in plan.working(run)]
            spans += [(*run.setup, machine.idle_power_w)] if run.setup else []
            sizes = [plan.tables.operations["batch_size"][plan.row(each)] + 1e-12 for each in run.lot]
            for member, size in zip(run.lot, sizes, strict=True):
                for start_s, end_s, power_w in spans:
                    yield member.place[0], start_s, end_s, power_w * (size / sum(sizes))
