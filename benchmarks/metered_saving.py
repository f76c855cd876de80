"""Does the interval of the metered saving hold a saving that is known?

The simulated shop of `benchmarks.floor` runs a problem's four weeks twice, with breakdowns, rush orders and
untidy bookings. The first round is the reference. Two sets of meters then log the second: in one nothing has
changed, and in the other all machines draw 6% less at work, and those on shifts go to standby after a quarter
of an hour of idling. The true saving is the difference between the two.
"""

import argparse
import math
import tempfile
from concurrent.futures import ProcessPoolExecutor
from copy import deepcopy
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np

import wattshop_solver
from benchmarks.floor_run import CYCLE, Run, repeated_jobs
from benchmarks.reporting import Report
from benchmarks.simulated_floor import DAY
from wattshop.v1.calibration_service_pb2 import CalibrateRequest
from wattshop.v1.metering_pb2 import ReconcileRequest
from wattshop.v1.problem_pb2 import Problem
from wattshop_ingest import read_problem
from wattshop_plant import Plant
from wattshop_plant.calibration.calibrations import Calibrations
from wattshop_plant.floor.orders import name_operations
from wattshop_plant.metering.requests import span_of
from wattshop_solver.model.objectives import JOULES_PER_KWH as KWH

AT_WORK, IDLE_MINUTES = 0.94, 15
PLANS_EVERY = 2 * DAY
# The scatter of a part's operation around its machine, of a run around that, of a machine's day, of the whole
# shop's day, and of a minute.
PART, RUN, MACHINE_DAY, SHOP_DAY, MINUTE = 0.15, 0.05, 0.03, 0.02, 0.1


def two_rounds(problem: Problem, seed: int, folder: Path) -> Run:
    run = Run(problem, 41, seed, folder, None)
    moments = {*range(0, 2 * CYCLE, PLANS_EVERY), *(each.start for each in run.breakdowns), *run.rushes}
    for minute in sorted(each for each in moments if each < 2 * CYCLE):
        run.go_to(minute)
        if minute == CYCLE:
            run.add(repeated_jobs(problem, 1))
        run.plan()
    run.go_to(2 * CYCLE)
    run.book(run.shop.arrived(math.inf))
    return run


def meters(run: Run, seed: int) -> dict[str, np.ndarray]:
    """Each machine's watts by the minute: without the saving, and with it from the second round on."""
    rng, minutes, found = np.random.default_rng(seed), np.arange(2 * CYCLE), {}
    shop_days = rng.normal(1, SHOP_DAY, 2 * CYCLE // DAY)
    for machine in (each for each in run.problem.machines if not each.outside):
        work_w, parts, runs = np.zeros(2 * CYCLE), {}, {}
        for minute, step in run.shop.worked[machine.id]:
            part = parts.setdefault((step.job.part, step.operation.id), rng.lognormal(0, PART))
            power_w = (step.way.power_w or machine.processing_power_w) * part
            work_w[minute] = power_w * runs.setdefault(step, rng.normal(1, RUN))
        is_on = run.shop.open[machine.id][: 2 * CYCLE]
        standby_w = machine.standby_power_w or 0.1 * machine.idle_power_w
        idle_for = minutes - np.maximum.accumulate(np.where(work_w > 0, minutes, 0))
        usual_w = np.where(work_w > 0, work_w, np.where(is_on, machine.idle_power_w, standby_w))
        rests = (idle_for > IDLE_MINUTES) & bool(machine.shifts)
        saving_w = np.where(work_w > 0, AT_WORK * work_w, np.where(rests, standby_w, usual_w))
        noise = np.repeat(shop_days * rng.normal(1, MACHINE_DAY, len(shop_days)), DAY) * rng.normal(
            1, MINUTE, len(minutes)
        )
        found[machine.id] = np.array([usual_w, np.where(minutes < CYCLE, usual_w, saving_w)]) * noise
    return found


def reconciled(run: Run, watts: dict[str, np.ndarray], store: Path):
    """On a copy of the floor's store, from the logs as text."""
    store.write_bytes(run.plant.store.path.read_bytes())
    calls, zero_s = Calibrations(Plant(store).store), run.shop.zero_s

    def requests():
        for machine, power_w in watts.items():
            rows = (f"{zero_s + 60 * minute:.0f},{each:.0f}\n" for minute, each in enumerate(power_w))
            yield CalibrateRequest(header={"machine": machine, "options": {"processing_above_w": 0}})
            yield CalibrateRequest(data=f"timestamp (s),power (W)\n{''.join(rows)}".encode())

    response = calls.calibrate(requests())
    assert not any(log.error for log in response.logs), response.logs
    return calls.reconcile(ReconcileRequest(reference=span_of(zero_s, zero_s + 60 * CYCLE)))


def trial(problem: Problem, seed: int) -> dict:
    wattshop_solver.load_kernels()
    with tempfile.TemporaryDirectory() as folder:
        run = two_rounds(problem, seed, Path(folder))
        both = meters(run, seed)
        without, answer = (
            reconciled(run, {name: each[which] for name, each in both.items()}, Path(folder) / f"{which}.db")
            for which in (0, 1)
        )
    true_j, saving = 60 * sum((each[0] - each[1]).sum() for each in both.values()), answer.saving
    return {
        "seed": seed,
        "metered, kWh": answer.total.metered_j / KWH,
        "without a record, %": 100 * answer.total.unrecorded_j / answer.total.metered_j,
        "true saving, kWh": true_j / KWH,
        "stated, kWh": saving.energy_j / KWH,
        "margin, kWh": (saving.high_j - saving.energy_j) / KWH,
        "holds the truth": bool(saving.low_j <= true_j <= saving.high_j),
        "claimed": saving.claimed,
        "stated with none, kWh": without.saving.energy_j / KWH,
        "claimed with none": without.saving.claimed,
    }


def in_the_past(given: Problem) -> Problem:
    """A log cannot be from the future. Jobs without a part get one by their route."""
    problem, routes = deepcopy(given), {}
    problem.start_time.seconds -= 4 * 52 * 7 * 86_400
    for job in problem.jobs:
        name_operations(job)
        route = tuple((each.family, *(option.machine for option in each.options)) for each in job.operations)
        job.part = job.part or routes.setdefault(route, f"part {len(routes)}")
    return problem


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problem", type=Path, help="as for benchmarks.floor")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--processes", type=int, default=2)
    given = parser.parse_args()
    problem = in_the_past(read_problem(given.problem).problem)
    report, rows = Report("metered_saving", 25 * given.seeds / given.processes), []
    with ProcessPoolExecutor(given.processes) as pool:
        for row in pool.map(partial(trial, problem), range(given.first_seed, given.first_seed + given.seeds)):
            report.record(**row)
            rows.append(row)
    merged = {
        name: (sum if isinstance(value, bool) else median)([row[name] for row in rows])
        for name, value in rows[0].items()
    }
    report.table("By seed, and then the counts and medians", [*rows, merged | {"seed": "all"}])


if __name__ == "__main__":
    main()
