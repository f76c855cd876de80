"""`wattshop accept` and `wattshop reject`: settle a held change."""

from typing import Annotated

import typer

from wattshop_cli import terminal
from wattshop_cli.access import access_of
from wattshop_cli.calibrations import (
    ShopOption,
    check_one_of,
    open_calibrations,
    show_changes,
)
from wattshop_cli.output_flags import JsonOption

_Machine = Annotated[str | None, typer.Argument(metavar="MACHINE", help="The machine's id.")]


def accept(
    context: typer.Context,
    machine: _Machine = None,
    shop: ShopOption = False,
    fresh: Annotated[
        bool,
        typer.Option("--fresh", help="Drop the machine's other logs from its means, as after a rebuild."),
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Accept a machine's held change: its logs count from now on."""
    from wattshop.v1.calibration_service_pb2 import AcceptChangeRequest

    access = access_of(context)
    check_one_of(machine, shop, "a machine's id")
    with open_calibrations(access) as calibrations:
        made = calibrations.accept_change(AcceptChangeRequest(machine=machine or "", shop=shop, fresh=fresh))
    if as_json:
        terminal.print_json(made)
        return
    show_changes(made.changes)
    terminal.say(f"Accepted as calibration {made.number}.")


def reject(
    context: typer.Context,
    machine: _Machine = None,
    shop: ShopOption = False,
    as_json: JsonOption = False,
) -> None:
    """Reject a machine's held change: its logs stay out of all later means."""
    from wattshop.v1.calibration_service_pb2 import RejectChangeRequest

    access = access_of(context)
    check_one_of(machine, shop, "a machine's id")
    with open_calibrations(access) as calibrations:
        change = calibrations.reject_change(RejectChangeRequest(machine=machine or "", shop=shop))
    if as_json:
        terminal.print_json(change)
    else:
        terminal.say(f"Rejected {', '.join(change.logs)}. The model is unchanged.")
