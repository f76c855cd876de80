"""The part of a schedule's energy, cost and carbon that each job causes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import Schedule
from wattshop_solver.decision.savings.basis import Rate
from wattshop_solver.evaluator.plan import Plan
from wattshop_solver.model.objectives import JOULES_PER_KWH
from wattshop_solver.model.powers import working_power_w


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
    """The job's position, the start, the end and the watts of each stretch of work and each setup."""
    for machine in plan.problem.machines:
        for run in plan.lanes[machine.id]:
            job, span = run.place[0], (run.start_s, run.end_s)
            if run.setup:
                yield job, *run.setup, machine.idle_power_w
            for worked in plan.calendars[machine.id].windows(*span) if run.operation.pausable else [span]:
                yield job, *worked, working_power_w(run.operation, run.option, machine)
