"""`wattshop evaluate`: whether a schedule keeps a problem's rules, and what it scores."""

from pathlib import Path
from typing import Annotated

import typer

from wattshop_cli import terminal
from wattshop_cli.access import access_of
from wattshop_cli.flag_groups import flags_of
from wattshop_cli.output_flags import JsonOption
from wattshop_cli.problem_flags import ProblemArgument, ProblemFlags
from wattshop_cli.schedule_choice import ScheduleOption, choice_of, schedule_of


def evaluate(
    context: typer.Context,
    path: ProblemArgument,
    schedule_path: Annotated[
        Path,
        typer.Argument(
            metavar="SCHEDULE",
            help="A result, a schedule in JSON, or a plan (.csv, .xlsx).",
        ),
    ],
    *,
    schedule: ScheduleOption = None,
    as_json: JsonOption = False,
) -> None:
    """Check a schedule, and work out its objectives.

    The exit status is 1 if it breaks a rule.
    """
    from wattshop_cli.faults import placed
    from wattshop_cli.problem_loading import load_problem, load_schedule
    from wattshop_cli.result_tables import print_evaluation
    from wattshop_cli.schedulers import open_scheduler
    from wattshop_ingest.problems import read_result

    access = access_of(context)
    additions = flags_of(context, ProblemFlags)
    file = load_problem(path, additions, plan=schedule_path)
    problem = file.problem
    if schedule is None:
        plan = load_schedule(schedule_path, problem, additions)
    else:
        result = read_result(schedule_path)
        plan = schedule_of(result, choice_of(result, schedule))
    origins = {"schedule": schedule_path, "previous": additions.previous}
    with open_scheduler(access) as scheduler, placed(file, origins):
        evaluation = scheduler.evaluate(problem, plan)
    if as_json:
        terminal.print_json(evaluation)
    else:
        print_evaluation(problem, evaluation)
    if not evaluation.valid:
        rules = ", ".join(dict.fromkeys(each.rule for each in evaluation.broken_rules))
        terminal.note(f"error: {schedule_path}: breaks the problem's rules: {rules}")
        raise typer.Exit(1)
