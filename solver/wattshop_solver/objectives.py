"""The objectives' names, and which of them a problem can state."""

from wattshop.v1.problem_pb2 import Job, Problem
from wattshop.v1.schedule_pb2 import Objectives
from wattshop.v1.solve_pb2 import SolveSettings
from wattshop_solver import powers

FIELDS = {
    "makespan": "makespan_s",
    "tardiness": "total_tardiness_s",
    "workload": "total_workload_s",
    "energy": "energy_j",
    "max_workload": "max_workload_s",
    "cost": "energy_cost",
    "carbon": "carbon_g",
    "peak_power": "peak_power_w",
    "changes": "changed_operation_count",
}
"""Each objective's field in `Objectives`, in that message's order."""

BASE = ("makespan", "tardiness", "workload", "energy")
NEED_POWERS = ("energy", "cost", "carbon", "peak_power")

JOULES_PER_KWH = 3.6e6
QUARTER_HOUR_S = 900.0


def chosen(problem: Problem, settings: SolveSettings) -> tuple[str, ...]:
    """The objectives to search for: the caller's, or else the base ones and those that the input asks for."""
    given = {"cost": problem.prices, "carbon": problem.carbon, "changes": problem.previous.operations}
    return tuple(settings.objectives) or (*BASE, *(name for name, field in given.items() if field))


def stated(objectives: Objectives) -> dict[str, float]:
    """The values that are present, by the objective's name."""
    present = {field.name: value for field, value in objectives.ListFields()}
    return {name: present[field] for name, field in FIELDS.items() if field in present}


def limited(settings: SolveSettings) -> tuple[str, ...]:
    """The objectives that have a limit, chosen or not."""
    return tuple(stated(settings.limits))


def supported(problem: Problem) -> tuple[str, ...]:
    """The objectives that have a value for a problem whose powers have been filled in."""
    powered = not powers.missing(problem)
    conditional = {
        "energy": powered,
        "cost": powered and bool(problem.prices),
        "carbon": powered and bool(problem.carbon),
        "peak_power": powered and problem.HasField("horizon_s"),
        "changes": bool(problem.previous.operations),
    }
    return tuple(name for name in FIELDS if conditional.get(name, True))


def change_tolerance_s(problem: Problem) -> float:
    """How far a start may move from `previous` without counting as a change."""
    return problem.change_tolerance_s if problem.HasField("change_tolerance_s") else 60.0


def job_weight(job: Job) -> float:
    """What multiplies the job's tardiness."""
    return job.weight if job.HasField("weight") else 1.0
