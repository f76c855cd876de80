"""What `settings.fix_started` makes of a problem."""

from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.solve_pb2 import SolveSettings
from wattshop_solver import fix_started
from wattshop_solver.model.errors import ProblemError, Violation


def with_started_fixed(problem: Problem, settings: SolveSettings) -> tuple[Problem, SolveSettings]:
    """Both as they are, or else copies in which the setting has done its work."""
    if not settings.fix_started:
        return problem, settings
    if not problem.previous.operations:
        raise ProblemError([Violation("previous", "is needed with settings.fix_started; give the last plan")])
    try:
        fixed = fix_started(problem, problem.previous, problem.now_s, assume_followed=True)
    except ProblemError as error:
        faults = (
            Violation(field.replace("schedule", "previous", 1), text) for field, text in error.violations
        )
        raise ProblemError(faults) from None
    rest = SolveSettings()
    rest.CopyFrom(settings)
    rest.fix_started = False
    return fixed, rest
