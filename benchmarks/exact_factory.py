"""Each objective alone against its exact optimum, on small factories that mix every rule."""

import argparse
from itertools import islice

import wattshop_solver
from benchmarks.exact import least_values, shops, within_one_percent
from benchmarks.reporting import Report, note
from benchmarks.small_factories import draw_factory
from wattshop_solver.model.objectives import FIELDS

OBJECTIVES = tuple(name for name in FIELDS if name != "safety_time")


def is_met(run: dict, name: str) -> bool:
    return within_one_percent(run["found"][name], run["optimum"][name])


def summary(runs: list[dict]) -> list[dict]:
    rows = [
        {
            "objective": name,
            "within 1%": sum(is_met(run, name) for run in runs),
            "below the grid's optimum": sum(run["found"][name] < run["optimum"][name] - 1e-3 for run in runs),
        }
        for name in OBJECTIVES
    ]
    every = sum(all(is_met(run, name) for name in OBJECTIVES) for run in runs)
    return [*rows, {"objective": "every one", "within 1%": every}]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    parser.add_argument("--shops", type=int, default=30, help="how many")
    parser.add_argument("--seconds", type=float, default=0.5, help="for a solve of one objective")
    parser.add_argument("--seed", type=int, default=1, help="of the search")
    parser.add_argument("--threads", type=int, default=2, help="of the search")
    parser.add_argument("--workers", type=int, default=1, help="of CP-SAT")
    parser.add_argument("--optima-only", action="store_true", help="prove and keep the optima, and stop")
    options = parser.parse_args()
    note("Optima that are not kept yet are proved first, which takes some minutes.")
    drawn = shops(draw_factory, OBJECTIVES, "benchmarks.factory_model", options.workers)
    solved = list(islice(drawn, options.shops))
    if options.optima_only:
        return
    report = Report("exact_factory", options.shops * len(OBJECTIVES) * options.seconds)
    wattshop_solver.load_kernels()
    runs = []
    for seed, problem, optimum in solved:
        found = {name: least_values(problem, (name,), options.seconds, options)[name] for name in OBJECTIVES}
        runs.append({"shop": seed, "optimum": optimum, "found": found})
        report.record(**runs[-1])
    report.table(f"Shops within 1% of the optimum, of {len(runs)}", summary(runs))
    misses = [
        {"shop": run["shop"], "objective": name, "optimum": run["optimum"][name], "found": run["found"][name]}
        for run in runs
        for name in OBJECTIVES
        if not is_met(run, name)
    ]
    if misses:
        report.table("Misses", misses)


if __name__ == "__main__":
    main()
