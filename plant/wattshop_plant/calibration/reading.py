"""Read one log for a calibration, which takes nothing doubtful."""

import functools
import time
from collections.abc import Callable
from pathlib import Path

import wattshop_ingest
from wattshop.v1.calibration_service_pb2 import LogHeader
from wattshop.v1.log_pb2 import LogOptions
from wattshop_ingest.errors import InputError, errors_naming
from wattshop_ingest.logs.log import Log, State
from wattshop_ingest.logs.power_states import is_about_states
from wattshop_plant.calibration.policy import CLOCK_SLACK_S
from wattshop_plant.calibration.slices import SLIVER_S
from wattshop_plant.calibration.uploads import Upload
from wattshop_plant.models import SHOP

_MAX_POWER_W = 1e10


def read_upload(upload: Upload, on_progress: Callable[[str, float], None] | None = None) -> Log:
    """Raises InputError. `on_progress` gets the log's name and the share of it read."""
    assert upload.path is not None
    name = upload.header.name
    with errors_naming(name):
        try:
            log = wattshop_ingest.read_log(
                upload.path,
                options_for(upload.machine, upload.header.options),
                state_log=upload.state_log,
                name=name,
                on_progress=functools.partial(on_progress, name) if on_progress else None,
            )
        except (InputError, FileNotFoundError, PermissionError):
            raise
        except Exception as error:  # Not even a file that trips the reader may stop the night's other logs.
            raise InputError(
                f"the reader failed with {type(error).__name__}. `wattshop inspect` shows where"
            ) from error
        if upload.recorded:
            _leave_states_to_records(log)
        if upload.header.use_records and not log.dated:
            raise InputError("has no dates, so records cannot be matched to it")
        _check(log)
    return log


def options_for(machine: str, options: LogOptions) -> LogOptions:
    """The shop has no states, so a threshold of 0 spares it the search for them, and the doubts."""
    if machine != SHOP:
        return options
    stateless = LogOptions(processing_above_w=max(options.off_below_w, options.standby_below_w))
    stateless.MergeFrom(options)
    return stateless


def read_for_records(path: Path, options: LogOptions) -> Log:
    """A log to reconcile, which must be as sound as one to calibrate from. Raises InputError."""
    header = LogHeader(name=str(path).encode(errors="replace").decode(), options=options, use_records=True)
    return read_upload(Upload("any", header, path, recorded=True))


def _leave_states_to_records(log: Log) -> None:
    """Drop doubtful states and the notes about them, since records will settle a dated log's states."""
    summary = log.summary
    if log.dated:
        if any(map(is_about_states, summary.doubts)):
            log.state[:] = State.OTHER
        for notes in summary.doubts, summary.warnings:
            notes[:] = [note for note in notes if not is_about_states(note)]


def _check(log: Log) -> None:
    summary = log.summary
    if summary.doubts:
        raise InputError(". Also, ".join(summary.doubts))
    if summary.covered_s < 10 * SLIVER_S:
        raise InputError("covers less than a millisecond; check `time_unit`")
    if min(summary.mean_power_w, summary.processing_power_w) < 0:
        raise InputError("its mean power is negative; if the meter is reversed, give `scale = -1`")
    if not max(log.power_w.max(), -log.power_w.min()) < _MAX_POWER_W:
        raise InputError("has powers above 10 GW; check `unit`, or give a mark for no value as `no_values`")
    if summary.end_time.seconds > time.time() + CLOCK_SLACK_S:
        raise InputError(
            f"ends in the future, on {summary.end_time.ToDatetime():%Y-%m-%d}; "
            "check the logger's clock, and `date_order`"
        )
