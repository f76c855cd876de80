"""`wattshop model`: the measured powers that solves use."""

from typing import Annotated

import typer

from wattshop_cli import terminal
from wattshop_cli.access import access_of
from wattshop_cli.calibrations import (
    open_calibrations,
    show_changes,
    show_fits,
    show_held,
    when,
)
from wattshop_cli.output_flags import JsonOption


def model(
    context: typer.Context,
    calibration: Annotated[
        int | None, typer.Option(metavar="N", min=0, max=2**31 - 1, help="Show an earlier calibration.")
    ] = None,
    parts: Annotated[
        bool, typer.Option("--parts", help="Also list the power of each part's operation.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Show each machine's measured powers, and the changes that are held."""
    from wattshop.v1.calibration_service_pb2 import GetEnergyModelRequest, ListHeldChangesRequest
    from wattshop_plant.models import label, machines_of, powers_of

    access = access_of(context)
    with open_calibrations(access) as calibrations:
        found = calibrations.get_energy_model(GetEnergyModelRequest(calibration=calibration))
        held = calibrations.list_held_changes(ListHeldChangesRequest()).held_changes
    if as_json:
        terminal.print_json(found)
        show_held(held, terminal.note)
        return

    rows = [
        [
            label(machine),
            state,
            terminal.kw(power.power_w),
            terminal.kw(power.spread_w),
            terminal.hms(power.covered_s),
            when(power.measure_time),
        ]
        for machine in machines_of(found)
        for state, power in powers_of(found, machine).items()
    ]
    if rows:
        terminal.say(f"Calibration {found.calibration}")
        terminal.table(["Machine", "State", "Power kW", "Spread kW", "Measured for", "Last measured"], rows)
    else:
        terminal.say("No power has been measured yet. Run `wattshop calibrate LOG --machine ID`.")
    if fits := {each.machine: each.fit for each in found.machines if each.HasField("fit")}:
        terminal.say()
        show_fits(fits)
    rows = [
        [machine, each.part, each.operation_id or "-", terminal.kw(each.power_w), str(each.run_count)]
        for machine, fit in fits.items()
        for each in fit.parts
    ]
    if parts and rows:
        terminal.say()
        terminal.table(["Machine", "Part", "Operation", "Power kW", "Runs"], rows)
    if held and calibration is None:
        terminal.say("\nHeld, while solves go on with the old values:")
        show_changes(held)
        show_held(held, terminal.say)
