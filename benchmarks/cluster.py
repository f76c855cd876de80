"""Two Dask workers of one thread each, on loopback, beside two local threads."""

import argparse
import tempfile
from pathlib import Path
from statistics import median

import wattshop_solver
from benchmarks.instances import known_front, read
from benchmarks.reporting import Report
from benchmarks.scoring import checked_front, score
from tests.solver.dask_processes import dask_cluster
from wattshop.v1.solve_pb2 import SolveSettings


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    parser.add_argument("problem", type=Path, help="a problem with its best known front in fronts/ beside it")
    parser.add_argument("--seconds", type=float, default=30, help="of each run")
    parser.add_argument("--seeds", type=int, default=3, help="runs of each kind")
    options = parser.parse_args()
    report = Report("cluster", 2 * options.seeds * (options.seconds + 1) + 10)
    problem, known = read(options.problem), known_front(options.problem.parent, options.problem.stem)
    wattshop_solver.load_kernels()
    scores: dict[str, list[float]] = {"two local threads": [], "two workers": []}
    with tempfile.TemporaryDirectory() as folder, dask_cluster(Path(folder), workers=2) as (address, _):
        for seed in range(1, options.seeds + 1):
            for where, cluster in zip(scores, (None, address), strict=True):
                settings = SolveSettings(time_limit_s=options.seconds, seed=seed, threads=2)
                result = wattshop_solver.solve(problem, settings, cluster=cluster)
                if result.warnings:
                    raise AssertionError(result.warnings)
                scores[where].append(score(checked_front(problem, result), known))
                report.record(
                    where=where, seed=seed, score=scores[where][-1], evaluations=result.search.evaluations
                )
    rows = [{"on": where, "score": median(x), "least": min(x), "most": max(x)} for where, x in scores.items()]
    report.table(f"{options.problem.stem}, {options.seconds:g} s, median of {options.seeds} seeds", rows)


if __name__ == "__main__":
    main()
