"""What a planner gets with no options: a first plan, and new plans a day later."""

import argparse
from copy import deepcopy
from pathlib import Path

import wattshop_solver
from benchmarks.reporting import Report
from benchmarks.week_shop import DAY_S
from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.solve_pb2 import SolveResult, SolveSettings
from wattshop_ingest import read_problem


def with_a_new_order(problem: Problem, seed: int) -> Problem:
    """One of the jobs comes again after a day, with as much time from its release to its due date."""
    problem = deepcopy(problem)
    job = problem.jobs.add()
    job.CopyFrom(problem.jobs[seed * 7 % (len(problem.jobs) - 1)])
    job.id, job.release_s, job.due_s = "new order", DAY_S, DAY_S + job.due_s - job.release_s
    return problem


def measured(problem: Problem, seed: int, seconds: float) -> dict[str, object]:
    def solve(problem: Problem, **more: object) -> SolveResult:
        return wattshop_solver.solve(problem, SolveSettings(time_limit_s=seconds, seed=seed, **more))

    result, least = solve(problem), solve(problem, objectives=["energy"], limits={"total_tardiness_s": 0})
    plan, saving = result.schedules[result.recommended], result.saving
    on_time = [each.objectives for each in result.schedules if not each.objectives.total_tardiness_s]
    energy_j = min((each.energy_j for each in on_time), default=float("inf"))
    row = {
        "seed": seed,
        "late jobs": len(result.late_jobs),
        "energy saved, %": 100 * saving.energy_j / saving.baseline_total.energy_j,
        "least on-time energy above a run for it alone, %": 100
        * (energy_j / least.schedules[0].objectives.energy_j - 1),
    }
    for case, later in (("nothing changed", problem), ("a new order", with_a_new_order(problem, seed))):
        new = solve(wattshop_solver.fix_started(later, plan, DAY_S))
        row[f"moved with {case}, %"] = 100 * len(new.changed_operations) / len(plan.operations)
        row[f"late jobs with {case}"] = len(new.late_jobs)
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problem", type=Path, help="of some days or weeks, with powers and due dates")
    parser.add_argument("--seconds", type=float, default=10, help="for each solve")
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    report, rows = Report("defaults", 4 * options.seeds * options.seconds), []
    problem = read_problem(options.problem).problem
    for seed in range(1, options.seeds + 1):
        rows.append(measured(problem, seed, options.seconds))
        report.record(**rows[-1])
    report.table(f"{options.problem.name} with no options", rows)


if __name__ == "__main__":
    main()
