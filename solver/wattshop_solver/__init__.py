"""A problem in, a front of schedules and one recommendation out."""

from wattshop_solver.entry import Progress, load_kernels, solve
from wattshop_solver.errors import ProblemError
from wattshop_solver.evaluator import evaluate
from wattshop_solver.ranking import rank
from wattshop_solver.rescheduling import fix_started
from wattshop_solver.validation import validate

__all__ = ["ProblemError", "Progress", "evaluate", "fix_started", "load_kernels", "rank", "solve", "validate"]
