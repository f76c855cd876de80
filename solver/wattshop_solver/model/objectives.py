"""The table of objectives. Checks, defaults, weights, the search, reports and metrics all read it."""

from typing import Literal, NamedTuple

from wattshop.v1.problem_pb2 import Job, Problem
from wattshop.v1.schedule_pb2 import Objectives
from wattshop.v1.solve_pb2 import SolveSettings
from wattshop_solver.model import powers

JOULES_PER_KWH = 3.6e6


class Objective(NamedTuple):
    name: str
    field: str  # In the message `Objectives`.
    label: str  # For people.
    unit: Literal["s", "J", "money", "g", "W", "count"]
    metric: str  # The end of its gauge's name.
    like: str = ""  # The base objective whose default weight it has, unless it is one itself.
    needs: tuple[str, ...] = ()  # It has a value only if the problem has one of these fields.
    by_default: bool = True  # Whether it is searched for, unasked, wherever it has what it needs.
    waiting_pays: bool = False  # Whether a later start can lower it.
    leeway: float = 1.0  # About the share of its value that planning can change.

    @property
    def needs_powers(self) -> bool:
        return self.unit in ("J", "money", "g", "W")

    def is_stated_by(self, problem: Problem) -> bool:
        """Whether the problem has a field that the objective needs."""
        if "previous" in self.needs:
            return bool(problem.previous.operations)
        return not self.needs or any(field.name in self.needs for field, _ in problem.ListFields())


# In the order of the message `Objectives`, which is also that of a vector of values in the search.
# fmt: off
TABLE = {each.name: each for each in (
    Objective("makespan", "makespan_s", "Makespan", "s", "makespan_seconds"),
    Objective("tardiness", "total_tardiness_s", "Tardiness", "s", "tardiness_seconds"),
    Objective("workload", "total_workload_s", "Workload", "s", "workload_seconds", leeway=0.1),
    Objective("energy", "energy_j", "Energy", "J", "energy_joules", waiting_pays=True, leeway=0.25),
    Objective("max_workload", "max_workload_s", "Busiest machine", "s", "max_workload_seconds",
              like="workload", by_default=False),
    Objective("cost", "energy_cost", "Energy cost", "money", "energy_cost",
              like="energy", needs=("prices", "demand_charge"), waiting_pays=True, leeway=0.25),
    Objective("carbon", "carbon_g", "CO₂", "g", "carbon_grams",
              like="energy", needs=("carbon",), waiting_pays=True, leeway=0.25),
    Objective("peak_power", "peak_power_w", "Peak power", "W", "peak_power_watts",
              like="energy", needs=("horizon_s",), by_default=False, waiting_pays=True),
    Objective("changes", "changed_operation_count", "Changed operations", "count", "changed_operations",
              like="makespan", needs=("previous",), waiting_pays=True),
    Objective("setup_time", "total_setup_s", "Setup time", "s", "setup_seconds",
              like="workload", by_default=False),
    Objective("late_jobs", "late_job_count", "Late jobs", "count", "late_jobs",
              like="tardiness", by_default=False),
    Objective("safety_time", "safety_time_used_s", "Safety time used", "s", "safety_time_used_seconds",
              like="tardiness", needs=("safety_time_s",)),
)}
# fmt: on

FIELDS = {name: each.field for name, each in TABLE.items()}
INDEX = {name: index for index, name in enumerate(TABLE)}
BASE = tuple(name for name, each in TABLE.items() if not each.like)
NEED_POWERS = tuple(name for name, each in TABLE.items() if each.needs_powers)


def chosen(problem: Problem, settings: SolveSettings) -> tuple[str, ...]:
    """The objectives to search for: the caller's, or else the base ones and those that the input asks for."""
    usual = (name for name, each in TABLE.items() if each.by_default and each.is_stated_by(problem))
    return tuple(settings.objectives or usual)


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
    return tuple(
        name
        for name, each in TABLE.items()
        if each.is_stated_by(problem) and (powered or not each.needs_powers)
    )


def change_tolerance_s(problem: Problem) -> float:
    """How far a start may move from `previous` without counting as a change."""
    return problem.change_tolerance_s if problem.HasField("change_tolerance_s") else 60.0


def job_weight(job: Job) -> float:
    """What multiplies the job's tardiness."""
    return job.weight if job.HasField("weight") else 1.0
