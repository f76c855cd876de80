"""`wattshop calibrate`: count power logs into the energy model."""

from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wattshop_cli import terminal
from wattshop_cli.calibrations import (
    DryRunOption,
    JsonOption,
    ShopOption,
    check_one_of,
    open_calibrations,
    print_json,
    show_changes,
    show_held,
)
from wattshop_cli.connection import ServerOption, StoreOption, connects
from wattshop_cli.log_options import StateLogOption, with_log_options
from wattshop_cli.option_names import with_flags

if TYPE_CHECKING:
    from wattshop.v1.calibration_service_pb2 import CalibrateResponse
    from wattshop.v1.log_pb2 import LogOptions
    from wattshop_plant.calibration.log_files import LogFile

_EXIT_FAILED = 1
_EXIT_HELD = 3  # 2 is a wrong command line.
_REPORTED_LOGS = 24


@connects
@with_log_options
def calibrate(
    logs: Annotated[
        list[str] | None, typer.Argument(metavar="LOG", help="Files or folders of one machine.")
    ] = None,
    machine: Annotated[str | None, typer.Option(metavar="ID", help="The machine that they measure.")] = None,
    shop: ShopOption = False,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A plant.toml that maps folders to machines.")
    ] = None,
    dry_run: DryRunOption = False,
    as_json: JsonOption = False,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Draw the logs, coloured by state.")
    ] = None,
    store: StoreOption = None,
    server: ServerOption = None,
    state_log: StateLogOption = None,
    *,
    log_options: "LogOptions",
) -> None:
    """Measure machines' powers from their logs, and keep them for solves.

    Exit status: 0 if all went well, 1 if a log failed, else 3 if a change is held.
    """
    from wattshop.v1.calibration_service_pb2 import CalibrateSettings
    from wattshop_ingest.errors import InputError
    from wattshop_ingest.output_files import check_writable
    from wattshop_plant.calibration.log_files import send
    from wattshop_plant.calibration.option_names import with_plant_keys
    from wattshop_plant.calibration.plant_file import read_plant_file

    if report:
        check_writable(report)
    settings = CalibrateSettings(validate_only=dry_run)
    if config is None:
        files = _named_files(logs or [], machine, shop, log_options, state_log)
    elif logs or machine or shop or state_log or log_options.ListFields():
        raise InputError(f"With --config, the logs, machines and reading options belong in {config}.")
    else:
        files, policy, warnings = read_plant_file(config)
        settings.policy.CopyFrom(policy)
        for warning in warnings:
            terminal.warn(f"{config}: {warning}")
        if not files:
            raise InputError(f"{config}: none of its folders has a log")

    reworded: Callable[[str], str] = with_plant_keys if config else with_flags
    try:
        with (
            terminal.progress("Calibrating") as advance,
            open_calibrations(
                store, server, lambda name, share: advance(share, f"reading {name}")
            ) as calibrations,
        ):
            response = send(calibrations, files, settings, lambda doing, share: advance(share, doing))
    except InputError as error:
        raise InputError(reworded(str(error))) from None

    _show_troubles(response, reworded)
    if as_json:
        print_json(response)
    else:
        _show_summary(response, dry_run, with_old_logs=config is None)
    if report:
        _write_report(report, files, response, with_old_logs=config is None)
    if any(result.error for result in response.logs):
        raise typer.Exit(_EXIT_FAILED)
    if response.held_changes:
        raise typer.Exit(_EXIT_HELD)


def _named_files(
    logs: Sequence[str], machine: str | None, shop: bool, options: "LogOptions", state_log: Path | None
) -> list["LogFile"]:
    from wattshop_ingest.errors import InputError
    from wattshop_plant.calibration.log_files import LogFile, find_logs
    from wattshop_plant.models import SHOP

    if not logs:
        raise InputError("Give logs and --machine ID, or --config plant.toml.")
    check_one_of(machine, shop, "--machine ID")
    paths = dict.fromkeys(path for log in logs for path in find_logs(log, Path()) if path != state_log)
    if not any(path.exists() for path in paths):  # A slip of the hand, which need not raise an alert.
        raise InputError(f"{', '.join(logs[:5])}: there is no such file, or the folder is empty")
    return [LogFile(machine or SHOP, str(path), path, options, state_log) for path in paths]


