"""From stamps to seconds: the order of day and month, epochs, midnight and zones."""

import datetime as dt
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from wattshop.v1.log_pb2 import LogOptions, LogSummary
from wattshop_ingest.errors import InputError
from wattshop_ingest.logs import zones
from wattshop_ingest.logs.cells import Stamps
from wattshop_ingest.logs.log import Floats, chunks
from wattshop_ingest.logs.time_columns import SERIAL_OF_1970, SERIALS, TimeColumns, stated_time_unit
from wattshop_ingest.logs.timeline import usual_step
from wattshop_ingest.logs.zones import DAY_S, EPOCH, HOUR_S
from wattshop_ingest.read.stamps import form_of
from wattshop_ingest.read.times import DATE_ORDERS, day_of, likely_orders, zone_named
from wattshop_ingest.read.units import SECONDS
from wattshop_ingest.read.wording import counted, quoted

ONE_METER = "choose one with `where`, or export each by itself"


@dataclass
class Clock:
    time_s: Floats  # (rows,) in the file's order; NaN for a date that does not exist
    description: str
    dated: bool = False
    zoned: bool = False
    is_reversed: bool = False  # Whether the newest row comes first.
    folds_s: list[float] = field(default_factory=list)  # Where an hour of an unknown zone begins twice.
    # Each is a wall-clock time, and the offset from UTC that holds from then on.
    offsets_s: list[tuple[float, float]] = field(default_factory=list)

    def as_written(self, time_s: Floats) -> Floats:
        """Undo the hours that were put in at clock changes, by giving both passes half of the repeated hour.

        Every other sample then has the same time in each export, whether or not it holds the change.
        """
        for fold_s in reversed(self.folds_s):
            time_s = time_s - np.clip((time_s - fold_s) / 2, 0, HOUR_S)
        return time_s

    def show(self, seconds: float) -> str:
        """For a message. Stamps that stated no zone come out as they were written."""
        (seconds,) = self.as_written(np.array([seconds]))
        return f"{EPOCH + dt.timedelta(seconds=round(seconds))}" if self.dated else f"{seconds:.10g} s"


def read_clock(stamps: Stamps, columns: TimeColumns, options: LogOptions, notes: LogSummary) -> Clock:
    """The result takes over the memory of `stamps.clock_s`."""
    time_s, roles = stamps.clock_s, set(columns.values())
    if not columns:
        time_s *= options.sample_period_s
        return Clock(time_s, f"one row every {options.sample_period_s:g} s")
    if roles == {"number"}:
        clock = _from_numbers(time_s, columns, options)
    elif roles & {"stamp", "date", "year", "serial"}:
        clock = Clock(time_s, _add_dates(stamps, columns, options, notes), dated=True)
    else:
        clock = Clock(time_s, "time of day, or elapsed")
    back, on = np.count_nonzero(time_s[1:] < time_s[:-1]), np.count_nonzero(time_s[1:] > time_s[:-1])
    clock.is_reversed = bool(back > on)
    forward = slice(None, None, -1 if clock.is_reversed else 1)
    if not clock.dated:
        _unwrap(time_s[forward], "clock" in roles, notes)
    elif not clock.zoned:
        zones.mend_offsets(stamps.offset_s, (column.name for column in columns))
        _apply_zones(clock, time_s[forward], stamps.offset_s[forward], options.time_zone, notes)
    clock.description += ", newest first" if clock.is_reversed else ""
    return clock


