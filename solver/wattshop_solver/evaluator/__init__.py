"""The plain evaluator: the shop model written for reading, and the yardstick of the kernels.

It shares no code with them, so that a fault in either shows as a difference between the two.
"""

from wattshop.v1.energy_model_pb2 import EnergyModel
from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import Schedule
from wattshop.v1.solve_pb2 import Evaluation, LateJob
from wattshop_solver.evaluator.changes import changed_operations
from wattshop_solver.evaluator.figures import worked_out
from wattshop_solver.evaluator.lateness import explain
from wattshop_solver.evaluator.plan import Plan
from wattshop_solver.evaluator.rules import broken_rules
from wattshop_solver.evaluator.waits import lapsed_waits
from wattshop_solver.model import powers
from wattshop_solver.model.checks import sizes
from wattshop_solver.model.checks.findings import Findings
from wattshop_solver.model.checks.problem import check_problem
from wattshop_solver.model.checks.running_work import check_running_work
from wattshop_solver.model.checks.settings import check_powers
from wattshop_solver.model.energy_range import add_energy_ranges
from wattshop_solver.model.tables import Tables

__all__ = ["changed_operations", "evaluate", "late_jobs", "verdict"]


def evaluate(problem: Problem, schedule: Schedule, *, model: EnergyModel | None = None) -> Evaluation:
    """Checks any schedule. A valid one gets its figures, and a bad one the first 100 rules that it breaks.

    Only an invalid problem, or a schedule past a limit on size, raises `ProblemError`. Where a power is
    found nowhere, energy is left out.
    """
    found = Findings()
    sizes.check_schedule(found, "schedule", schedule)
    tables = check_problem(found, problem)
    found.raise_any()
    check_running_work(found, problem)
    if problem.power_limits:
        check_powers(found, powers.with_powers(problem, model)[0], "leave out power_limits")
    found.raise_any()
    return verdict(problem, schedule, model, tables)


def verdict(
    problem: Problem, schedule: Schedule, model: EnergyModel | None = None, tables: Tables | None = None
) -> Evaluation:
    """`evaluate` for a problem that has passed `check_problem`."""
    problem, used = powers.with_powers(problem, model)
    plan = Plan(problem, schedule, tables=None if powers.has_parts(used) else tables)
    if broken := broken_rules(plan):
        return Evaluation(valid=False, broken_rules=broken, powers=used)
    figured = worked_out(plan)
    add_energy_ranges([figured], used)
    return Evaluation(
        valid=True,
        schedule=figured,
        late_jobs=explain(plan),
        powers=used,
        lapsed_waits=lapsed_waits(plan),
    )


def late_jobs(problem: Problem, schedule: Schedule) -> list[LateJob]:
    """The late jobs of a valid schedule, and why. Jobs that it leaves out are passed over."""
    return explain(Plan(problem, schedule, partial=True))
