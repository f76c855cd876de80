"""`wattshop calibrate`: count power logs into the energy model."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wattshop_cli import terminal
from wattshop_cli.access import Access, access_of
from wattshop_cli.calibrations import (
    DryRunOption,
    ShopOption,
    check_one_of,
    open_calibrations,
    show_changes,
    show_fits,
    show_held,
)
from wattshop_cli.connection import describe
from wattshop_cli.flag_groups import flags_of
from wattshop_cli.log_options import StateLogOption, log_options_of
from wattshop_cli.log_outcomes import log_outcome
from wattshop_cli.option_names import with_flags
from wattshop_cli.output_flags import JsonOption
from wattshop_cli.record_flags import RecordFlags

if TYPE_CHECKING:
    from wattshop.v1.calibration_service_pb2 import CalibrateResponse, CalibrateSettings
    from wattshop.v1.log_pb2 import LogOptions
    from wattshop.v1.metering_pb2 import Records
    from wattshop_plant.calibration.log_files import LogFile

_EXIT_FAILED = 1
_EXIT_HELD = 3  # 2 is a wrong command line.


def calibrate(
    context: typer.Context,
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
        Path | None, typer.Option(metavar="FILE.html", help="Write the outcome, and draw the logs.")
    ] = None,
    state_log: StateLogOption = None,
    no_records: Annotated[
        bool, typer.Option("--no-records", help="Take the states from the log, even if there are bookings.")
    ] = False,
) -> None:
    """Measure machines' powers from their logs, and keep them for solves.

    Where records or bookings say what ran, they settle the states, and the last week is then reconciled.

    Exit status: 0 if all went well, 1 if a log failed, else 3 if a change is held.
    """
    from wattshop.v1.calibration_service_pb2 import CalibrateSettings
    from wattshop_ingest.errors import InputError
    from wattshop_ingest.output_files import check_spares, check_writable
    from wattshop_ingest.records import read_record_files
    from wattshop_plant.calibration.log_files import with_records
    from wattshop_plant.calibration.option_names import with_plant_keys
    from wattshop_plant.calibration.plant_file import read_plant_file

    access = access_of(context)
    log_options = log_options_of(context)
    if report:
        check_writable(report)
    flags = flags_of(context, RecordFlags)
    warnings: list[str] = []
    if config is None:
        if flags.records and (no_records or shop):
            raise InputError(f"--records and {'--shop' if shop else '--no-records'} exclude each other.")
        settings = CalibrateSettings(reference=flags.reference(log_options.date_order))
        use_records = False if no_records else bool(flags.records) or None
        files = _named_files(logs or [], machine, shop, log_options, state_log)
        files = [replace(file, use_records=use_records) for file in files]
        tables = flags.files(machine or "", log_options)
        records, warnings = read_record_files(tables)
    elif logs or machine or shop or state_log or no_records or any(flags) or log_options.ListFields():
        raise InputError(
            f"With --config, the logs, machines, records and reading options belong in {config}."
        )
    else:
        files, settings, tables, warnings = read_plant_file(config)
        warnings = [f"{config}: {warning}" for warning in warnings]
        files, records, more = with_records(files, tables)
        warnings += more
    settings.validate_only = dry_run
    for warning in warnings:
        terminal.warn(warning)
    if not files:
        raise InputError(f"{config}: none of its folders has a log")
    if report:
        read = (path for file in files for path in (file.path, file.state_log))
        check_spares(report, [config, *read, *(table.path for table in tables)])

    reworded: Callable[[str], str] = with_plant_keys if config else with_flags

    def write_report(response: "CalibrateResponse") -> None:
        if report:
            from wattshop_cli.report.calibration_report import CalibrationRun, write_calibration_report

            run = CalibrationRun(files, records, response, dry_run, config is not None, warnings, reworded)
            with open_calibrations(access) as calibrations, terminal.progress("Drawing") as advance:
                write_calibration_report(report, run, calibrations, advance)
            terminal.note(f"Wrote {report}")

    try:
        response = _send(files, settings, records, access)
    except InputError as error:
        # Without a new report, last night's would stay in place and look like tonight's.
        write_report(_all_failed(files, str(error)))
        raise InputError(reworded(str(error))) from None

    _show_troubles(response, reworded)
    if as_json:
        terminal.print_json(response)
    else:
        _show_summary(response, dry_run, with_old_logs=config is None)
    write_report(response)
    if any(result.error for result in response.logs):
        raise typer.Exit(_EXIT_FAILED)
    if response.held_changes:
        raise typer.Exit(_EXIT_HELD)


def _send(
    files: Sequence["LogFile"], settings: "CalibrateSettings", records: "Records", access: Access
) -> "CalibrateResponse":
    """Raises InputError if no log can be read, through a server too."""
    import grpc

    from wattshop_ingest.errors import InputError
    from wattshop_plant.calibration.log_files import send

    try:
        with (
            terminal.progress("Calibrating") as advance,
            open_calibrations(access, lambda name, share: advance(share, f"reading {name}")) as calibrations,
        ):
            return send(calibrations, files, settings, lambda doing, share: advance(share, doing), records)
    except grpc.RpcError as error:
        if error.code() == grpc.StatusCode.INVALID_ARGUMENT:
            raise InputError(describe(error)) from None
        raise


def _all_failed(files: Sequence["LogFile"], refusal: str) -> "CalibrateResponse":
    """The response that a refused call stands for. The refusal has a line for each of the first few logs."""
    from wattshop.v1.calibration_service_pb2 import LOG_OUTCOME_FAILED, CalibrateResponse

    response, lines = CalibrateResponse(), refusal.splitlines()
    names = [file.name.encode(errors="replace").decode() for file in files]
    otherwise = "`wattshop inspect` on this log says why" if refusal.startswith(tuple(names)) else refusal
    for file, name in zip(files, names, strict=True):
        own = "\n".join(line for line in lines if line.startswith(name))
        response.logs.add(machine=file.machine, name=name, outcome=LOG_OUTCOME_FAILED, error=own or otherwise)
    return response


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
    if not any(path.exists() for path in paths):  # A typing error must not count as a failed log.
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
    from wattshop_plant.models import label

    rows = [
        [
            label(log.machine),
            log.name,
            log_outcome(log.outcome),
            terminal.hms(log.new_s) if log.new_s else "-",
        ]
        for log in response.logs
        if with_old_logs or log.new_s or log.error
    ]
    if rows:
        terminal.table(["Machine", "Log", "Outcome", "New time"], rows)
        terminal.say()
    if any(change.powers for change in response.changes):
        show_changes(response.changes)
        terminal.say()
    if fitted := [change for change in response.changes if change.HasField("fit")]:
        show_fits({change.machine: change.fit for change in fitted})
        terminal.say()
    if response.held_changes:
        terminal.say("Held, while solves go on with the old values:")
        show_changes(response.held_changes)
        show_held(response.held_changes, terminal.say)
        terminal.say()

    counts = Counter(log.outcome for log in response.logs)
    tally = ", ".join(f"{count} {log_outcome(outcome)}" for outcome, count in sorted(counts.items()))
    stored = (
        f"Stored as calibration {response.calibration}" if response.calibration else "The model is unchanged"
    )
    terminal.say(f"Logs: {tally}. {'A dry run: nothing was stored' if dry_run else stored}.")
    if any(each.HasField("nmbe") for each in response.reconciliation.machines):
        from wattshop_cli.reconciliation.sentences import summary

        terminal.say("\n".join(["", *summary(response.reconciliation), "`wattshop reconcile` shows more."]))
