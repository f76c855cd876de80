"""Times and files that are read on the floor's clock."""

from datetime import datetime, time
from pathlib import Path

from google.protobuf.timestamp_pb2 import Timestamp

from wattshop.v1.floor_pb2 import FloorSolve
from wattshop.v1.problem_pb2 import Problem
from wattshop_cli import terminal
from wattshop_cli.commands.floor.flags import MomentFlags
from wattshop_cli.flag_values import SECONDS, amount
from wattshop_cli.problem_flags import ProblemFlags
from wattshop_cli.problem_loading import table_options
from wattshop_ingest.errors import InputError, errors_naming
from wattshop_ingest.problems import read_problem
from wattshop_ingest.read.cell_values import instant
from wattshop_ingest.read.times import parse_time, shop_zone_named
from wattshop_plant.floor.times import stamp


def asked_for(shop: Problem, moment: MomentFlags, freeze: str | None = None) -> FloorSolve:
    asked = FloorSolve(assume_followed=moment.assume_followed)
    if moment.now is not None:
        if (now := _clock_time("--now", moment.now, shop)) is None:
            raise InputError(f'--now: "{moment.now}" should be a date and time such as 2030-03-04T10:30')
        asked.now_time.CopyFrom(now)
    if freeze is not None:
        if until := _clock_time("--freeze", freeze, shop):
            asked.frozen_until_time.CopyFrom(until)
        else:
            asked.freeze_s = amount("--freeze", freeze, SECONDS)
    return asked


def _clock_time(flag: str, text: str, shop: Problem) -> Timestamp | None:
    with errors_naming(flag):
        if (clock := parse_time(text.strip())) is None:
            return None
    clock = clock if isinstance(clock, datetime) else datetime.combine(clock, time())
    return stamp(instant(flag, clock, shop_zone_named(shop.time_zone or "UTC")).timestamp())


def read_addition(path: Path, flags: ProblemFlags, shop: Problem, start: Timestamp) -> Problem:
    """New jobs or a change. A table has the floor's zone and this start, unless it sets its own."""
    options = table_options(flags)
    file = read_problem(path, **options)
    if file.cells:
        if "time_zone" not in file.cells:
            options["time_zone"] = shop.time_zone or "UTC"
        if "start_time" not in file.cells:
            options["start_time"] = f"{start.ToDatetime():%Y-%m-%dT%H:%M:%S}+00:00"
        file = read_problem(path, **options)
    for warning in file.warnings:
        terminal.warn(warning)
    return file.problem
