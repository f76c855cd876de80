"""`wattshop history` and `wattshop restore`: earlier calibrations, and going back to one."""

from typing import TYPE_CHECKING, Annotated

import typer

from wattshop_cli import terminal
from wattshop_cli.access import access_of
from wattshop_cli.calibrations import (
    DryRunOption,
    open_calibrations,
    show_changes,
    when,
)
from wattshop_cli.output_flags import JsonOption

if TYPE_CHECKING:
    from wattshop.v1.calibration_service_pb2 import Calibration, Change


def history(
    context: typer.Context,
    limit: Annotated[int, typer.Option(metavar="N", min=1, help="The most calibrations to list.")] = 20,
    as_json: JsonOption = False,
) -> None:
    """List the calibrations, newest first, with what each one changed."""
    from wattshop.v1.calibration_service_pb2 import ListCalibrationsRequest, ListCalibrationsResponse

    access = access_of(context)
    found = ListCalibrationsResponse()
    with open_calibrations(access) as calibrations:
        while missing := limit - len(found.calibrations):
            request = ListCalibrationsRequest(page_size=min(missing, 1000), page_token=found.next_page_token)
            page = calibrations.list_calibrations(request)
            found.calibrations.extend(page.calibrations)
            found.next_page_token = page.next_page_token
            if not page.next_page_token:
                break
    if as_json:
        terminal.print_json(found)
    elif not found.calibrations:
        terminal.say("Nothing has been calibrated yet.")
    else:
        headers = ["Calibration", "Made", "By", "Machine", "Powers in kW"]
        terminal.table(headers, [row for calibration in found.calibrations for row in _rows(calibration)])
        if found.next_page_token:
            terminal.note("There are older ones: raise --limit.")


def restore(
    context: typer.Context,
    calibration: Annotated[
        int, typer.Argument(metavar="N", min=0, max=2**31 - 1, help="Its number, as `history` lists it.")
    ],
    dry_run: DryRunOption = False,
    as_json: JsonOption = False,
) -> None:
    """Go back to an earlier calibration. Logs counted since then stay out of later means."""
    from wattshop.v1.calibration_service_pb2 import RestoreCalibrationRequest

    access = access_of(context)
    with open_calibrations(access) as calibrations:
        request = RestoreCalibrationRequest(calibration=calibration, validate_only=dry_run)
        made = calibrations.restore_calibration(request)
    if as_json:
        terminal.print_json(made)
        return
    show_changes(made.changes)
    done = f"Restored calibration {calibration} as calibration {made.number}."
    terminal.say("A dry run: nothing was stored." if dry_run else done)


def _rows(calibration: "Calibration") -> list[list[str]]:
    from wattshop.v1 import calibration_service_pb2 as pb
    from wattshop_plant.models import label

    causes = {
        pb.CALIBRATION_CAUSE_LOGS: "new logs",
        pb.CALIBRATION_CAUSE_ACCEPTED: "accepting",
        pb.CALIBRATION_CAUSE_RESTORED: f"restoring {calibration.restored}",
    }
    head = [str(calibration.number), when(calibration.create_time), causes.get(calibration.cause, "")]
    tails = [[label(change.machine), _powers(change)] for change in calibration.changes] or [
        ["", "no change"]
    ]
    return [(head if position == 0 else [""] * len(head)) + tail for position, tail in enumerate(tails)]


def _powers(change: "Change") -> str:
    parts = []
    for power in change.powers:
        before = f"{terminal.kw(power.before.power_w)} -> " if power.HasField("before") else ""
        after = terminal.kw(power.after.power_w) if power.HasField("after") else "none"
        parts.append(f"{power.state} {before}{after}")
    return ", ".join(parts)
