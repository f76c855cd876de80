"""`wattshop solve`: a problem file in, a front and a recommended schedule out."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wattshop_cli import terminal
from wattshop_cli.connection import ServerOption, StoreOption, connects
from wattshop_cli.flag_groups import with_flags
from wattshop_cli.problem_flags import ProblemArgument, ProblemFlags, flag
from wattshop_cli.search_flags import ORIGINS, SearchFlags, to_settings

if TYPE_CHECKING:
    from wattshop.v1.solve_pb2 import SolveSettings
    from wattshop_cli.schedulers import Scheduler
    from wattshop_ingest.problems import ProblemFile

ReportOption = Annotated[Path | None, flag("FILE.html", "Write a report to look at in a browser.")]


@connects
@with_flags("search", SearchFlags)
@with_flags("additions", ProblemFlags)
def solve(
    path: ProblemArgument,
    *,
    outputs: Annotated[
        list[Path] | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Write the result (.json), or the recommended plan (.csv, .xlsx). May repeat.",
        ),
    ] = None,
    report: ReportOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON, not as tables.")] = False,
    search: SearchFlags,
    additions: ProblemFlags,
    cluster: Annotated[str | None, flag("ADDRESS", "Search on the Dask cluster of this scheduler.")] = None,
    store: StoreOption = None,
    server: ServerOption = None,
) -> None:
    """Find a front of schedules, and recommend one.

    Ctrl-C ends the search early and keeps the front found so far.
    """
    from wattshop_cli.faults import placed
    from wattshop_cli.problem_loading import load_problem
    from wattshop_cli.result_files import check_outputs, write_outputs
    from wattshop_cli.result_tables import print_result
    from wattshop_cli.schedulers import open_scheduler
    from wattshop_ingest.errors import InputError
    from wattshop_ingest.json_files import to_json
    from wattshop_ingest.problems import read_schedule

    if cluster and server:
        raise InputError("Give --cluster or --server, not both: a server chooses where it searches.")
    settings = to_settings(search)
    check_outputs(outputs or [], report, [path, additions.prices, additions.carbon, search.baseline, store])
    file = load_problem(path, additions)
    if search.baseline:
        settings.baseline.CopyFrom(read_schedule(search.baseline, file.problem))

    origins = {**ORIGINS, "settings.baseline": search.baseline, "previous": additions.previous}
    with open_scheduler(store, server, cluster) as scheduler, placed(path, origins):
        warnings = [] if settings.objectives else _choose_objectives(settings, file, scheduler)
        for warning in warnings:
            terminal.warn(warning)
        _note_unchosen(settings, additions)
        result = scheduler.solve(file.problem, settings)
    for warning in result.warnings:
        terminal.warn(warning)
    result.warnings[:] = [*file.warnings, *warnings, *result.warnings]

    try:
        write_outputs(outputs or [], report, file.problem, result)
    finally:  # A disk that has filled up must not cost the answer too.
        if as_json:
            print(to_json(result))
        else:
            print_result(file.problem, result)


def _choose_objectives(settings: "SolveSettings", file: "ProblemFile", scheduler: "Scheduler") -> list[str]:
    """Sets those that the file supports, and returns warnings if a table must do without energy."""
    measured: set[str] = set()
    if file.lacks_powers:
        model = scheduler.energy_model(settings.calibration if settings.HasField("calibration") else None)
        measured = {
            each.machine for each in model.machines if each.HasField("processing") or each.HasField("idle")
        }
        if any(machine.id in measured for machine in file.problem.machines):
            return []
    settings.objectives.extend(file.objectives)
    if not file.lacks_powers:
        return []
    by_folded = {name.casefold(): name for name in sorted(measured)}
    return [
        "no machine has powers, in the file or from a calibration, so energy is left out: solving for "
        f"{', '.join(file.objectives)}",
        *(
            f'machine "{machine.id}" is not the calibrated "{by_folded[folded]}": the letter case must match'
            for machine in file.problem.machines
            if (folded := machine.id.casefold()) in by_folded
        ),
    ]


def _note_unchosen(settings: "SolveSettings", additions: ProblemFlags) -> None:
    from wattshop_solver.objectives import chosen, limited

    given = {"cost": additions.prices, "carbon": additions.carbon, "changes": additions.previous}
    names = [
        name for name, path in given.items() if path and name not in chosen(settings) + limited(settings)
    ]
    if names:
        terminal.note(
            f"Stated but not minimised: {', '.join(names)}. To minimise, give "
            f"--objectives {','.join([*chosen(settings), *names])}"
        )
