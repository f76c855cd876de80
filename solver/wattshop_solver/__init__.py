"""A problem in, a front of schedules and one recommendation out."""

from wattshop_solver.decision.ranking import rank
from wattshop_solver.entry import load_kernels, solve
from wattshop_solver.evaluator import evaluate
from wattshop_solver.model.errors import ProblemError
from wattshop_solver.progress import Progress
from wattshop_solver.replanning import fix_started
from wattshop_solver.validation import validate

__all__ = ["ProblemError", "Progress", "evaluate", "fix_started", "load_kernels", "rank", "solve", "validate"]
