"""A machine whose days a reader can work out by hand, with their logs and records. Times are in UTC.

Each day it makes A at 4 kW from 8:00 to 10:00, idles at 1 kW, and makes B at 8 kW from 11:00 to 12:00.
At all other times it stands by at 100 W. That is 16 kWh in runs, 1 kWh of idling and 2 kWh of standby.
"""

from datetime import UTC, datetime, timedelta

import numpy as np

from wattshop.v1 import calibration_service_pb2 as pb
from wattshop.v1.metering_pb2 import ReconcileRequest, Record, Records
from wattshop_plant import Plant
from wattshop_plant.calibration.calibrations import Calibrations

FIRST = datetime(2025, 3, 3, tzinfo=UTC)
KWH = 3.6e6
USUAL = (("A", 8, 10, 4000), ("B", 11, 12, 8000))


def at(day, hour=0):
    return FIRST + timedelta(days=day, hours=hour)


def span(first, last):
    return {"start_time": at(first), "end_time": at(last)}


def watts(work=USUAL, factor=1.0, idle_w=1000):
    """For each minute of a day."""
    power_w = np.full(1440, 100.0)
    if work:
        power_w[round(60 * work[0][1]) : round(60 * work[-1][2])] = idle_w
    for _, start, end, part_w in work:
        power_w[round(60 * start) : round(60 * end)] = part_w * factor
    return power_w


def log_text(day, power_w, zone="Z", title="power (W)"):
    rows = (
        f"{at(day, minute / 60):%Y-%m-%dT%H:%M:%S}{zone},{value:.3f}\n"
        for minute, value in enumerate(power_w)
        if not np.isnan(value)
    )
    return f"time,{title}\n{''.join(rows)}"


def records(days, work=USUAL, machine="M1", hours_off=0):
    """Each run makes ten pieces, and is an order of its own."""
    return [
        Record(
            machine=machine,
            part=part,
            job=f"{part}{day}",
            quantity=10,
            start_time=at(day, start + hours_off),
            end_time=at(day, end + hours_off),
        )
        for day in days
        for part, start, end, _ in work
    ]


def table_text(rows):
    lines = [
        f"{r.machine},{r.job},{r.part},{r.quantity:g},{r.start_time.ToJsonString()},{r.end_time.ToJsonString()}\n"
        for r in rows
    ]
    return "machine,job,part,quantity,start,end\n" + "".join(lines)


def requests(logs, rows=(), machine="M1", header=None, **settings):
    """`logs` has the watts or the text of each day."""
    yield pb.CalibrateRequest(settings=settings)
    if rows:
        yield pb.CalibrateRequest(records=Records(records=rows))
    for day, content in logs.items():
        yield pb.CalibrateRequest(header={"machine": machine, "name": f"day{day}.csv", **(header or {})})
        yield pb.CalibrateRequest(
            data=(content if isinstance(content, str) else log_text(day, content)).encode()
        )


class Metered:
    def __init__(self, path):
        self.plant = Plant(path)
        self.calls = Calibrations(self.plant.store)

    def send(self, logs, rows=(), **named):
        return self.calls.calibrate(requests(logs, rows, **named))

    def usual(self, days, factor=1.0, **named):
        return self.send({day: watts(factor=factor) for day in days}, records(days), **named)

    def reconcile(self, **fields):
        return self.calls.reconcile(ReconcileRequest(**fields))

    def model(self):
        (powers,) = self.plant.energy_model().machines
        return powers

    def parts(self):
        return {each.part: round(each.power_w) for each in self.model().fit.parts}

    def count(self, table):
        with self.plant.store.reading() as db:
            return db.execute(f"SELECT count(*) FROM {table}").fetchone()[0]
