"""The plans that a command line names."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import Schedule
from wattshop.v1.solve_pb2 import SolveResult
from wattshop_cli.access import Access
from wattshop_cli.problem_flags import ProblemFlags
from wattshop_cli.report.matching import as_solved
from wattshop_cli.saved_results import load_result
from wattshop_cli.schedule_choice import choice_of, schedule_of
from wattshop_ingest.errors import InputError
from wattshop_ingest.problems import read_result
from wattshop_solver.evaluator import late_jobs
from wattshop_solver.model.site import counts_until_horizon

MOST_PLANS = 12


class Plan(NamedTuple):
    name: str
    result: SolveResult
    schedule: Schedule
    problem: Problem | None  # As it was solved. A result file comes without it.
    late_s: dict[str, float] | None  # By late job. A result lists them for its recommended schedule only.

    @property
    def generation_j(self) -> float:
        """What the site's own power gives until the horizon, used or fed in."""
        bill, energy_j = self.schedule.bill, self.schedule.objectives.energy_j
        generation_j = energy_j - bill.grid_j + bill.fed_in_j if self.schedule.HasField("bill") else 0.0
        return generation_j if generation_j > 1e-6 * energy_j else 0.0

    @property
    def until_horizon(self) -> bool:
        """Whether it has a base load or generation, with which standby is counted until the horizon."""
        if self.problem:
            return counts_until_horizon(self.problem)
        return bool(self.schedule.energy.base_load_j or self.generation_j)


def load_plans(
    sources: Sequence[str], problems: Sequence[Path], additions: ProblemFlags, access: Access
) -> list[Plan]:
    if not 2 <= len(sources) <= MOST_PLANS:
        raise InputError(
            f"Give from 2 to {MOST_PLANS} results. For two schedules of one: result.json result.json:baseline"
        )
    files = [source for source in sources if not _is_kept(source)]
    if len(problems) not in (0, min(1, len(files)), len(files)):
        raise InputError(f"--problem: give it once, or once for each of the {len(files)} result files")
    if not problems and additions._replace(time_zone=None) != ProblemFlags():
        raise InputError("Flags such as --prices add to a problem, which --problem must name.")
    of_file = iter(problems if len(problems) > 1 else [*problems] * len(files))
    plans = []
    for source in sources:
        name, choice = _split(source)
        problem: Problem | None = None
        if _is_kept(source):
            problem, result = load_result(name, None, ProblemFlags(), access)
        elif path := next(of_file, None):
            problem, result = load_result(str(path), Path(name), additions, Access())
        else:
            result = read_result(Path(name))
        plans.append(_plan(source, problem, result, choice))
    return plans


def _is_kept(source: str) -> bool:
    return source.startswith("operations/") and not Path(_split(source)[0]).exists()


def _split(source: str) -> tuple[str, str | None]:
    """The result, and any choice of schedule after a colon."""
    match = re.fullmatch(r"(.+):([0-9]+|baseline)", source, re.IGNORECASE)
    return (match[1], match[2]) if match and not Path(source).exists() else (source, None)


def _plan(source: str, problem: Problem | None, result: SolveResult, text: str | None) -> Plan:
    try:
        choice = choice_of(result, text)
    except InputError as error:
        raise InputError(f"{source}: {str(error).partition(': ')[2]}") from None
    schedule = schedule_of(result, choice)
    if not schedule.objectives.HasField("makespan_s"):
        raise InputError(f"{source}: its schedule has no objectives; give a result as a solve wrote it")
    solved = as_solved(problem, result) if problem else None
    late_s: dict[str, float] | None = None
    if choice == result.recommended:
        late_s = {each.job: each.late_s for each in result.late_jobs}
    elif solved:
        late_s = {each.job: each.late_s for each in late_jobs(solved, schedule)}
    return Plan(source, result, schedule, solved, late_s)
