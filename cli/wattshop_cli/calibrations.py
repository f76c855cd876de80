"""What the calibration commands share: one way to a store or a server, and how changes are shown."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from wattshop_cli import terminal
from wattshop_cli.access import Access
from wattshop_cli.connection import channel

if TYPE_CHECKING:
    from google.protobuf.timestamp_pb2 import Timestamp

    from wattshop.v1.calibration_service_pb2 import Change, PowerChange
    from wattshop.v1.calibration_service_pb2_grpc import CalibrationServiceStub
    from wattshop.v1.energy_model_pb2 import RecordFit
    from wattshop_plant.calibration.calibrations import Calibrations

_SIDES: tuple[Literal["before", "after"], ...] = ("before", "after")

DryRunOption = Annotated[bool, typer.Option("--dry-run", help="Show what would change, and store nothing.")]
ShopOption = Annotated[bool, typer.Option("--shop", help="The shop's fixed power, in place of a machine.")]


class RemoteCalibrations:
    """A server's CalibrationService, under the method names of `Calibrations`."""

    def __init__(self, stub: "CalibrationServiceStub") -> None:
        self.calibrate = stub.Calibrate
        self.find_new_logs = stub.FindNewLogs
        self.get_energy_model = stub.GetEnergyModel
        self.list_calibrations = stub.ListCalibrations
        self.restore_calibration = stub.RestoreCalibration
        self.list_held_changes = stub.ListHeldChanges
        self.accept_change = stub.AcceptChange
        self.reject_change = stub.RejectChange
        self.reconcile = stub.Reconcile


@contextmanager
def open_calibrations(
    access: Access, on_progress: Callable[[str, float], None] | None = None
) -> Iterator["Calibrations | RemoteCalibrations"]:
    if access.server:
        with channel(access) as connection:
            from wattshop.v1.calibration_service_pb2_grpc import CalibrationServiceStub

            yield RemoteCalibrations(CalibrationServiceStub(connection))
    else:
        from wattshop_plant import Plant
        from wattshop_plant.calibration.calibrations import Calibrations

        yield Calibrations(Plant(access.store).store, on_progress=on_progress)


def check_one_of(machine: str | None, shop: bool, how: str) -> None:
    from wattshop_ingest.errors import InputError

    if bool(machine) == shop:
        raise InputError(f"Give either {how} or --shop.")


def when(time: "Timestamp") -> str:
    return f"{time.ToDatetime():%Y-%m-%d %H:%M} UTC"


def _step(power: "PowerChange") -> str:
    """The change in percent, or a dash where there are not two values to compare."""
    comparable = power.before.power_w and power.HasField("after")
    return f"{power.after.power_w / power.before.power_w - 1:+z.1%}" if comparable else "-"


def show_changes(changes: Iterable["Change"]) -> None:
    from wattshop_plant.models import label

    rows = [
        [
            label(change.machine),
            power.state,
            *(terminal.kw(getattr(power, side).power_w) if power.HasField(side) else "-" for side in _SIDES),
            _step(power),
            terminal.hms(power.after.covered_s) if power.HasField("after") else "-",
        ]
        for change in changes
        for power in change.powers
    ]
    if rows:
        terminal.table(["Machine", "State", "Before kW", "After kW", "Change", "Measured for"], rows)


def show_fits(fits: Mapping[str, "RecordFit"]) -> None:
    """Print a row for each fit. The keys are the machines' names."""
    rows = [
        [
            machine,
            str(len(fit.parts)),
            f"{fit.half_life_s / 86400:.1f} days" if fit.HasField("half_life_s") else "-",
            f"{fit.day_error:.0%}" if fit.HasField("day_error") else "-",
        ]
        for machine, fit in fits.items()
    ]
    terminal.table(["Fitted to records", "Part powers", "Half-life", "A day is within"], rows)


def show_held(changes: Iterable["Change"], say: Callable[[str], None]) -> None:
    """Why each change waits, and the commands that settle it."""
    import shlex

    from wattshop_plant.models import SHOP, label

    for change in changes:
        target = "--shop" if change.machine == SHOP else shlex.quote(change.machine)
        logs = ", ".join(change.logs[-3:]) + (" and others" if len(change.logs) > 3 else "")
        reasons = "; ".join(change.hold_reasons)
        say(f"{label(change.machine)} has been held since {when(change.hold_time)}: {reasons}.")
        say(f"  Look at {logs}, then run `wattshop accept {target}` or `wattshop reject {target}`.")
