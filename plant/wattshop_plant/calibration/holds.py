"""Changes that wait for a person. A machine has one at most, which later doubtful logs join."""

import json
import sqlite3
from collections.abc import Sequence

from wattshop.v1.calibration_service_pb2 import CalibrationPolicy, Change
from wattshop.v1.energy_model_pb2 import EnergyModel
from wattshop_plant.calibration.ledger import Entry, Status, with_status
from wattshop_plant.calibration.policy import propose
from wattshop_plant.calibration.recorded import Recorded


def held_machines(db: sqlite3.Connection) -> list[str]:
    return [machine for (machine,) in db.execute("SELECT machine FROM holds ORDER BY machine")]


def hold(db: sqlite3.Connection, change: Change, policy: CalibrationPolicy, now_s: float) -> None:
    db.execute(
        "INSERT INTO holds (machine, hold_s, reasons, policy) VALUES (?, ?, ?, ?)"
        " ON CONFLICT (machine) DO UPDATE SET reasons = excluded.reasons, policy = excluded.policy",
        (change.machine, now_s, json.dumps(list(change.hold_reasons)), policy.SerializeToString()),
    )


def release(db: sqlite3.Connection, machine: str) -> None:
    db.execute("DELETE FROM holds WHERE machine = ?", (machine,))


def held_change(db: sqlite3.Connection, machine: str, model: EnergyModel, entries: Sequence[Entry]) -> Change:
    """What accepting would do now, under the policy of the run that held it."""
    hold_s, reasons, policy = db.execute(
        "SELECT hold_s, reasons, policy FROM holds WHERE machine = ?", (machine,)
    ).fetchone()
    counted, held = with_status(entries, Status.COUNTED), with_status(entries, Status.HELD)
    change = propose(Recorded(db, machine), model, counted, held, CalibrationPolicy.FromString(policy))
    change.hold_reasons.extend(json.loads(reasons))
    change.hold_time.FromMilliseconds(round(hold_s * 1000))
    return change
