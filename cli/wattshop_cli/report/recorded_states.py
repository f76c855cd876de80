"""A log's samples with the states that records give them, to draw it as it was calibrated."""

from contextlib import suppress
from dataclasses import replace

import grpc
import numpy as np

from wattshop.v1.energy_model_pb2 import MachinePowers
from wattshop.v1.metering_pb2 import ReconcileRequest, Records
from wattshop_cli.calibrations import RemoteCalibrations
from wattshop_ingest.logs.log import Log, State, add_means
from wattshop_ingest.read.cells import fold
from wattshop_plant.calibration.calibrations import Calibrations
from wattshop_plant.errors import NotFoundError
from wattshop_plant.floor.times import seconds
from wattshop_plant.metering.meter import meter_of
from wattshop_plant.metering.requests import span_of
from wattshop_plant.metering.runs import Record, by_machine, runs_of
from wattshop_plant.metering.timeline import SILENCE_S, timeline_of

_STATES = np.array([State.PROCESSING, State.IDLE, State.STANDBY, State.OTHER], np.uint8)  # By `Kind`.


def with_recorded_states(
    log: Log, machine: str, table: Records, calibrations: Calibrations | RemoteCalibrations
) -> Log:
    """The runs are the table's, or else those that the store has beside its samples."""
    meter = meter_of(log, np.zeros(0))
    found: list[Record] = by_machine(table).get(fold(machine), [])
    if not found:
        span = span_of(max(meter.start_s - SILENCE_S, 1), meter.end_s + SILENCE_S)
        with suppress(NotFoundError, grpc.RpcError):  # After a dry run, the store may have no samples.
            runs = calibrations.reconcile(ReconcileRequest(machines=[machine], span=span)).runs
            found = [Record(seconds(run.start_time), seconds(run.end_time)) for run in runs]
    cells = timeline_of(meter, runs_of(found), np.zeros(0), MachinePowers(), None)
    middles_s = log.start_s + log.duration_s / 2
    state = _STATES[cells.kind[np.maximum(np.searchsorted(cells.start_s, middles_s) - 1, 0)]]
    for field in ("states", "processing_power_w", "idle_power_w", "standby_power_w"):
        log.summary.ClearField(field)
    add_means(log.summary, log.duration_s, log.power_w, state)
    log.summary.reading.state_source = "records of what ran"
    return replace(log, state=state)
