"""From stamps to seconds: the order of day and month, epochs, midnight, zones and clock changes."""

import datetime as dt
import re
from dataclasses import dataclass, field
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from wattshop.v1.log_pb2 import LogOptions
from wattshop_ingest.errors import InputError
from wattshop_ingest.logs.log import Floats, Ints
from wattshop_ingest.logs.quantities import SECONDS
from wattshop_ingest.logs.stamps import SERIAL_OF_1970, SERIALS, Stamps
from wattshop_ingest.logs.time_columns import TimeColumns, time_unit_of
from wattshop_ingest.logs.wording import counted, moment, quoted

DATE_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

_HOUR_S, _DAY_S = 3600.0, 86400.0
_EPOCH = dt.datetime(1970, 1, 1)
_FIRST_YEAR, _LAST_YEAR = 1970, 2199


@dataclass
class Clock:
    time_s: Floats  # (rows,) in the file's order; NaN for a date that does not exist
    description: str
    dated: bool = False
    is_absolute: bool = False  # Whether the zone is known.
    is_reversed: bool = False  # Whether the newest row comes first.
    folds_s: list[float] = field(
        default_factory=list
    )  # Where in time_s an hour of an unknown zone begins twice.

    def as_written(self, time_s: Floats) -> Floats:
        """Undo the hours that were put in at clock changes, by giving both passes half of the repeated hour.

        Every other sample then has the same time in each export, whether or not it holds the change.
        """
        for fold_s in reversed(self.folds_s):
            time_s = time_s - np.clip((time_s - fold_s) / 2, 0, _HOUR_S)
        return time_s


def read_clock(stamps: Stamps, columns: TimeColumns, options: LogOptions, warnings: list[str]) -> Clock:
    """The result takes over the memory of `stamps.clock_s`."""
    time_s, roles = stamps.clock_s, set(columns.values())
    if not columns:
        time_s *= options.sample_period_s
        return Clock(time_s, f"one row every {options.sample_period_s:g} s")
    if roles == {"number"}:
        clock = _from_numbers(time_s, columns, options, warnings)
    elif roles & {"stamp", "date", "year", "serial"}:
        clock = Clock(time_s, _add_dates(stamps, columns, options, warnings), dated=True)
    else:
        clock = Clock(time_s, "time of day, or elapsed")
    steps = np.diff(time_s)
    clock.is_reversed = bool(np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0))
    del steps
    forward = slice(None, None, -1 if clock.is_reversed else 1)
    if not clock.dated:
        _unwrap(time_s[forward], "clock" in roles, warnings)
    elif not clock.is_absolute:
        _mend_offsets(stamps.offset_s, columns)
        _apply_zones(clock, time_s[forward], stamps.offset_s[forward], options.time_zone, warnings)
    clock.description += ", newest first" if clock.is_reversed else ""
    return clock


