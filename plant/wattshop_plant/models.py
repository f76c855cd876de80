"""The energy model that each calibration left, and how one model differs from the next."""

import copy
import sqlite3
from collections.abc import Iterable

from wattshop.v1.calibration_service_pb2 import Calibration, Change, PowerChange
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
    model = EnergyModel.FromString(row[0]) if row else EnergyModel()
    for powers in (each for each in model.machines if each.HasField("fit")):
        query = "SELECT powers FROM fits WHERE machine = ? AND calibration <= ? ORDER BY calibration DESC"
        if whole := db.execute(query, (powers.machine, number)).fetchone():
            powers.ParseFromString(whole[0])
    return model


def save_model(db: sqlite3.Connection, record: Calibration, model: EnergyModel) -> None:
    """The parts' powers are stored apart, and only for the machines that have changed, as they are many."""
    earlier = {powers.machine: powers for powers in load_model(db).machines}
    for powers in (each for each in model.machines if each != earlier.get(each.machine)):
        rows = [(record.number, powers)]
        if powers.machine in earlier and not _fits(db, powers.machine).fetchone():
            rows.append((record.number - 1, earlier[powers.machine]))
        for number, each in rows:
            row = (each.machine, number, data_end_s(each), each.SerializeToString())
            db.execute("INSERT INTO fits VALUES (?, ?, ?, ?)", row)
    short_record, short_model = copy.deepcopy(record), copy.deepcopy(model)
    holders: list[Change | MachinePowers] = [*short_record.changes, *short_model.machines]
    for holder in holders:
        if holder.HasField("fit"):
            holder.fit.ClearField("parts")
    db.execute(
        "INSERT INTO calibrations (number, record, model) VALUES (?, ?, ?)",
        (record.number, short_record.SerializeToString(), short_model.SerializeToString()),
    )


def models_of(db: sqlite3.Connection, machine: str) -> list[MachinePowers]:
    """The powers that a machine has had, oldest first. A store of 1.0.0 has only the latest."""
    found = [MachinePowers.FromString(powers) for (powers,) in _fits(db, machine)]
    return found or [powers for powers in load_model(db).machines if powers.machine == machine]


def _fits(db: sqlite3.Connection, machine: str) -> sqlite3.Cursor:
    return db.execute("SELECT powers FROM fits WHERE machine = ? ORDER BY calibration", (machine,))


def data_end_s(powers: MachinePowers) -> float:
    """When the newest sample behind them ends."""
    times = (each.measure_time for each in (powers.processing, powers.idle, powers.standby))
    return max(time.seconds + time.nanos / 1e9 for time in times)


def machine_powers(model: EnergyModel, machine: str) -> MachinePowers:
    return next((each for each in model.machines if each.machine == machine), MachinePowers(machine=machine))


def machines_of(model: EnergyModel) -> list[str]:
    """The machines with a measured power, and SHOP if it has one."""
    return [each.machine for each in model.machines] + ([SHOP] if model.HasField("shop") else [])


def states_of(machine: str) -> tuple[str, ...]:
    return ("shop",) if machine == SHOP else ("processing", "idle", "standby")


def powers_of(model: EnergyModel, machine: str) -> Powers:
    holder = model if machine == SHOP else machine_powers(model, machine)
    return {field.name: power for field, power in holder.ListFields() if field.name in states_of(machine)}


def changed(model: EnergyModel, changes: Iterable[Change]) -> EnergyModel:
    """A copy of the model with the values that the changes end on."""
    powers = {machine: powers_of(model, machine) for machine in machines_of(model)}
    fits = {each.machine: each.fit for each in model.machines if each.HasField("fit")}
    for change in changes:
        after = {each.state: each.after for each in change.powers if each.HasField("after")}
        if change.HasField("fit"):
            fits[change.machine] = change.fit
        elif after.get("processing") != powers.get(change.machine, {}).get("processing"):
            fits.pop(change.machine, None)  # The parts' powers go with the mean that they were drawn towards.
        powers[change.machine] = after
    shop = powers.pop(SHOP, {}).get("shop")
    machines = [
        MachinePowers(machine=name, fit=fits.get(name), **powers[name])
        for name in sorted(powers)
        if powers[name]
    ]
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
