"""What each part of the default search is worth: the same runs with that part switched off."""

import argparse
import threading
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import mean
from typing import NamedTuple

import numpy as np

from benchmarks import instances
from benchmarks.reporting import Report
from benchmarks.scoring import checked_front, score
from tests.solver.search import kinds
from tests.solver.shops import drawn_shop
from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.solve_pb2 import SolveSettings
from wattshop_solver import load_kernels
from wattshop_solver.model.objectives import BASE
from wattshop_solver.search.params import Params
from wattshop_solver.solving import solve_valid
from wattshop_solver.validation import validated


class Trial(NamedTuple):
    """Problems of one kind, and for each part the numbers that switch it off."""

    problems: (
        tuple[str, ...] | Callable[[int], Problem]
    )  # Names of files with known fronts, or a draw by seed.
    parts: dict[str, dict[str, float]]
    objectives: tuple[str, ...] = ("makespan",)
    peak_w: float | None = None
    time_scale: float = 1


TRIALS = {
    "four objectives": Trial(
        ("mk06", "mk10"),
        {
            "estimates": {"plain_estimate_margin": 1e9},
            "heat that follows the uphill moves": {"climb": 0},
            "runs that grow": {"most_length": 20},
            "polishing": {"polish": 0},
        },
        BASE,
    ),
    "four objectives, large": Trial(
        ("week",),
        {"tuned rules": {"tuned_rules": 0}, "going on from known knobs": {"known_knobs": 0}},
        BASE,
        time_scale=5,
    ),
    "job shop": Trial(
        lambda seed: kinds.job_shop(30, 20, seed),
        {"tabu search": {"tabu": 0}, "the pool": {"first_pool": 10**6}},
    ),
    "large job shop": Trial(
        lambda seed: kinds.job_shop(100, 100, seed),
        {"sweeps": {"sweep_due": 0}, "sweeps and windows": {"most_unwindowed": 10**6}},
        time_scale=10,
    ),
    "prices": Trial(
        lambda seed: kinds.under_prices(kinds.parallel_machines(300, 20, seed), 240, seed),
        {"ruin and recreate": {"reinsertion": 0}},
        ("cost",),
    ),
    "job shop under prices": Trial(
        lambda seed: kinds.under_prices(drawn_shop(60, seed), 24, seed),
        {"retiming": {"retiming": 0}},
        ("cost",),
    ),
    "a crew": Trial(
        lambda seed: kinds.with_a_crew(kinds.job_shop(20, 15, seed), 11),
        {
            "tabu search without resources": {"relaxed": 0},
            "turns at the resources": {"overtakes": 0, "new_turns": 0},
        },
    ),
    "a factory": Trial(
        lambda seed: kinds.factory(60, seed),
        {"grouping": {"groupings": 0, "rebatches": 0, "batch_joins": 0}},
        ("energy",),
    ),
    "power limit": Trial(
        lambda seed: kinds.power_hungry(30, 4, seed), {"levelling": {"levelling": 0}}, peak_w=90_000
    ),
}


def measure(options: argparse.Namespace, kind: str, seed: int, switches: dict[str, float]) -> float:
    """The mean score of the fronts, or else the least value of the one objective."""
    trial = TRIALS[kind]
    settings = SolveSettings(
        time_limit_s=options.seconds * trial.time_scale,
        seed=seed,
        threads=1,
        objectives=trial.objectives,
        limits={"peak_power_w": trial.peak_w},
    )

    def front(problem: Problem) -> np.ndarray:
        load_kernels()
        tables = validated(problem, settings, None)
        result = solve_valid(tables, settings, None, threading.Event(), None, None, Params(**switches))
        return checked_front(problem, result, trial.objectives)

    if callable(trial.problems):
        return float(front(trial.problems(seed)).min())
    fronts = {name: front(instances.read(options.problems / f"{name}.json")) for name in trial.problems}
    return mean(score(found, instances.known_front(options.problems, name)) for name, found in fronts.items())


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    parser.add_argument("problems", type=Path, help="the folder of four-objective problems")
    parser.add_argument(
        "--seconds", type=float, default=2, help="of each run, on one thread; more if it is large"
    )
    parser.add_argument("--seeds", type=int, default=3, help="runs of each variant")
    parser.add_argument("--processes", type=int, default=2, help="runs at a time")
    parser.add_argument("--only", nargs="+", choices=TRIALS, default=list(TRIALS), help="kinds of shop")
    options = parser.parse_args()
    report, rows, seeds = (
        Report("ablation", 60 * options.seeds * options.seconds / options.processes),
        [],
        range(options.seeds),
    )
    with ProcessPoolExecutor(options.processes, get_context("spawn")) as pool:
        for kind in options.only:
            trial = TRIALS[kind]
            parts = {"": {}, **trial.parts}
            # The variants take turns, so that a drift in the machine's speed meets them all alike.
            runs = {
                (part, seed): pool.submit(measure, options, kind, seed, parts[part])
                for seed in seeds
                for part in parts
            }
            found = {part: mean(runs[part, seed].result() for seed in seeds) for part in parts}
            for part in trial.parts:
                change = 100 * (found[part] / found[""] - 1) if found[""] else float("nan")
                rows.append(
                    {
                        "shop": kind,
                        "without": part,
                        "with": found[""],
                        "then": found[part],
                        "change, %": change,
                    }
                )
    report.table(f"One thread, mean of {options.seeds} seeds", rows)


if __name__ == "__main__":
    main()
