"""What each part of the default search is worth: the same runs with one part switched off."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from multiprocessing import get_context
from pathlib import Path
from statistics import mean
from unittest.mock import patch

from benchmarks import instances, methods
from benchmarks.reporting import Report
from benchmarks.scoring import score

SEARCH = "wattshop_solver.search"
# For each part, a constant and the value that switches it off.
FOUR_OBJECTIVES = {
    "nothing": None,
    "polishing flights": ("spreading.POLISH", 0),
    "starting rules": ("spreading.RULES", 0),
    "flights that grow": ("flock.LONGEST", 20),
    "heat that follows the climb": ("flight.CLIMB", 0),
    "picking by pressure": ("flight.CRITICAL", 0),
    "guesses before decoding": ("flight.PLAIN_HOPE", 1e9),
}
MAKESPAN = {
    "nothing": None,
    "tabu search": ("breeding.TABU", 0),
    "annealing": ("breeding.TABU", 1),
    "the pool": ("pool.FIRST_SIZE", 10**6),
    "the surcharge on work": ("breeding.THRIFT", 0),
}
PROBLEMS = ("mk05", "mk06", "mk07", "mk08", "mk10", "behnke56")
INSTANCES = ("mk07", "mk10", "07a", "seti5c12", "behnke37", "behnke52")


def measure(options: argparse.Namespace, name: str, seed: int, switch: tuple | None, makespan: bool) -> float:
    with patch(f"{SEARCH}.{switch[0]}", switch[1]) if switch else nullcontext():
        if makespan:
            instance = next(each for each in instances.listed(options.instances) if each.name == name)
            problem = instances.read(options.instances / instance.folder / f"{name}.fjs")
            front, _ = methods.solve(problem, options.seconds, seed, 1, ["makespan"])
            return 100 * (front.min() / instance.best_makespan - 1)
        front, _ = methods.solve(instances.read(options.problems / f"{name}.json"), options.seconds, seed, 1)
        return score(front, instances.known_front(options.problems, name))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    parser.add_argument("problems", type=Path, help="the folder of four-objective problems")
    parser.add_argument("instances", type=Path, help="the folder of public instances")
    parser.add_argument("--seconds", type=float, default=2, help="of each run, on one thread")
    parser.add_argument("--seeds", type=int, default=3, help="runs of each variant on each problem")
    parser.add_argument("--processes", type=int, default=2, help="runs at a time")
    options = parser.parse_args()
    count = options.seeds * (len(FOUR_OBJECTIVES) * len(PROBLEMS) + len(MAKESPAN) * len(INSTANCES))
    report = Report("ablation", count * (options.seconds + 0.3) / options.processes)
    tables = (
        ("Four objectives: score", FOUR_OBJECTIVES, PROBLEMS),
        ("Makespan: gap, %", MAKESPAN, INSTANCES),
    )
    with ProcessPoolExecutor(options.processes, get_context("spawn")) as pool:
        for title, parts, names in tables:
            # The variants take turns, so that a drift in the machine's speed meets them all alike.
            runs = {
                (part, name, seed): pool.submit(measure, options, name, seed, switch, parts is MAKESPAN)
                for name in names
                for seed in range(options.seeds)
                for part, switch in parts.items()
            }
            rows = []
            for part in parts:
                row = {
                    name: mean(runs[part, name, k].result() for k in range(options.seeds)) for name in names
                }
                rows.append({"without": part, **row, "mean": mean(row.values())})
            report.table(f"{title} ({options.seconds:g} s, one thread, mean of {options.seeds} seeds)", rows)


if __name__ == "__main__":
    main()
