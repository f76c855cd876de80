"""The cells of one block as numbers and times."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wattshop_ingest.logs import names
from wattshop_ingest.logs.frames import Frame
from wattshop_ingest.logs.layout import Column
from wattshop_ingest.logs.log import Floats, Mask
from wattshop_ingest.logs.quantities import SECONDS, parse_quantities, unit_of
from wattshop_ingest.logs.stamps import NO_DATE, Stamps, parse_stamps, serial_dates
from wattshop_ingest.logs.time_columns import TimeColumns

TEXT_ROLES = ("stamp", "date", "clock", "half")
_DATE_WEIGHTS = {"year": 10_000, "month": 100, "day": 1}


def parse_numbers(frame: Frame, column: Column, decimal_mark: str) -> Floats:
    """NaN where a cell is no number."""
    cells = frame.table[column.position]
    if cells.dtype.kind in "fiu":
        return cells.to_numpy(np.float64)
    texts = (
        cells.to_numpy(object) if pd.api.types.is_string_dtype(cells) else cells.astype(str).to_numpy(object)
    )
    unit = unit_of(column.unit) or names.stated_unit(column.name)
    return parse_quantities(texts, decimal_mark, unit, column.label)


def parse_times(frame: Frame, times: TimeColumns, decimal_mark: str) -> tuple[Stamps, Mask]:
    """The parts of each row's time put together, and whether the row has them all."""
    count = len(frame.table)
    stamps = Stamps(np.zeros(count, np.int32), np.zeros(count), np.full(count, np.nan, np.float32))
    date, clock_s, offset_s = stamps
    timed = np.ones(count, bool)
    for column, role in times.items():
        if role == "serial":
            date += serial_dates(parse_numbers(frame, column, decimal_mark))
            timed &= date != NO_DATE
            continue
        if role not in TEXT_ROLES:
            values = parse_numbers(frame, column, decimal_mark)
            timed &= np.abs(values) < (1e4 if role in _DATE_WEIGHTS else 1e19)
            if role in _DATE_WEIGHTS:
                date += np.where(timed, values, 0).astype(np.int32) * _DATE_WEIGHTS[role]
            else:
                clock_s += values * SECONDS.get(role, 1.0)
            continue
        cells = frame.table[column.position].to_numpy(object)
        if role == "half":
            clock_s[:] = clock_s % 43200 + 43200 * np.isin(cells, ["PM", "pm"])
            continue
        part = parse_stamps(cells)
        if role != "clock":
            date += part.date
            timed &= part.date != NO_DATE
        if role != "date":
            # Spreadsheets write midnight as a bare date, but so does a line that was cut off.
            bare = np.isnan(part.clock_s)
            timed &= ~bare | (role == "stamp" and _is_midnight(part.clock_s, part.date))
            clock_s += np.where(bare, 0, part.clock_s)
            offset_s[:] = part.offset_s
    return stamps, timed


def _is_midnight(clock_s: Floats, date: NDArray[np.int32]) -> Mask:
    """Whether each row is the first or last of its date, as midnight is in either order of rows."""
    if not np.isnan(clock_s).any():
        return np.zeros(len(date), bool)
    edges: Mask = np.r_[True, date[1:] != date[:-1], True]
    return edges[:-1] | edges[1:]
