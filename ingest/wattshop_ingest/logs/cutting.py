"""Cutting a log to the span that `from_time` and `to_time` give."""

import math
from datetime import UTC

import numpy as np

from wattshop.v1.log_pb2 import LogOptions
from wattshop_ingest.errors import InputError
from wattshop_ingest.logs.clock import Clock
from wattshop_ingest.logs.samples import Samples
from wattshop_ingest.logs.table import Table
from wattshop_ingest.read.times import parse_moment, zone_named
from wattshop_ingest.read.units import parse_duration
from wattshop_ingest.read.wording import quoted

Span = tuple[float, float]


class OutsideSpanError(InputError):
    """A sound log has nothing in the span. Among many logs, that is no failure."""


def keep_rows(table: Table, options: LogOptions) -> Span | None:
    """Drops the rows that have no bearing on the span, and so their faults too. Gives the span."""
    if not (options.from_time or options.to_time):
        return None
    clock = table.clock
    from_s = _time_s("from_time", options.from_time, clock, options) if options.from_time else -math.inf
    to_s = _time_s("to_time", options.to_time, clock, options) if options.to_time else math.inf
    if to_s <= from_s:
        raise InputError("`to_time` must be later than `from_time`")
    time_s = clock.as_written(clock.time_s)
    first_s, last_s = (
        time_s[time_s <= from_s].max(initial=-np.inf),
        time_s[time_s >= to_s].min(initial=np.inf),
    )
    if not ((time_s > from_s).any() and (time_s < to_s).any()):
        ends = " to ".join(clock.show(end(clock.time_s)) for end in (np.nanmin, np.nanmax))
        raise OutsideSpanError(f"runs from {ends}, and so has nothing between `from_time` and `to_time`")
    table.take((time_s >= first_s) & (time_s <= last_s))
    return from_s, to_s


def trimmed(samples: Samples, table: Table, span: Span) -> Samples:
    """Without the parts of the first and the last samples that lie outside the span."""
    timeline, power_w, stateless = samples
    offset_s = timeline.start_s - table.clock.as_written(timeline.start_s)
    start_s = np.maximum(timeline.start_s, span[0] + offset_s)
    duration_s = np.minimum(timeline.start_s + timeline.duration_s, span[1] + offset_s) - start_s
    if not (kept := duration_s > 1e-6).any():
        raise OutsideSpanError("has a gap from `from_time` to `to_time`")
    if table.state is not None:
        table.state = table.state[kept]
    timeline = timeline._replace(start_s=start_s[kept], duration_s=duration_s[kept])
    return Samples(timeline, power_w[kept], None if stateless is None else stateless[kept])


def _time_s(field: str, text: str, clock: Clock, options: LogOptions) -> float:
    if not clock.dated:
        if (since_s := parse_duration(text)) is None:
            raise InputError(
                f"`{field}`: the log has no dates, so give the time since its start, such as 90s"
            )
        return float(np.nanmin(clock.time_s)) + since_s
    moment = parse_moment(f"`{field}`", text, options.date_order)
    if moment.utcoffset() and not clock.zoned:
        raise InputError(
            f"`{field}`: {quoted(text)} has an offset, but the log states no zone; give `time_zone`"
        )
    if moment.tzinfo or options.time_zone:
        return moment.replace(tzinfo=moment.tzinfo or zone_named(options.time_zone)).timestamp()
    wall_s = moment.replace(tzinfo=UTC).timestamp()
    offsets_s = [offset_s for since_s, offset_s in clock.offsets_s if since_s <= wall_s]
    return wall_s - (offsets_s[-1] if offsets_s else clock.offsets_s[0][1] if clock.offsets_s else 0)
