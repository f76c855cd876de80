"""The floor, run against a simulated shop: are its plans sound, better than dispatching, and quick?

`month` plans again at each shift, breakdown and rush order, with wattshop and with dispatching. `replan` sets
a short search from the released plan beside a long one from nothing. `speed` times a server's calls at first
and after a year, in which the problem's jobs come again every four weeks.
"""

import argparse
import math
import statistics
import tempfile
import time
from copy import deepcopy
from pathlib import Path

import wattshop_solver
from benchmarks.breakdown import points
from benchmarks.floor_run import CYCLE, FAULTS, SHIFT, Run, repeated_jobs, rush_order
from benchmarks.reporting import Report
from benchmarks.simulated_floor import DAY
from tests.server.process import running_server
from wattshop.v1 import floor_pb2
from wattshop.v1 import floor_service_pb2 as pb
from wattshop.v1.floor_pb2 import Event, FloorSolve
from wattshop.v1.floor_service_pb2_grpc import FloorServiceStub
from wattshop.v1.scheduler_service_pb2 import SolveRequest
from wattshop.v1.scheduler_service_pb2_grpc import SchedulerServiceStub
from wattshop.v1.solve_pb2 import SolveSettings
from wattshop_ingest import read_problem
from wattshop_plant.floor.orders import name_operations
from wattshop_solver.model import objectives
from wattshop_solver.model.objectives import JOULES_PER_KWH


def month(run: Run) -> dict[str, float]:
    """After the last day, the shop finishes the last plan, so that both ways of planning do the same work."""
    for minute in run.moments():
        run.go_to(minute, promising=run.settings is not None)
        run.plan()
    run.go_to(max(run.end, *(each.end for each in run.breakdowns)))
    run.book(run.shop.arrived(math.inf))
    run.plan()
    run.shop.run_until(math.inf)
    figures = {
        name: run.counts[name] for name in ("plans", "promises", *FAULTS, "planned for want of a booking")
    }
    if undone := [key for key, step in run.shop.steps.items() if step.end is None]:
        raise SystemExit(f"The last plan left work undone: {undone}")
    verdict = wattshop_solver.evaluate(*run.shop.history())
    assert verdict.valid, verdict.broken_rules
    return {
        "late jobs": len(verdict.late_jobs),
        "tardiness, h": verdict.schedule.objectives.total_tardiness_s / 3600,
        "energy, kWh": (verdict.schedule.objectives.energy_j + run.shop.scrapped_j) / JOULES_PER_KWH,
        "changed operations": run.counts["changed operations"],
        **figures,
        "longest promise, s": max(run.promise_s, default=0.0),
    }


def replanned(run: Run, long_s: float, count: int) -> list[dict]:
    """After each of the first breakdowns. The run from nothing has no frozen window, and judges all."""
    rows, starts = [], [each.start for each in run.breakdowns][:count]
    for minute in (each for each in run.moments() if each <= starts[-1]):
        run.go_to(minute)
        if minute in starts:
            short, thawed = run.settings, FloorSolve(freeze_s=0)
            cold = run.floors.prepare(thawed, short).problem
            cold.ClearField("previous")
            alike = deepcopy(short)
            alike.objectives.extend(objectives.chosen(cold, short))
            long = SolveSettings(time_limit_s=long_s, seed=short.seed, threads=short.threads or None)
            quick, judge = f"{short.time_limit_s:g} s", run.plant.solve(cold, long)
            long.seed += 1000
            results = {
                f"{quick} from the plan, by default": run.floors.solve(FloorSolve(), short),
                f"{quick} from the plan, not frozen": run.floors.solve(thawed, short),
                f"{quick} from the plan, not frozen, changes not counted": run.floors.solve(thawed, alike),
                f"{quick} from nothing": run.plant.solve(cold, short),
                f"{long_s:g} s from nothing": judge,
                f"{long_s:g} s from nothing, another seed": run.plant.solve(cold, long),
            }
            for case, result in results.items():
                values = result.schedules[result.recommended].objectives
                rows.append(
                    {
                        "case": case,
                        "points behind": points(judge, judge) - points(judge, result),
                        "late jobs": len(result.late_jobs),
                        "tardiness, h": values.total_tardiness_s / 3600,
                        "safety time used, h": values.safety_time_used_s / 3600,
                        "makespan, h": values.makespan_s / 3600,
                        "energy, kWh": values.energy_j / JOULES_PER_KWH,
                    }
                )
        run.plan()
    return rows


