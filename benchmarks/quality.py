"""The rows of `benchmarks.search` that measure how good the schedules are."""

from argparse import Namespace
from collections import defaultdict
from collections.abc import Iterator, Sequence
from statistics import mean, median

import numpy as np

from benchmarks import instances, methods
from benchmarks.instances import BRANDIMARTE, Instance, known_front, read
from benchmarks.reporting import Report
from benchmarks.scoring import points_found, score
from wattshop_solver.model.objectives import BASE

CP_SAT = "CP-SAT"
PEERS = (*methods.PYMOO, CP_SAT)
LARGE = ("behnke56", "week")
KACEM_OBJECTIVES = ("makespan", "workload", "max_workload")


def chosen(options: Namespace, names: Sequence[str]) -> list[str]:
    return [name for name in names if not options.only or name in options.only]


def fronts(options: Namespace, report: Report) -> Iterator[dict]:
    scores = _scores(options, report, BRANDIMARTE, 10)
    report.table("Four objectives, 10 s", _score_rows(scores))
    medians = [median(each) for each in scores.values()]
    yield target("mk01–mk10, 10 s: mean score", mean(medians), "≥", 0.985)
    yield target("mk01–mk10, 10 s: least score", min(medians), "≥", 0.96)


def quick(options: Namespace, report: Report) -> Iterator[dict]:
    ours = _scores(options, report, BRANDIMARTE, 1)
    theirs = _peer_scores(options, report, list(ours))
    rows = _score_rows(ours)
    for peer in options.peers:
        medians = [median(theirs[peer, name]) for name in ours]
        for row, value in zip(rows, [*medians, mean(medians)], strict=True):
            row[f"{peer}, 10 s"] = value
    report.table("Four objectives, 1 s", rows)
    yield target("mk01–mk10, 1 s: mean score", rows[-1]["score"], "≥", 0.94)
    for peer in options.peers:
        ahead = sum(median(ours[name]) > median(theirs[peer, name]) for name in ours)
        yield target(f"mk01–mk10, 1 s: problems ahead of {peer} in 10 s", ahead, "≥", len(ours))


def large(options: Namespace, report: Report) -> Iterator[dict]:
    scores = _scores(options, report, LARGE, 30)
    report.table("Large shops, 30 s", _score_rows(scores)[:-1])
    for name, each in scores.items():
        yield target(f"{name}, 30 s: score", median(each), "≥", 0.95)


def k4x5(options: Namespace, report: Report) -> Iterator[dict]:
    exact = known_front(options.problems, "k4x5")
    yield _exact_front(options, report, options.problems / "k4x5.json", exact, BASE, 1)


def kacem(options: Namespace, report: Report) -> Iterator[dict]:
    for name, exact in instances.kacem_fronts(options.instances).items():
        path = options.instances / "kacem" / f"{name}.fjs"
        yield _exact_front(options, report, path, exact, KACEM_OBJECTIVES, 2)


def makespan(options: Namespace, report: Report) -> Iterator[dict]:
    gap = _makespan_gap(options, report, "Mk01–Mk10", instances.brandimarte(options.instances))
    yield target("makespan, Mk01–Mk10, 10 s: mean gap, %", gap, "≤", 0.6)


def sample(options: Namespace, report: Report) -> Iterator[dict]:
    gap = _makespan_gap(options, report, "the sample", instances.sample(options.instances))
    yield target("makespan, Dauzère, Barnes, Hurink and Behnke, 10 s: mean gap, %", gap, "≤", 1.5)


def target(work: str, measured: float, relation: str, goal: float) -> dict:
    met = measured >= goal if relation == "≥" else measured <= goal
    return {"work": work, "measured": measured, "target": f"{relation} {goal:,}", "met": bool(met)}


def _scores(options: Namespace, report: Report, names: Sequence[str], seconds: float) -> dict[str, list]:
    scores = defaultdict(list)
    seconds *= options.time_scale
    for name in chosen(options, names):
        problem, known = read(options.problems / f"{name}.json"), known_front(options.problems, name)
        for seed in range(1, options.seeds + 1):
            front, result = methods.solve(problem, seconds, seed, options.threads)
            scores[name].append(score(front, known))
            facts = {"score": scores[name][-1], "evaluations": result.search.evaluations}
            report.record(problem=name, method="wattshop", seconds=seconds, seed=seed, **facts)
    return scores


def _score_rows(scores: dict[str, list]) -> list[dict]:
    rows = [{"problem": k, "score": median(x), "least": min(x), "most": max(x)} for k, x in scores.items()]
    return [*rows, {"problem": "mean", "score": mean(row["score"] for row in rows)}]


def _peer_scores(options: Namespace, report: Report, names: list[str]) -> dict[tuple[str, str], list]:
    scores = defaultdict(list)
    seconds, seeds = 10 * options.time_scale, range(1, options.peer_seeds + 1)

    def keep(peer: str, name: str, seed: int, front: np.ndarray) -> None:
        scores[peer, name].append(score(front, known_front(options.problems, name)))
        report.record(problem=name, method=peer, seconds=seconds, seed=seed, score=scores[peer, name][-1])

    runs = [(options.problems / f"{name}.json", seed) for name in names for seed in seeds]
    pymoo = [peer for peer in options.peers if peer in methods.PYMOO]
    tasks = [methods.Task(peer, path, seconds, seed) for path, seed in runs for peer in pymoo]
    for task, run in methods.run_all(tasks, options.threads):
        keep(task.method, task.path.stem, task.seed, run.front)
    if CP_SAT in options.peers:
        from benchmarks import cpsat

        for path, seed in runs:
            known = known_front(options.problems, path.stem)
            keep(CP_SAT, path.stem, seed, cpsat.sweep(read(path), known, seconds, seed, options.threads))
    return scores


def _exact_front(options, report, path, exact, objectives, seconds) -> dict:
    found = []
    for seed in range(1, options.seeds + 1):
        front, _ = methods.solve(read(path), seconds * options.time_scale, seed, options.threads, objectives)
        found.append(points_found(front, exact))
        report.record(problem=path.stem, seed=seed, points_found=found[-1], of=len(exact))
    return target(f"{path.stem}, {seconds} s: points of the exact front", median(found), "≥", len(exact))


def _makespan_gap(options: Namespace, report: Report, title: str, members: list[Instance]) -> float:
    def ours(problem, seconds: float, seed: int, threads: int) -> float:
        return float(methods.solve(problem, seconds, seed, threads, ["makespan"])[0].min())

    solvers = {"wattshop": (ours, options.seeds)}
    if options.makespan_peer:
        from benchmarks import cpsat

        solvers[CP_SAT] = (cpsat.least_makespan, options.peer_seeds)
    rows = []
    for instance in members:
        if not chosen(options, [instance.name]):
            continue
        problem = read(options.instances / instance.folder / f"{instance.name}.fjs")
        rows.append({"instance": str(instance), "best known": instance.best_makespan})
        for method, (least_makespan, seeds) in solvers.items():
            found = []
            for seed in range(1, seeds + 1):
                found.append(least_makespan(problem, 10 * options.time_scale, seed, options.threads))
                report.record(problem=str(instance), method=method, seed=seed, makespan=found[-1])
            gap = 100 * (median(found) / instance.best_makespan - 1)
            rows[-1] |= {method: median(found), f"{method} gap, %": gap}
    means = {f"{method} gap, %": mean(row[f"{method} gap, %"] for row in rows) for method in solvers}
    report.table(f"Makespan alone, {title}, 10 s", [*rows, {"instance": "mean", **means}])
    return means["wattshop gap, %"]