def _from_numbers(values: Floats, columns: TimeColumns, options: LogOptions) -> Clock:
    (column,) = columns
    unit = options.time_unit or stated_time_unit(column)
    middle = float(np.median(values[:: len(values) // 1000 + 1]))
    for each in [unit] if unit else ["s", "ms", "us", "ns"]:
        if 6e8 < middle * SECONDS[each] < 5e9 and each != "d":
            values /= round(1 / SECONDS[each]) if SECONDS[each] < 1 else 1 / SECONDS[each]
            values[(values < 1e8) | (values > 7e9)] = np.nan  # A clock that was not yet set.
            return Clock(values, f"{each} since 1970", dated=True, zoned=True)
    # Seconds since midnight are as large as a spreadsheet's days, but their steps are longer, or round.
    step = usual_step(np.sort(values[:1000]))
    is_days = step < 0.001 or (step < 0.05 and abs(step * 1000 - round(step * 1000)) > 1e-4)
    if int(middle) in SERIALS and (unit == "d" or (not unit and is_days)):
        values[:] = np.round((values - SERIAL_OF_1970) * DAY_S, 2)
        values[(values < 0) | (values > 7e9)] = np.nan
        return Clock(values, "a spreadsheet's days since 1900", dated=True)
    if not unit:
        raise InputError(f"{quoted(column.title)} states no unit; give `time_unit`, such as s or ms")
    values *= SECONDS[unit]
    return Clock(values, f"elapsed {unit}")


def _add_dates(stamps: Stamps, columns: TimeColumns, options: LogOptions, notes: LogSummary) -> str:
    starts = np.flatnonzero(np.r_[True, stamps.date[1:] != stamps.date[:-1]])
    lengths, codes = np.diff(starts, append=len(stamps.date)), stamps.date[starts].tolist()
    example = next((column.cells[0] for column, role in columns.items() if role in ("stamp", "date")), "")
    has_dots = (form := form_of(example)) and form.text.get("mark") == "."
    orders = [options.date_order] if options.date_order else ["dmy"] if has_dots else list(DATE_ORDERS)
    best, *rivals = likely_orders(codes, orders, consecutive=True)
    days = {code: (day - EPOCH.date()).days if (day := day_of(code, best)) else np.nan for code in set(codes)}
    days_s = np.array([days[code] for code in codes]) * DAY_S
    if (invalid := lengths[np.isnan(days_s)].sum()) > 0.1 * len(stamps.date):
        raise InputError(
            f"{counted(invalid, 'row')} have no valid date, read {DATE_ORDERS[best]}; "
            f"the first is {quoted(example)}; give `date_order`"
        )
    if rivals:
        ways = " or ".join(f"{DATE_ORDERS[order]} ({order})" for order in (best, *rivals))
        notes.doubts.append(f"dates such as {quoted(example)} may be {ways}; give `date_order`")
    for at in chunks(len(stamps.date)):
        first, last = np.searchsorted(starts, [at.start, at.stop - 1], "right") - 1
        edges = np.r_[at.start, starts[first + 1 : last + 1], min(at.stop, len(stamps.date))]
        stamps.clock_s[at] += np.repeat(days_s[first : last + 1], np.diff(edges))
    return f"date and time, {DATE_ORDERS[best]}" if min(codes) < 0 else "date and time"


def _unwrap(time_s: Floats, is_clock: bool, notes: LogSummary) -> None:
    """A time without a date goes on after midnight, and after a logger has started again from 0."""
    if not (back := np.flatnonzero(time_s[1:] < time_s[:-1])).size:
        return
    usual_s, before, after = usual_step(time_s), time_s[back], time_s[back + 1]
    midnight = is_clock & (before - after > DAY_S / 2)
    noon = is_clock & (before // HOUR_S == 12) & (after // HOUR_S == 1)  # A 12-hour clock.
    restart = ~midnight & ~noon & (before - after > 10 * usual_s) & (after <= time_s.min() + usual_s)
    if restart.any():
        again = f"the time starts again {counted(int(restart.sum()), 'time')}"
        if np.all(np.abs(before[restart] - time_s[-1]) <= usual_s):
            notes.doubts.append(f"{again} and covers the same span, as for several meters; {ONE_METER}")
        else:
            notes.warnings.append(f"{again}; the parts are joined")
    added = np.zeros(len(time_s))
    added[back + 1] = np.select([midnight, noon, restart], [DAY_S, DAY_S / 2, usual_s + before - after])
    time_s += np.cumsum(added, out=added)


def _apply_zones(
    clock: Clock, time_s: Floats, offset_s: NDArray[np.float32], zone: str, notes: LogSummary
) -> None:
    naive = np.isnan(offset_s)
    clock.zoned = bool(zone) or not naive.any()
    if clock.zoned:
        clock.description += f", in {zone}" if naive.any() else ", with its zone"
        if naive.any():
            np.copyto(offset_s, zones.zone_offsets(time_s, zone_named(zone)), where=naive)
        changes = np.flatnonzero(np.diff(offset_s, prepend=np.inf))
        clock.offsets_s = sorted(zip(time_s[changes].tolist(), offset_s[changes].tolist(), strict=True))
        time_s -= offset_s
    elif not naive.all():
        raise InputError("some stamps state their zone and some do not; give `time_zone` for the rest")
    else:
        clock.description += ", no zone (taken as UTC)"
        for row in zones.clock_changes(time_s):
            hour_s = np.floor(time_s[row] / HOUR_S) * HOUR_S
            notes.warnings.append(
                f"the hour from {clock.show(hour_s)} comes twice, as at a clock change; give `time_zone`"
            )
            clock.folds_s.append(hour_s)
            time_s[row:] += HOUR_S
