"""The spans and readings of a request, checked. Each function raises InputError, which names the field."""

import math
from datetime import tzinfo

import numpy as np

from wattshop.v1 import metering_pb2 as pb
from wattshop_ingest.errors import InputError
from wattshop_ingest.read.times import parse_moment
from wattshop_plant.floor.times import DAY_S, is_time, seconds, stamp
from wattshop_plant.metering.meter import Meter

MAX_SPAN_S = 3660 * DAY_S


def ends_s(field: str, span: pb.Span, zone: tzinfo) -> tuple[float, float]:
    """An end that is left out is infinite."""
    found = []
    for end, otherwise_s in ("start", -math.inf), ("end", math.inf):
        time, clock = getattr(span, f"{end}_time"), getattr(span, f"{end}_clock")
        if clock:
            moment = parse_moment(f"{field}.{end}_clock", clock[:100])
            time = stamp(moment.replace(tzinfo=moment.tzinfo or zone).timestamp())
        if not is_time(time):
            raise InputError(f"{field}.{end}_time: must be a time in the years 1970 to 2999")
        found.append(seconds(time) if time.ListFields() else otherwise_s)
    if found[1] <= found[0]:
        raise InputError(f"{field}: must end after it starts")
    return found[0], found[1]


def reference_s(span: pb.Span, zone: tzinfo) -> tuple[float, float]:
    """An empty one is from 0 to 0."""
    if not span.ListFields():
        return 0.0, 0.0
    start_s, end_s = ends_s("reference", span, zone)
    if end_s - start_s > MAX_SPAN_S:
        raise InputError("reference: needs both a start and an end, at most ten years apart")
    return start_s, end_s


def span_of(start_s: float, end_s: float) -> pb.Span:
    return pb.Span(start_time=stamp(start_s), end_time=stamp(end_s))


def readings_of(machine: str, meter: Meter, *, zoned: bool) -> pb.Readings:
    arrays = {name: getattr(meter, name).tolist() for name in ("times_s", "covered_s", "energy_j")}
    return pb.Readings(machine=machine, zone_unknown=not zoned, **arrays)


def meter_in(field: str, readings: pb.Readings) -> Meter:
    meter = Meter(*(np.array(each) for each in (readings.times_s, readings.covered_s, readings.energy_j)))
    if not readings.machine.strip():
        raise InputError(f"{field}.machine: is required")
    if not len(meter.times_s) - 1 == len(meter.covered_s) == len(meter.energy_j) > 0:
        raise InputError(f"{field}: needs covered_s and energy_j for each stretch, and one more of times_s")
    lengths_s = np.diff(meter.times_s)
    is_dated = 0 < meter.start_s < meter.end_s < min(meter.start_s + MAX_SPAN_S, 3e10)
    if not (is_dated and (lengths_s >= 0).all()):
        raise InputError(f"{field}.times_s: must be rising seconds since 1970, over at most ten years")
    if not (
        (meter.covered_s >= 0) & (meter.covered_s <= lengths_s + 0.01) & (abs(meter.energy_j) < 1e18)
    ).all():
        raise InputError(f"{field}: covered_s must be from 0 to each stretch's length, and energy_j a number")
    return meter
