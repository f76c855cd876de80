"""`wattshop solve`: a problem file in, a front and a recommended schedule out."""

from typing import TYPE_CHECKING

import typer

from wattshop_cli import terminal
from wattshop_cli.access import access_of
from wattshop_cli.flag_groups import flags_of
from wattshop_cli.output_flags import JsonOption, OutputsOption, ReportOption
from wattshop_cli.problem_flags import ProblemArgument, ProblemFlags
from wattshop_cli.search_flags import ORIGINS, search_of, to_settings

if TYPE_CHECKING:
    from wattshop.v1.solve_pb2 import SolveSettings
    from wattshop_cli.schedulers import Scheduler
    from wattshop_ingest.problems import ProblemFile


def solve(
    context: typer.Context,
    path: ProblemArgument,
    *,
    outputs: OutputsOption = None,
    report: ReportOption = None,
    as_json: JsonOption = False,
) -> None:
    """Find a front of schedules, and recommend one.

    Ctrl-C ends the search early and keeps the front found so far.
    """
    from wattshop_cli.faults import placed
    from wattshop_cli.problem_loading import load_problem, load_schedule
    from wattshop_cli.result_files import check_outputs, check_plans_unedited, write_and_print
    from wattshop_cli.schedulers import open_scheduler

    access = access_of(context)
    search = search_of(context, access)
    additions = flags_of(context, ProblemFlags)
    settings = to_settings(search)
    check_outputs(outputs or [], report, [path, *additions.exports, search.baseline, access.store])
    file = load_problem(path, additions, None if additions.previous else search.baseline)
    check_plans_unedited(outputs or [], file.problem)
    if search.baseline:
        settings.baseline.CopyFrom(load_schedule(search.baseline, file.problem, additions, search.schedule))

    origins = {**ORIGINS, "settings.baseline": search.baseline, "previous": additions.previous}
    with open_scheduler(access, search.cluster) as scheduler, placed(file, origins):
        warnings = [] if settings.objectives else _choose_objectives(settings, file, scheduler)
        for warning in warnings:
            terminal.warn(warning)
        result = scheduler.solve(file.problem, settings)
    for warning in result.warnings:
        terminal.warn(warning)
    result.warnings[:] = [*file.warnings, *warnings, *result.warnings]
    write_and_print(outputs or [], report, file.problem, result, as_json=as_json)


def _choose_objectives(settings: "SolveSettings", file: "ProblemFile", scheduler: "Scheduler") -> list[str]:
    """Sets the objectives of a file that cannot have the usual ones. Warns if a table goes without energy."""
    from wattshop_solver.model.powers import calibrated_machines

    if file.lacks_powers:
        model = scheduler.energy_model(settings.calibration if settings.HasField("calibration") else None)
        measured = calibrated_machines(file.problem, model).values()
        if any(each.HasField("processing") or each.HasField("idle") for each in measured):
            return []
    # Prices and carbon intensities ask for objectives that need powers, and the solver names those it lacks.
    if not file.objectives or file.problem.prices or file.problem.carbon:
        return []
    settings.objectives.extend(file.objectives)
    if file.problem.previous.operations:
        settings.objectives.append("changes")
    if not file.lacks_powers:
        return []
    return [
        "no machine has powers, in the file or from a calibration, so energy is left out: solving for "
        f"{', '.join(settings.objectives)}"
    ]
