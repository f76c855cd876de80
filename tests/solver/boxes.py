"""The box in which a front's quality is measured."""

from wattshop_solver.bounds import lower_bounds
from wattshop_solver.compiled.compiler import compile_shop
from wattshop_solver.model.objectives import supported
from wattshop_solver.model.running_work import with_ends
from wattshop_solver.model.tables import Tables
from wattshop_solver.results.scale import box
from wattshop_solver.results.schedules import ScheduleWriter
from wattshop_solver.search.starts import dispatched


def quality_box(problem):
    """For every objective that the problem has."""
    problem = with_ends(problem)
    tables, compiled = Tables(problem), compile_shop(problem)
    items = ScheduleWriter(problem, compiled, {}).itemiser.itemise(dispatched(compiled))
    return box(tables, compiled, supported(problem), lower_bounds(problem), items)
