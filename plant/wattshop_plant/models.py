"""The energy model that each calibration left, and how one model differs from the next."""

import sqlite3
from collections.abc import Iterable

from wattshop.v1.calibration_service_pb2 import Change, PowerChange
from wattshop.v1.energy_model_pb2 import EnergyModel, MachinePowers, MeasuredPower
from wattshop_plant.errors import NotFoundError

# The shop's fixed power is calibrated like a machine's, under an id that no machine can have.
SHOP = ""

Powers = dict[str, MeasuredPower]  # By state.


def newest_number(db: sqlite3.Connection) -> int:
    """The number of the current calibration, or 0 while there is none."""
    return int(db.execute("SELECT coalesce(max(number), 0) FROM calibrations").fetchone()[0])


def load_model(db: sqlite3.Connection, calibration: int | None = None) -> EnergyModel:
    """The model of a calibration, by default the current one. Calibration 0 is the empty model."""
    newest = newest_number(db)
    number = newest if calibration is None else calibration
    if not 0 <= number <= newest:
        known = f"the newest is {newest}" if newest else "nothing has been calibrated yet"
        raise NotFoundError(f"there is no calibration {number}: {known}")
    row = db.execute("SELECT CAST(model AS BLOB) FROM calibrations WHERE number = ?", (number,)).fetchone()
    return EnergyModel.FromString(row[0]) if row else EnergyModel()


def machines_of(model: EnergyModel) -> list[str]:
    """The machines with a measured power, and SHOP if it has one."""
    return [each.machine for each in model.machines] + ([SHOP] if model.HasField("shop") else [])


def states_of(machine: str) -> tuple[str, ...]:
    return ("shop",) if machine == SHOP else ("processing", "idle", "standby")


def powers_of(model: EnergyModel, machine: str) -> Powers:
    holder = model if machine == SHOP else next((m for m in model.machines if m.machine == machine), None)
    fields = holder.ListFields() if holder is not None else ()
    return {field.name: power for field, power in fields if field.name in states_of(machine)}


def changed(model: EnergyModel, changes: Iterable[Change]) -> EnergyModel:
    """A copy of the model with the values that the changes end on."""
    powers = {machine: powers_of(model, machine) for machine in machines_of(model)}
    for change in changes:
        powers[change.machine] = {each.state: each.after for each in change.powers if each.HasField("after")}
    shop = powers.pop(SHOP, {}).get("shop")
    machines = [MachinePowers(machine=name, **powers[name]) for name in sorted(powers) if powers[name]]
    return EnergyModel(calibration=model.calibration, machines=machines, shop=shop)


def change_between(machine: str, before: Powers, after: Powers) -> Change:
    powers = [
        PowerChange(state=state, before=before.get(state), after=after.get(state))
        for state in states_of(machine)
        if state in before or state in after
    ]
    return Change(machine=machine, powers=powers)


def label(machine: str) -> str:
    """What people and Prometheus call a machine or the shop."""
    return "(shop)" if machine == SHOP else machine
