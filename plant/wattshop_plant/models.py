"""The energy model that each calibration left."""

import sqlite3

from wattshop.v1.energy_model_pb2 import EnergyModel
from wattshop_plant.errors import NotFoundError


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
