"""The request of `wattshop reconcile`, from its files and flags."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from wattshop.v1.log_pb2 import LogOptions
from wattshop.v1.metering_pb2 import ReconcileRequest, Reconciliation, Span, Tariff
from wattshop.v1.problem_pb2 import Problem
from wattshop_cli import terminal
from wattshop_cli.bill_flags import money, with_bill
from wattshop_cli.flag_values import amount
from wattshop_cli.option_names import flag_of
from wattshop_cli.problem_flags import ProblemFlags
from wattshop_cli.record_flags import RecordFlags
from wattshop_ingest.errors import InputError
from wattshop_ingest.logs.cutting import OutsideSpanError
from wattshop_ingest.read.cells import fold
from wattshop_ingest.read.times import parse_moment
from wattshop_ingest.records import read_record_files
from wattshop_plant.calibration.log_files import find_logs
from wattshop_plant.calibration.reading import read_for_records
from wattshop_plant.floor.times import seconds, stamp
from wattshop_plant.metering.meter import joined, meter_of
from wattshop_plant.metering.requests import readings_of
from wattshop_plant.metering.runs import by_machine

_WITHOUT_LOGS = ("from_time", "to_time", "time_zone", "date_order")


def log_paths(places: Sequence[str]) -> list[Path]:
    paths = list(dict.fromkeys(path for place in places for path in find_logs(place, Path())))
    if places and not paths:
        raise InputError(f"{', '.join(places[:5])}: there is no such file, or the folder is empty")
    return paths


def request_for(
    paths: Sequence[Path], machines: Sequence[str], options: LogOptions, flags: RecordFlags
) -> tuple[ReconcileRequest, list[str]]:
    """With the warnings of the files."""
    if paths and len(machines) != 1:
        raise InputError("Say which machine the logs measure, with one --machine ID.")
    for field, _ in () if paths else options.ListFields():
        if field.name not in _WITHOUT_LOGS:
            raise InputError(f"{flag_of(field.name)}: says how to read a log, but none is given")
    records, warnings = read_record_files(flags.files(machines[0] if len(machines) == 1 else "", options))
    if flags.records and not records.records:
        raise InputError(f"{flags.records[0]}: has no records under its header")
    request = ReconcileRequest(
        machines=machines,
        records=records,
        time_zone=options.time_zone,
        reference=flags.reference(options.date_order),
    )
    for flag, text, end in (
        ("--from", options.from_time, "start_clock"),
        ("--to", options.to_time, "end_clock"),
    ):
        if text:
            setattr(request.span, end, parse_moment(flag, text, options.date_order).isoformat())
    if paths:
        warnings += _add_readings(request, paths, options)
    return request, warnings


def _add_readings(request: ReconcileRequest, paths: Sequence[Path], given: LogOptions) -> list[str]:
    machine, options = request.machines[0], LogOptions()
    options.CopyFrom(given)
    if request.HasField("reference"):  # Its samples are in the same logs.
        options.from_time = options.to_time = ""
    records = by_machine(request.records).get(fold(machine), [])
    edges_s = np.array([record[:2] for record in records]).ravel()
    meters, zoned, warnings, outside = [], set(), [], None
    with terminal.progress("Reading") as advance:
        for position, path in enumerate(paths):
            advance(position / len(paths), path.name)
            try:
                log = read_for_records(path, options)
            except OutsideSpanError as error:
                outside = error
                continue
            meters.append(meter_of(log, edges_s))
            zoned.add(log.zoned)
            warnings += [f"{path}: {warning}" for warning in log.summary.warnings]
    if (meter := joined(meters)) is None:
        raise InputError(str(outside))
    if len(zoned) > 1:
        raise InputError("Only some of the logs state their zone; give `time_zone` for the rest.")
    request.readings.append(readings_of(machine, meter, zoned=True in zoned))
    if options.from_time or options.to_time:  # They are on the log's own clock, and it is cut to them.
        request.span.Clear()
        if options.from_time:
            request.span.start_time.FromMilliseconds(round(meter.start_s * 1000))
        if options.to_time:
            request.span.end_time.FromMilliseconds(round(meter.end_s * 1000))
    return warnings


def add_tariff(
    request: ReconcileRequest,
    answer: Reconciliation,
    flags: ProblemFlags,
    price: str | None,
    carbon: str | None,
) -> list[str]:
    """For the span of an earlier answer. Gives the warnings of the files."""
    if (price and flags.prices) or (carbon and flags.carbon):
        raise InputError("Give either an export or a flat value, for the price and for the carbon intensity.")
    span = answer.span
    length_s = math.ceil(seconds(span.end_time) - span.start_time.seconds)
    zone = "UTC" if answer.time_zone.startswith("UTC") else answer.time_zone
    shop = Problem(start_time=stamp(span.start_time.seconds), horizon_s=length_s, time_zone=zone)
    shop, warnings = with_bill(shop, flags, local_start=False)
    if price:
        shop.prices.add(per_kwh=money(shop, "--flat-price", price, "kWh"))
    if carbon:
        shop.carbon.add(g_per_kwh=amount("--flat-carbon", carbon.removesuffix("/kWh"), {"g": 1, "kg": 1000}))
    covered = Span(start_time=shop.start_time, end_time=span.end_time)
    request.tariff.CopyFrom(
        Tariff(span=covered, prices=shop.prices, carbon=shop.carbon, currency_code=shop.currency_code)
    )
    return warnings