def _show_troubles(response: "CalibrateResponse", reworded: Callable[[str], str]) -> None:
    from wattshop_plant.models import label

    for result in response.logs:
        for warning in result.warnings:
            terminal.warn(f"{result.name}: {reworded(warning)}")
        if result.error:
            terminal.note(f"error: {reworded(result.error)}")
    for change in (*response.changes, *response.held_changes):
        for warning in change.warnings:
            terminal.warn(f"{label(change.machine)}: {warning}")


def _show_summary(response: "CalibrateResponse", dry_run: bool, with_old_logs: bool) -> None:
    from wattshop.v1 import calibration_service_pb2 as pb
    from wattshop_plant.models import label

    words = {
        pb.LOG_OUTCOME_COUNTED: "counted",
        pb.LOG_OUTCOME_KNOWN: "already counted",
        pb.LOG_OUTCOME_HELD: "held",
        pb.LOG_OUTCOME_REJECTED: "rejected earlier",
        pb.LOG_OUTCOME_FAILED: "failed",
    }
    rows = [
        [label(log.machine), log.name, words[log.outcome], terminal.hms(log.new_s) if log.new_s else "-"]
        for log in response.logs
        if with_old_logs or log.new_s or log.error
    ]
    if rows:
        terminal.table(["Machine", "Log", "Outcome", "New time"], rows)
        terminal.say()
    if any(change.powers for change in response.changes):
        show_changes(response.changes)
        terminal.say()
    if response.held_changes:
        terminal.say("Held, while solves go on with the old values:")
        show_changes(response.held_changes)
        show_held(response.held_changes, terminal.say)
        terminal.say()

    counts = Counter(log.outcome for log in response.logs)
    tally = ", ".join(f"{counts[outcome]} {word}" for outcome, word in words.items() if counts[outcome])
    stored = (
        f"Stored as calibration {response.calibration}" if response.calibration else "The model is unchanged"
    )
    terminal.say(f"Logs: {tally}. {'A dry run: nothing was stored' if dry_run else stored}.")


def _write_report(
    path: Path, files: Sequence["LogFile"], response: "CalibrateResponse", with_old_logs: bool
) -> None:
    """The logs are read here, as a server keeps no samples. Held ones come first, as they need a look."""
    from wattshop.v1.calibration_service_pb2 import LOG_OUTCOME_HELD
    from wattshop_cli.report import write_log_report
    from wattshop_ingest import Log, read_log
    from wattshop_plant.models import label

    read = [(file, result) for file, result in zip(files, response.logs, strict=True) if not result.error]
    held = [file for file, result in read if result.outcome == LOG_OUTCOME_HELD]
    others = [
        file
        for file, result in read
        if result.outcome != LOG_OUTCOME_HELD and (with_old_logs or result.new_s)
    ]
    # On a night without news, the report shows each machine's last log.
    chosen = held + others or list({file.machine: file for file, _ in read}.values())
    if len(chosen) > _REPORTED_LOGS:
        terminal.warn(f"the report shows {_REPORTED_LOGS} of {len(chosen)} logs")
    logs: list[tuple[str, Log]] = []
    with terminal.progress("Drawing") as advance:
        for file in (chosen := chosen[:_REPORTED_LOGS]):
            advance(len(logs) / len(chosen), file.name)
            log = read_log(file.path, file.options, state_log=file.state_log, name=file.name)
            logs.append((f"{label(file.machine)}: {file.name}", log))
        write_log_report(path, logs)
    terminal.note(f"Wrote {path}")
