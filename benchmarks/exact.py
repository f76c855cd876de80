"""wattshop's best value of each objective against the exact optimum, on small shops with every feature."""

import argparse
import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from importlib import import_module
from itertools import count, islice
from pathlib import Path

from google.protobuf import json_format

import wattshop_solver
from benchmarks import methods
from benchmarks.reporting import RESULTS, Report, note
from benchmarks.scoring import confirm
from benchmarks.small_shops import draw_shop
from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import Objectives, Schedule
from wattshop_solver.bounds import lower_bounds
from wattshop_solver.model.objectives import FIELDS, stated

OBJECTIVES = tuple(name for name in FIELDS if name not in ("setup_time", "late_jobs", "safety_time"))
WAYS = ("alone", "all nine at once")
OPTIMA = RESULTS / "optima"


def optima(problem: Problem, objectives: Sequence[str], model: str, workers: int) -> dict[str, float] | None:
    """Each objective's optimum, confirmed by the plain evaluator. None if the shop has no schedule.

    `model` names the module that proves those which are not kept yet. No lower bound may pass an optimum.
    """
    found = {}
    for objective in objectives:
        path = _cache_path(problem, objective)
        if not path.exists():
            _prove(problem, objective, model, workers, path)
        kept = json.loads(path.read_text())
        if kept is None:
            return None
        confirm(problem, json_format.ParseDict(kept["schedule"], Schedule()), [objective], [kept["value"]])
        found[objective] = kept["value"]
    check_bounds(lower_bounds(problem), found)
    return found


def check_bounds(bounds: Objectives, optimum: dict[str, float]) -> None:
    for name, bound in stated(bounds).items():
        if name in optimum and bound > optimum[name] + 1e-9 * abs(bound) + 1e-4:
            raise AssertionError(f"the lower bound of {name} is {bound}, but its optimum is {optimum[name]}")


def _cache_path(problem: Problem, objective: str) -> Path:
    digest = hashlib.sha256(problem.SerializeToString(deterministic=True)).hexdigest()
    return OPTIMA / f"{digest[:16]}-{objective}.json"


def _prove(problem: Problem, objective: str, model: str, workers: int, path: Path) -> None:
    best = import_module(model).optimum(problem, objective, workers)
    kept = best and {"value": best.value, "schedule": json_format.MessageToDict(best.schedule)}
    OPTIMA.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(kept))


def shops(
    draw: Callable[[int], Problem], objectives: Sequence[str], model: str, workers: int
) -> Iterator[tuple[int, Problem, dict[str, float]]]:
    """The drawn shops that have a schedule, in order of their seeds."""
    for seed in count():
        problem = draw(seed)
        if best := optima(problem, objectives, model, workers):
            yield seed, problem, best


def within_one_percent(value: float, optimum: float) -> bool:
    return bool(value <= optimum + 0.01 * abs(optimum) + 1e-4)


def least_values(problem: Problem, objectives: tuple[str, ...], seconds: float, options) -> dict[str, float]:
    try:
        front, _ = methods.solve(problem, seconds, options.seed, options.threads, objectives)
    except (wattshop_solver.ProblemError, AssertionError) as error:
        note(f"No valid schedule for {', '.join(objectives)}, which counts as a miss: {error}")
        return dict.fromkeys(objectives, float("inf"))
    return dict(zip(objectives, front.min(axis=0).tolist(), strict=True))


def summary(runs: list[dict]) -> list[dict]:
    def shops_met(way: str, objectives: tuple[str, ...]) -> int:
        met = [[within_one_percent(run[way][x], run["optimum"][x]) for x in objectives] for run in runs]
        return sum(map(all, met))

    rows = [{"objective": name, **{way: shops_met(way, (name,)) for way in WAYS}} for name in OBJECTIVES]
    for row, name in zip(rows, OBJECTIVES, strict=True):
        below = [min(run[way][name] for way in WAYS) < run["optimum"][name] - 1e-3 for run in runs]
        row["below the grid's optimum"] = sum(below)
    return [*rows, {"objective": "every one", **{way: shops_met(way, OBJECTIVES) for way in WAYS}}]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    parser.add_argument("--shops", type=int, default=30, help="how many")
    parser.add_argument("--seconds", type=float, default=0.5, help="for a solve of one objective")
    parser.add_argument("--seconds-all", type=float, default=2, help="for the solve of all nine")
    parser.add_argument("--seed", type=int, default=1, help="of the search")
    parser.add_argument("--threads", type=int, default=2, help="of the search")
    parser.add_argument("--workers", type=int, default=1, help="of CP-SAT")
    parser.add_argument("--optima-only", action="store_true", help="prove and keep the optima, and stop")
    options = parser.parse_args()
    note("Optima that are not kept yet are proved first, which takes some minutes.")
    solved = list(
        islice(shops(draw_shop, OBJECTIVES, "benchmarks.exact_model", options.workers), options.shops)
    )
    if options.optima_only:
        return
    report = Report("exact", options.shops * (9 * options.seconds + options.seconds_all + 0.5))
    wattshop_solver.load_kernels()
    runs, misses = [], []
    for seed, problem, optimum in solved:
        alone = {name: least_values(problem, (name,), options.seconds, options)[name] for name in OBJECTIVES}
        together = least_values(problem, OBJECTIVES, options.seconds_all, options)
        runs.append({"shop": seed, "optimum": optimum, **dict(zip(WAYS, (alone, together), strict=True))})
        report.record(**runs[-1])
        for name, value in optimum.items():
            if not within_one_percent(max(alone[name], together[name]), value):
                found = {way: runs[-1][way][name] for way in WAYS}
                misses.append({"shop": seed, "objective": name, "optimum": value, **found})
    report.table(f"Shops within 1% of the optimum, of {len(runs)}", summary(runs))
    if misses:
        report.table("Misses", misses)


if __name__ == "__main__":
    main()