def usual_step(time_s: Floats) -> float:
    """The median step forward, from evenly spread steps of a long log; 0 if time never moves."""
    steps = np.diff(time_s)
    steps = steps[steps > 0]
    steps = np.sort(steps[:: len(steps) // 100_000 + 1])
    return float(steps[(len(steps) - 1) // 2]) if len(steps) else 0.0


def _from_numbers(values: Floats, columns: TimeColumns, options: LogOptions, warnings: list[str]) -> Clock:
    (column,) = columns
    unit = options.time_unit or time_unit_of(column)
    middle = float(np.median(values[:: len(values) // 1000 + 1]))
    for each in [unit] if unit else ["s", "ms", "us", "ns"]:
        if 6e8 < middle * SECONDS[each] < 5e9 and each != "d":
            values /= round(1 / SECONDS[each]) if SECONDS[each] < 1 else 1 / SECONDS[each]
            values[(values < 1e8) | (values > 7e9)] = np.nan  # A clock that was not yet set.
            return Clock(values, f"{each} since 1970", dated=True, is_absolute=True)
    step = usual_step(np.sort(values[:1000]))
    # Seconds since midnight are as large as a spreadsheet's days, but their steps are round numbers.
    is_round = step >= 0.001 and abs(step * 1000 - round(step * 1000)) < 1e-4
    if int(middle) in SERIALS and (unit == "d" or (not unit and not is_round)):
        values[:] = np.round((values - SERIAL_OF_1970) * _DAY_S, 2)
        values[(values < 0) | (values > 7e9)] = np.nan
        if not unit:
            warnings.append(f"{quoted(column.title)} is taken as a spreadsheet's days; else pass `time_unit`")
        return Clock(values, "a spreadsheet's days since 1900", dated=True)
    if not unit:
        warnings.append(
            f"{quoted(column.title)} states no unit and is taken as seconds; else pass `time_unit`"
        )
    values *= SECONDS[unit or "s"]
    return Clock(values, f"elapsed {unit or 's'}")


def _add_dates(stamps: Stamps, columns: TimeColumns, options: LogOptions, warnings: list[str]) -> str:
    """Of the orders in which the most dates exist, the one that keeps the days closest together wins."""
    starts = np.flatnonzero(np.r_[True, stamps.date[1:] != stamps.date[:-1]])
    lengths = np.diff(starts, append=len(stamps.date))
    codes, which = np.unique(stamps.date[starts], return_inverse=True)
    example = next((column.cells[0] for column, role in columns.items() if role in ("stamp", "date")), "")
    orders = [options.date_order] if options.date_order else list(DATE_ORDERS)
    if codes[0] > 0:
        orders = ["ymd"]
    elif "." in example[:6] and not options.date_order:
        orders = ["dmy"]  # No country writes the month first with points.
    elif any(half in example.upper() for half in ("AM", "PM")):
        orders.sort(key=lambda order: order != "mdy")
    days = {order: np.array([_day(int(code), order) for code in codes])[which] for order in orders}
    faults = {
        order: (int(lengths[np.isnan(each)].sum()), float(np.nansum(np.abs(np.diff(each)))))
        for order, each in days.items()
    }
    best = min(orders, key=faults.__getitem__)
    if faults[best][0] > 0.1 * len(stamps.date):
        raise InputError(
            f"{counted(faults[best][0], 'row')} have no valid date from {_FIRST_YEAR} to {_LAST_YEAR}, "
            f"read {DATE_ORDERS[best]}; the first is {quoted(example)}; set the order with `date_order`"
        )
    rivals = [
        DATE_ORDERS[order]
        for order in orders
        if faults[order] == faults[best] and not np.array_equal(days[order], days[best], equal_nan=True)
    ]
    if rivals:
        warnings.append(
            f"dates such as {quoted(example)} are read {DATE_ORDERS[best]}, "
            f"but may be {' or '.join(rivals)}; `date_order` settles it"
        )
    stamps.clock_s[:] += np.repeat(days[best] * _DAY_S, lengths)
    return f"date and time, {DATE_ORDERS[best]}" if codes[0] < 0 else "date and time"


def _day(code: int, order: str) -> float:
    """Days since 1970, or NaN if there is no such date."""
    if code > 0:
        parts = {"y": code // 10_000, "m": code // 100 % 100, "d": code % 100}
    else:
        parts = dict(zip(order, (-code // 1_000_000, -code // 10_000 % 100, -code % 10_000), strict=True))
        if parts["y"] < 100:
            parts["y"] += 2000 if parts["y"] < 70 else 1900
    try:
        day = dt.datetime(parts["y"], parts["m"], parts["d"])
    except ValueError:
        return np.nan
    return (day - _EPOCH).days if _FIRST_YEAR <= day.year <= _LAST_YEAR else np.nan


def _unwrap(time_s: Floats, is_clock: bool, warnings: list[str]) -> None:
    """A time without a date goes on after midnight, and after a logger has started again from 0."""
    steps = np.diff(time_s)
    if not (back := np.flatnonzero(steps < 0)).size:
        return
    usual_s = usual_step(time_s)
    midnight = is_clock & (steps[back] < -_DAY_S / 2)
    noon = is_clock & (time_s[back] // _HOUR_S == 12) & (time_s[back + 1] // _HOUR_S == 1)  # A 12-hour clock.
    restart = ~midnight & ~noon & (steps[back] < -10 * usual_s) & (time_s[back + 1] <= time_s.min() + usual_s)
    added = np.zeros(len(time_s))
    added[back + 1] = np.select([midnight, noon, restart], [_DAY_S, _DAY_S / 2, usual_s - steps[back]])
    time_s += np.cumsum(added)
    if restart.any():
        warnings.append(f"the time starts again {counted(int(restart.sum()), 'time')}; the parts are joined")


def _mend_offsets(offset_s: NDArray[np.float32], columns: TimeColumns) -> None:
    """An offset that keeps changing is a period's end, as in 06:00-06:15. A header may state the zone."""
    if len(np.unique(offset_s[:1000])) > 3:
        offset_s[:] = np.nan
    for column in columns:
        if found := re.search(
            r"(?i)(?<![a-z])(?:UTC|GMT) ?(?:([-+])(\d\d?):?(\d\d)?)?(?![a-z])", column.name
        ):
            size_s = 3600 * int(found[2] or 0) + 60 * int(found[3] or 0)
            offset_s[np.isnan(offset_s)] = -size_s if found[1] == "-" else size_s


def _apply_zones(
    clock: Clock, time_s: Floats, offset_s: NDArray[np.float32], zone: str, warnings: list[str]
) -> None:
    naive = np.isnan(offset_s)
    clock.is_absolute = bool(zone) or not naive.any()
    if not naive.any():
        time_s -= offset_s
        clock.description += ", with its zone"
    elif zone:
        time_s -= np.where(naive, _zone_offsets(time_s, ZoneInfo(zone)), offset_s)
        clock.description += f", in {zone}"
    elif not naive.all():
        raise InputError(
            "some stamps state their zone and some do not; give that of the rest with `time_zone`"
        )
    else:
        clock.description += ", no zone (taken as UTC)"
        for row in _clock_changes(time_s):
            hour_s = np.floor(time_s[row] / _HOUR_S) * _HOUR_S
            written = moment(hour_s - _HOUR_S * len(clock.folds_s), dated=True)
            warnings.append(f"the hour from {written} comes twice, as at a clock change; pass `time_zone`")
            clock.folds_s.append(hour_s)
            time_s[row:] += _HOUR_S


def _clock_changes(time_s: Floats) -> list[int]:
    """The rows at which a night's hour begins again, in a month in which some country ends summer time."""
    back: Ints = np.flatnonzero(time_s[1:] <= time_s[:-1]) + 1
    if not back.size:
        return []
    usual_s = usual_step(time_s)
    before, after = time_s[back - 1], time_s[back]
    month = after.astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12 + 1
    fits = (
        (before - after >= _HOUR_S - min(10 * usual_s, max(usual_s, _HOUR_S / 4)))
        & (before - after < _HOUR_S)
        & (usual_s <= _HOUR_S)
        & (after % _HOUR_S <= 10 * usual_s)
        & np.isin(after % _DAY_S // _HOUR_S, (23, 0, 1, 2, 3))
        & np.isin(month, (3, 4, 9, 10, 11))
    )
    rows = back[fits]
    # Clocks go back once a year. Anything more is rows of several machines, or exports that overlap.
    return [] if np.any(np.abs(np.diff(time_s[rows])) < 300 * _DAY_S) else [int(row) for row in rows]


def _zone_offsets(time_s: Floats, zone: ZoneInfo) -> NDArray[np.float32]:
    """Zones change on a quarter-hour. In a repeated hour, the second pass begins at the step back."""
    quarter = np.nan_to_num(time_s / 900).astype(np.int32)
    starts = np.flatnonzero(np.r_[True, quarter[1:] != quarter[:-1]])
    lengths = np.diff(starts, append=len(quarter))
    quarters, which = np.unique(quarter[starts], return_inverse=True)
    walls = [_EPOCH + dt.timedelta(seconds=900 * int(each)) for each in quarters]
    first, second = (
        np.array(
            [(zone.utcoffset(wall.replace(fold=fold)) or dt.timedelta()).total_seconds() for wall in walls]
        )
        .astype(np.float32)[which]
        .repeat(lengths)
        for fold in (0, 1)
    )
    twice = np.flatnonzero(first > second)
    for rows in np.split(twice, np.flatnonzero(np.diff(twice) > 1) + 1) if twice.size else ():
        steps = np.diff(time_s[rows])
        if len(rows) == 2 or (steps < 0).any():
            later = rows[np.argmin(steps) + 1 :] if steps.min() <= 0 else rows[:0]
        else:
            # One pass only. It is the second if the log begins in it and runs straight on into the next hour.
            later = rows if rows[0] == 0 and rows[-1] + 1 < len(time_s) else rows[:0]
        first[later] = second[later]
    return first