def timed(run: Run, limit_s: float) -> dict[str, float]:
    """Medians over gRPC. The bookings repeat what the floor expects of running work."""
    now, floor = run.shop.time(run.shop.now), run.floors.get_floor(pb.GetFloorRequest())
    work = max(floor.operations, key=lambda each: each.remaining_s)
    known = {"time": now, "job": work.job, "operation_id": work.operation_id, "remaining_s": work.remaining_s}
    asked, job = FloorSolve(now_time=now), rush_order(run.models[0], "timed")

    def median_s(call, requests) -> float:
        taken_s = []
        for request in requests:
            time.sleep(0.05)
            began = time.perf_counter()
            call(request)
            taken_s.append(time.perf_counter() - began)
        return statistics.median(taken_s[1:])

    events = [Event(id=f"{run.shop.now} {n}", kind=floor_pb2.EVENT_KIND_PROGRESS, **known) for n in range(41)]
    with running_server(run.plant.store.path) as server:
        stub, scheduler = FloorServiceStub(server.channel), SchedulerServiceStub(server.channel)
        solve = SolveRequest(floor=asked, settings={"time_limit_s": limit_s})
        return {
            "open operations": sum(each.state != floor_pb2.WORK_STATE_DONE for each in floor.operations),
            "store, MB": run.plant.store.path.stat().st_size / 2**20,
            "booking, ms": 1000
            * median_s(stub.BookEvents, [pb.BookEventsRequest(events=[e]) for e in events]),
            "show, ms": 1000 * median_s(stub.GetFloor, [pb.GetFloorRequest(now_time=now)] * 6),
            "promise, s": median_s(stub.PromiseJob, [pb.PromiseJobRequest(jobs=[job], floor=asked)] * 4),
            f"plan with a limit of {limit_s:g} s, s": median_s(scheduler.Solve, [solve] * 4),
        }


def year(run: Run, cycles: int, limit_s: float) -> list[dict]:
    """It plans once a day, and is timed in the second shift of the first and of the last four weeks."""
    rows, marks = [], (SHIFT + 60, cycles * CYCLE + SHIFT + 60)
    for minute in sorted({*range(0, marks[1], DAY), *marks, *(at for at in run.rushes if at < marks[1])}):
        run.go_to(minute)
        if minute and minute % CYCLE == 0:
            run.add(repeated_jobs(run.problem, minute // CYCLE))
        if minute in marks:
            rows.append({"day": minute // DAY, **timed(run, limit_s)})
        elif minute in run.shifts or minute % CYCLE == 0:
            run.plan()
    ratios = {
        name: rows[1][name] / value for name, value in rows[0].items() if name not in ("day", "store, MB")
    }
    return [*rows, {"day": "ratio", **ratios}]


def means(rows: list[dict], key: str) -> list[dict]:
    """Faults are summed, so that none can round away."""
    merged = {"longest promise, s": max} | dict.fromkeys(FAULTS, sum)
    groups = {name: [row for row in rows if row[key] == name] for name in dict.fromkeys(r[key] for r in rows)}
    return [
        {key: name}
        | {c: merged.get(c, statistics.fmean)([r[c] for r in own]) for c in own[0] if c not in (key, "seed")}
        for name, own in groups.items()
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problem", type=Path, help="with a start time, powers, and no fixed work")
    parser.add_argument(
        "--rows", nargs="+", choices=["month", "replan", "speed"], default=["month", "replan", "speed"]
    )
    parser.add_argument("--days", type=int, default=20, help="working days")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--time-limit", type=float, default=2, help="seconds for each new plan")
    parser.add_argument("--long-limit", type=float, default=20, help="seconds for a plan from nothing")
    parser.add_argument("--replans", type=int, default=2, help="breakdowns of each seed in replan")
    parser.add_argument("--cycles", type=int, default=13, help="times four weeks in speed")
    parser.add_argument(
        "--year-limit", type=float, default=0.3, help="seconds for each plan on the way there"
    )
    parser.add_argument("--threads", type=int)
    given = parser.parse_args()
    problem, seeds = read_problem(given.problem).problem, range(1, given.seeds + 1)
    for job in problem.jobs:
        name_operations(job)
    short_s, long_s = given.time_limit, given.long_limit
    expected_s = {
        "month": given.seeds * given.days * 3.2 * (short_s + 2),
        "replan": given.seeds * given.replans * (2 * long_s + 11 * (short_s + 1)),
        "speed": given.cycles * 20 * (given.year_limit + 1) + 60,
    }
    report = Report("floor", sum(expected_s[row] for row in given.rows))
    wattshop_solver.load_kernels()

    with tempfile.TemporaryDirectory() as folder:

        def new_run(seed: int, limit_s: float | None, days: int = given.days) -> Run:
            settings = SolveSettings(time_limit_s=limit_s, seed=seed, threads=given.threads)
            return Run(problem, days, seed, Path(folder), settings if limit_s else None)

        if "month" in given.rows:
            rows = []
            for seed in seeds:
                for name, limit_s in ("wattshop", short_s), ("dispatching", None):
                    rows.append({"planned by": name, "seed": seed, **month(new_run(seed, limit_s))})
                    report.record(**rows[-1])
            report.table(f"{given.days} working days, by seed", rows)
            report.table("Means over the seeds, with faults summed", means(rows, "planned by"))
        if "replan" in given.rows:
            rows = [row for seed in seeds for row in replanned(new_run(seed, short_s), long_s, given.replans)]
            report.table("A new plan after a breakdown", means(rows, "case"))
        if "speed" in given.rows:
            run = new_run(1, given.year_limit, 20 * given.cycles + 1)
            report.table("A server's calls, at first and at last", year(run, given.cycles, short_s))
            report.table("Faults on the way", [{name: run.counts[name] for name in ("plans", *FAULTS)}])


if __name__ == "__main__":
    main()
