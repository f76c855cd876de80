"""Whether a problem can be solved with given settings."""

from wattshop.v1.energy_model_pb2 import EnergyModel
from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.solve_pb2 import ALGORITHM_PAPER, SolveSettings
from wattshop_solver.evaluator.plan import Plan
from wattshop_solver.evaluator.rules import broken_rules
from wattshop_solver.model import fit, powers
from wattshop_solver.model.checks import sizes
from wattshop_solver.model.checks.base_model import check_base_model
from wattshop_solver.model.checks.findings import Findings
from wattshop_solver.model.checks.problem import check_problem
from wattshop_solver.model.checks.running_work import check_running_work
from wattshop_solver.model.checks.settings import check_settings, check_support
from wattshop_solver.model.tables import Tables


def validate(
    problem: Problem, settings: SolveSettings | None = None, *, model: EnergyModel | None = None
) -> None:
    """Raises `ProblemError` with the faults of a problem and its settings, a few dozen at most.

    The model gives the powers that the problem leaves open. A job that cannot fit even with the shop
    to itself is a fault, unless the settings allow a partial schedule.
    """
    validated(problem, settings or SolveSettings(), model)


def validated(problem: Problem, settings: SolveSettings, model: EnergyModel | None) -> Tables:
    """`validate`, which also gives the tables that it has read. In their problem, fixed work has its ends."""
    found = Findings()
    sizes.check_schedule(found, "settings.baseline", settings.baseline)
    tables = check_problem(found, problem)
    check_settings(found, problem, settings)
    if settings.algorithm == ALGORITHM_PAPER:
        check_base_model(found, problem, settings)
    found.raise_any()

    check_running_work(found, problem)
    powered, used = powers.with_powers(tables.problem, model)
    check_support(found, powered, settings)
    if not settings.allow_partial:
        for _, violation in fit.misfits(tables):
            found.add(*violation)
    found.raise_any()

    if settings.HasField("baseline"):
        known = None if powers.has_parts(used) else tables
        plan = Plan(powered, settings.baseline, partial=settings.allow_partial, tables=known)
        for rule in broken_rules(plan):
            found.add("settings.baseline", f"breaks the rule {rule.rule}: {rule.description}")
    found.raise_any()
    return tables
