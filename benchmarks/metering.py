"""Predictions against real meters, and the time and the room that a year of 50 machines takes.

`real` calibrates on the earlier part of each log and predicts the later, with the commands that a user runs.
`year` fills a store from simulated logs by the minute, day after day, and then reconciles it.
"""

import argparse
import csv
import json
import subprocess
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from statistics import fmean, median

import numpy as np

from benchmarks.reporting import Report
from tests.server.process import WATTSHOP, running_server
from wattshop.v1.calibration_service_pb2 import CalibrateSettings, Calibration, LogHeader
from wattshop.v1.calibration_service_pb2_grpc import CalibrationServiceStub
from wattshop.v1.log_pb2 import LogSummary
from wattshop.v1.metering_pb2 import ReconcileRequest, Records
from wattshop_ingest import Log
from wattshop_plant import Plant
from wattshop_plant.calibration import history
from wattshop_plant.calibration.calibrations import Calibrations
from wattshop_plant.calibration.run import Run
from wattshop_plant.calibration.uploads import Upload
from wattshop_plant.floor.times import DAY_S, stamp
from wattshop_plant.metering.requests import span_of

SPLIT = datetime(2022, 9, 11, tzinfo=UTC)
WORKING_S = 4 * 3600  # A working day has more than this in runs.


def command(store: Path, *arguments: object) -> dict:
    done = subprocess.run([WATTSHOP, *map(str, arguments), "--store", store, "--json"], capture_output=True)
    assert done.returncode in (0, 3), done.stderr.decode()
    return json.loads(done.stdout)


def errors(answers: list[dict], expected: list[dict]) -> dict[str, object]:
    """The mean absolute errors of the scored runs and of the working days."""
    runs = {
        (r["machine"], datetime.fromisoformat(r["start_time"])): r for each in answers for r in each["runs"]
    }
    scored = [
        (runs[key], float(row["metered_kwh"]) * 3.6e6)
        for row in expected
        if (key := (row["machine"], datetime.fromisoformat(row["start"])))[0] in {name for name, _ in runs}
    ]
    assert all(abs(run["metered_j"] / true_j - 1) < 0.005 for run, true_j in scored)
    days = [day for each in answers for day in each["days"] if day["run_s"] > WORKING_S]
    verdicts = [verdict for each in answers for verdict in each["machines"]]
    return {
        "runs": len(scored),
        "a run's error, %": 100 * fmean(abs(run["predicted_j"] / true_j - 1) for run, true_j in scored),
        "working days": len(days),
        "a day's error, %": 100 * fmean(abs(d["predicted_j"] / d["metered_j"] - 1) for d in days)
        if days
        else "",
        **verdict_cells(verdicts),
    }


def verdict_cells(verdicts: list[dict]) -> dict[str, str]:
    return {
        "bias, %": ", ".join(f"{100 * each['nmbe']:.1f}" for each in verdicts),
        "scatter, %": ", ".join(f"{100 * each['cv_rmse']:.0f}" for each in verdicts),
        "drifted": ", ".join(str(each["drifted"]) for each in verdicts),
    }


def real(metering: Path, firm_log: Path, folder: Path) -> list[dict]:
    with (metering / "expected.csv").open() as file:
        expected = list(csv.DictReader(file))
    once, nightly, held = [], [], 0
    for asset in 0, 2:
        firm = (firm_log, "--machine", f"sme-{asset}", "--where", f"asset={asset}", "--unit", "kW")
        firm += ("--records", metering / "sme_records.csv")
        for night in range(11):
            calibrated = command(
                folder / "firm.db", "calibrate", *firm, "--to", SPLIT + timedelta(days=night)
            )
            held += len(calibrated["held_changes"])
            if night in (0, 10):
                (nightly if night else once).append(
                    command(folder / "firm.db", "reconcile", *firm, "--from", SPLIT)
                )
    mill = (
        "--machine",
        "mill",
        "--time-column",
        "Time",
        "--scale",
        100,
        "--records",
        metering / "mill_records.csv",
    )
    command(folder / "mill.db", "calibrate", metering / "mill/earlier", *mill)
    later, changed = (
        command(folder / "mill.db", "reconcile", metering / "mill" / each, *mill)
        for each in ("later", "changed")
    )
    return [
        {"data": "the firm, calibrated once", **errors(once, expected)},
        {"data": "the firm, refitted each night", **errors(nightly, expected), "nights held": held},
        {"data": "the mill", **errors([later], expected)},
        {"data": "the changed mill", **verdict_cells(changed["machines"])},
    ]


