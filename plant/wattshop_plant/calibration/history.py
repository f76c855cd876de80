"""Calibrations, which are appended and never overwritten."""

import base64
import re
import sqlite3

from wattshop.v1.calibration_service_pb2 import Calibration, ListCalibrationsResponse
from wattshop.v1.energy_model_pb2 import EnergyModel
from wattshop_ingest.errors import InputError
from wattshop_plant.models import newest_number, save_model

_DEFAULT_PAGE_SIZE = 50
_MAX_PAGE_SIZE = 1000
_MAX_PAGE_BYTES = 3 * 2**20


def append(db: sqlite3.Connection, record: Calibration, model: EnergyModel) -> Calibration:
    """Make the model the current one, and give both messages their number."""
    record.number = model.calibration = newest_number(db) + 1
    record.create_time.GetCurrentTime()
    save_model(db, record, model)
    return record


def page(db: sqlite3.Connection, size: int, token: str) -> ListCalibrationsResponse:
    """Newest first. A token names the next calibration, so new ones do not shift the later pages."""
    if size < 0:
        raise InputError(f"page_size: {size} is negative")
    size = min(size or _DEFAULT_PAGE_SIZE, _MAX_PAGE_SIZE)
    first = _number_in(token) if token else newest_number(db)
    response, total_bytes = ListCalibrationsResponse(), 0
    query = "SELECT number, CAST(record AS BLOB) FROM calibrations WHERE number <= ? ORDER BY number DESC"
    for number, record in db.execute(query, (first,)):
        total_bytes += len(record)
        if len(response.calibrations) == size or (response.calibrations and total_bytes > _MAX_PAGE_BYTES):
            response.next_page_token = base64.urlsafe_b64encode(b"calibration %d" % number).decode()
            break
        response.calibrations.add().ParseFromString(record)
    return response


def _number_in(token: str) -> int:
    try:
        found = re.fullmatch(rb"calibration (\d{1,10})", base64.urlsafe_b64decode(token))
    except ValueError:
        found = None
    if not found:
        raise InputError("page_token: is not the next_page_token of an earlier page")
    return int(found[1])
