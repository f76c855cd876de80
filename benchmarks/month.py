"""A factory's month with default settings: the first plan, the energy, many such months, and the bill."""

import argparse
import multiprocessing
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median

from google.protobuf import json_format

import wattshop_solver
from benchmarks import months
from benchmarks.preparation import peak_mb
from benchmarks.reporting import Report
from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import Schedule
from wattshop.v1.solve_pb2 import SolveResult, SolveSettings
from wattshop_ingest import read_problem
from wattshop_solver.model.objectives import JOULES_PER_KWH


def confirmed(problem: Problem, schedule: Schedule) -> Schedule:
    """The schedule with the plain evaluator's figures. It must be valid."""
    verdict = wattshop_solver.evaluate(problem, schedule)
    if not verdict.valid:
        raise AssertionError(f"invalid schedule: {verdict.broken_rules[0].description}")
    return verdict.schedule


def recommended(problem: Problem, result: SolveResult) -> Schedule:
    """Once every schedule of the front has proved valid."""
    return [confirmed(problem, schedule) for schedule in result.schedules][result.recommended]


def beside(ours: Schedule, theirs: Schedule) -> dict:
    new, old = ours.objectives, theirs.objectives
    return {
        "late jobs": new.late_job_count,
        "dispatching's late jobs": old.late_job_count,
        "tardiness, h": new.total_tardiness_s / months.HOUR_S,
        "dispatching's tardiness, h": old.total_tardiness_s / months.HOUR_S,
        "kWh": new.energy_j / JOULES_PER_KWH,
        "dispatching's kWh": old.energy_j / JOULES_PER_KWH,
        "less energy, %": 100 * (1 - new.energy_j / old.energy_j),
    }


def first_plan(month: Problem, _: Schedule, settings: SolveSettings) -> dict:
    """The search is cancelled as soon as it has a front. The time runs until the answer is there."""
    cancelled, began = threading.Event(), time.perf_counter()
    result = wattshop_solver.solve(
        month, settings, cancelled=cancelled, on_progress=lambda _: cancelled.set()
    )
    seconds = time.perf_counter() - began
    return {"seconds": seconds, "late jobs": recommended(month, result).objectives.late_job_count}


def default_plan(month: Problem, dispatched: Schedule, settings: SolveSettings) -> dict:
    result = wattshop_solver.solve(month, settings)
    return {
        "valid schedules": len(result.schedules),
        **beside(recommended(month, result), confirmed(month, dispatched)),
    }


def ten_shops(month: Problem, _: Schedule, settings: SolveSettings) -> dict:
    return _apart(months.side_by_side(month, 10), settings)


def a_year(month: Problem, _: Schedule, settings: SolveSettings) -> dict:
    count = months.most_in_a_row(month)
    return {"months": count, **_apart(months.in_a_row(month, count), settings)}


def _apart(problem: Problem, settings: SolveSettings) -> dict:
    """In a process of its own, so that the peak memory is that of this solve."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_large, problem.SerializeToString(), settings.SerializeToString()).result()


def _large(problem_bytes: bytes, settings_bytes: bytes) -> dict:
    problem = Problem.FromString(problem_bytes)
    wattshop_solver.load_kernels()
    began = time.perf_counter()
    result = wattshop_solver.solve(problem, SolveSettings.FromString(settings_bytes))
    cost = {"seconds": time.perf_counter() - began, "peak MB": peak_mb()}
    ours, theirs = recommended(problem, result), confirmed(problem, result.saving.baseline_schedule)
    return {
        "operations": len(ours.operations),
        "valid schedules": len(result.schedules),
        **cost,
        **beside(ours, theirs),
    }


def whole_bill(month: Problem, dispatched: Schedule, settings: SolveSettings) -> dict:
    problem = months.with_bill(month, settings.seed)
    settings.baseline.CopyFrom(dispatched)
    result = wattshop_solver.solve(problem, settings)
    ours, saving = recommended(problem, result).objectives, result.saving
    theirs = confirmed(problem, dispatched).objectives
    causes = {
        field.name: getattr(saving.causes, field.name).energy_cost
        for field in saving.causes.DESCRIPTOR.fields
    }
    if abs(sum(causes.values()) - saving.energy_cost) > 0.005:
        raise AssertionError(f"the causes {causes} do not add up to the saving of {saving.energy_cost}")
    return {
        "dispatching's bill": saving.baseline_total.energy_cost,
        "saved": saving.energy_cost,
        "saved, %": 100 * saving.energy_cost / saving.baseline_total.energy_cost,
        **{f"by {name.replace('_', ' ')}": money for name, money in causes.items()},
        "peak, kW": ours.peak_power_w / 1000,
        "dispatching's peak, kW": theirs.peak_power_w / 1000,
        "late jobs": ours.late_job_count,
    }


# Each part's function, how many long solves it takes, and its title.
PARTS = {
    "first": (first_plan, 0, "The time until a valid plan"),
    "default": (default_plan, 1, "Default settings, against the dispatched plan"),
    "shops": (ten_shops, 1, "Ten such shops side by side, against wattshop's own dispatching"),
    "year": (a_year, 1, "The same shop for a year, against wattshop's own dispatching"),
    "bill": (whole_bill, 1, "The modelled saving in EUR with a simulated bill, against the dispatched plan"),
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    parser.add_argument(
        "problem", type=Path, help="a month with a start time and a horizon, and no fixed work"
    )
    parser.add_argument("dispatched", type=Path, help="a valid schedule of it, as JSON")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS), help="what to measure")
    parser.add_argument("--seconds", type=float, default=60, help="for a solve")
    parser.add_argument("--seeds", type=int, default=3, help="how many runs of each part")
    parser.add_argument("--threads", type=int, default=2, help="of the search")
    options = parser.parse_args()
    month = read_problem(options.problem).problem
    dispatched = json_format.Parse(options.dispatched.read_bytes(), Schedule())
    report = Report(
        "month", options.seeds * sum(PARTS[part][1] * options.seconds + 5 for part in options.parts)
    )
    wattshop_solver.load_kernels()
    for part in options.parts:
        measure, _, title = PARTS[part]
        runs = {}
        for seed in range(1, options.seeds + 1):
            settings = SolveSettings(time_limit_s=options.seconds, seed=seed, threads=options.threads)
            runs[seed] = measure(month, dispatched, settings)
            report.record(part=part, seed=seed, **runs[seed])
        runs["median"] = {column: median(run[column] for run in runs.values()) for column in runs[1]}
        report.table(title, [{"seed": seed, **run} for seed, run in runs.items()])


if __name__ == "__main__":
    main()