def simulated_day(rng: np.random.Generator, machine: str, day_s: float, records: Records) -> Log:
    """Ten runs of any of 200 operations in two shifts. The log is handed over as read, to save the time."""
    power_w = np.full(1440, 100.0)
    power_w[360:1320] = 1000
    for start in range(360, 1320, 96):
        part, end = int(rng.integers(200)), start + int(rng.integers(40, 90))
        power_w[start:end] = 3000 + 20 * part
        names = {
            "part": f"P{part // 4}",
            "operation_id": str(part % 4),
            "job": f"J{day_s // DAY_S:.0f}-{part // 4}",
        }
        times = {"start_time": stamp(day_s + 60 * start), "end_time": stamp(day_s + 60 * end)}
        records.records.add(machine=machine, quantity=20, **names, **times)
    summary = LogSummary(start_time=stamp(day_s), end_time=stamp(day_s + DAY_S))
    times_s, states = day_s + 60.0 * np.arange(1440), np.zeros(1440, np.uint8)
    return Log(summary, times_s, np.full(1440, 60.0), power_w * rng.normal(1, 0.05, 1440), states, zoned=True)


def calibrate(plant: Plant, machines: list[str], days_s: np.ndarray, rng: np.random.Generator) -> None:
    records, logs = Records(), {}
    for machine in machines:
        logs |= {
            f"{machine} {day_s}": (machine, simulated_day(rng, machine, day_s, records)) for day_s in days_s
        }
    run = Run(plant.store, CalibrateSettings(), records)
    batch = [
        Upload(machine, LogHeader(name=name, sha256=name), Path(name)) for name, (machine, _) in logs.items()
    ]
    run.add(batch, lambda upload: logs[upload.header.name][1])
    assert not run.finish().held_changes


def year(folder: Path, machine_count: int, day_count: int) -> list[dict]:
    """The first month and the last night are really fitted. The other nights store a copy of the first."""
    plant, rng = Plant(folder / "year.db"), np.random.default_rng(1)
    machines = [f"M{number}" for number in range(machine_count)]
    days_s = datetime(2025, 1, 1, tzinfo=UTC).timestamp() + DAY_S * np.arange(day_count)
    calibrate(plant, machines, days_s[:30], rng)
    model = plant.energy_model()
    with plant.store.transaction() as db:
        for day_s in days_s[31:-1]:
            for powers in model.machines:
                powers.standby.measure_time.CopyFrom(stamp(day_s))
            history.append(db, Calibration(), model)
    for machine in machines:
        calibrate(plant, [machine], days_s[30:-1], rng)
    began = time.perf_counter()
    calibrate(plant, machines, days_s[-1:], rng)
    night_s = time.perf_counter() - began

    def median_s(call) -> float:
        taken_s = []
        for _ in range(3):
            began = time.perf_counter()
            call()
            taken_s.append(time.perf_counter() - began)
        return median(taken_s)

    calls, reference = Calibrations(plant.store), span_of(days_s[0], days_s[0] + 60 * DAY_S)
    answer, size = calls.reconcile(ReconcileRequest()), plant.store.path.stat().st_size
    parts_j = sum(
        getattr(answer.total, f"{kind}_j") for kind in ("run", "idle", "standby", "unrecorded", "unmetered")
    )
    with running_server(plant.store.path) as server:
        served_s = median_s(lambda: CalibrationServiceStub(server.channel).Reconcile(ReconcileRequest()))
    whole = [WATTSHOP, "reconcile", "--store", plant.store.path]
    figures = {
        "runs": len(answer.runs),
        "the parts' sum off the meter, ppm": 1e6 * abs(parts_j / answer.total.metered_j - 1),
        "wattshop reconcile, s": median_s(lambda: subprocess.run(whole, capture_output=True, check=True)),
        "Reconcile, s": served_s,
        "in Python, s": median_s(lambda: calls.reconcile(ReconcileRequest())),
        "with a reference of 60 days, s": median_s(
            lambda: calls.reconcile(ReconcileRequest(reference=reference))
        ),
        "the last night's job, s": night_s,
        "store, MB": size / 1e6,
        "for a machine and day, kB": size / 1e3 / machine_count / day_count,
    }
    return [{"measure": name, "value": value} for name, value in figures.items()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--real", nargs=2, type=Path, metavar=("METERING", "FIRM.csv"), help="see README.md")
    parser.add_argument("--machines", type=int, default=50, help="of the simulated year; 0 leaves it out")
    parser.add_argument("--days", type=int, default=365)
    given = parser.parse_args()
    report = Report("metering", 60 * bool(given.real) + 4 * given.machines)
    with tempfile.TemporaryDirectory() as folder:
        if given.real:
            report.table("Real machines", real(*given.real, Path(folder)))
        if given.machines:
            title = f"{given.days} simulated days of {given.machines} machines"
            report.table(title, year(Path(folder), given.machines, given.days))


if __name__ == "__main__":
    main()
