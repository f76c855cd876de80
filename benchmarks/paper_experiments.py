"""The paper's experiments on mk01–mk10, at equal time on one thread each."""

import argparse
from collections import defaultdict
from pathlib import Path

import moocore
import numpy as np
from scipy import stats

import wattshop_solver
from benchmarks import methods
from benchmarks.instances import BRANDIMARTE
from benchmarks.methods import DEFAULT, PAPER, SNAPSHOTS, Run, Task
from benchmarks.reporting import Report
from benchmarks.scoring import REFERENCE
from wattshop_solver.model.objectives import BASE

METHODS = (*methods.VARIANTS, *methods.PYMOO, DEFAULT)
PLOTTED = ("mk04", "mk08", "mk09")  # Those of the paper's figure 7.


class Yardstick:
    """Measures fronts against the best points of every run on a problem, scaled to the range of them all."""

    def __init__(self, runs: dict[str, list[Run]]) -> None:
        points = np.vstack([run.front for each in runs.values() for run in each])
        self.least, self.extent = points.min(axis=0), np.maximum(np.ptp(points, axis=0), 1)
        self.best = self._scaled(moocore.filter_dominated(points))

    def _scaled(self, front: np.ndarray) -> np.ndarray:
        return (front - self.least) / self.extent

    def igd(self, front: np.ndarray) -> float:
        return float(moocore.igd(self._scaled(front), self.best))

    def hypervolume(self, front: np.ndarray) -> float:
        """As a share of the box that reaches from the ideal point to 1.1."""
        return float(moocore.hypervolume(self._scaled(front), ref=REFERENCE)) / REFERENCE ** len(BASE)


def compare(report: Report, runs: dict[str, dict[str, list[Run]]]) -> None:
    """Tables of mean IGD and hypervolume, with rank tests that take each problem as one observation."""
    sticks = {name: Yardstick(each) for name, each in runs.items()}
    for title, measure, sign in (("IGD", Yardstick.igd, -1), ("Hypervolume", Yardstick.hypervolume, 1)):
        means = {
            method: np.array(
                [np.mean([measure(sticks[k], run.front) for run in runs[k][method]]) for k in runs]
            )
            for method in METHODS
        }
        rows = [{"problem": name, **{m: means[m][row] for m in METHODS}} for row, name in enumerate(runs)]
        ranks = stats.rankdata([-sign * means[method] for method in METHODS], axis=0).mean(axis=1)
        rows.append({"problem": "mean", **{method: means[method].mean() for method in METHODS}})
        rows.append({"problem": "mean rank", **dict(zip(METHODS, ranks, strict=True))})
        report.table(f"{title} ({'higher' if sign > 0 else 'lower'} is better)", rows)
        tests = [
            {
                "against": method,
                "problems won": int((sign * (means[PAPER] - means[method]) > 0).sum()),
                "problems lost": int((sign * (means[PAPER] - means[method]) < 0).sum()),
                "p": float(stats.wilcoxon(means[PAPER], means[method]).pvalue),
            }
            for method in METHODS[1:]
        ]
        friedman = stats.friedmanchisquare(*(means[method] for method in METHODS[:-1])).pvalue
        caption = (
            f"two-sided Wilcoxon tests, not corrected; Friedman's p over the paper's six is {friedman:.2g}"
        )
        report.table(f"{title} of the paper's method against each other ({caption})", tests)


def against_single_objectives(report: Report, runs: dict, singles: dict) -> None:
    """Each run for one objective against the front of the run for all four with the same seed."""
    rows = []
    for k, objective in enumerate(BASE):
        pairs = [
            (run.front, single.front[single.front[:, k].argmin()])
            for name in runs
            for run, single in zip(runs[name][PAPER], singles[name][k], strict=True)
        ]
        rows.append(
            {
                "objective": objective,
                "runs": len(pairs),
                "the front dominates or holds it": sum((f <= point).all(axis=1).any() for f, point in pairs),
                "it beats the front's best": sum(point[k] < f[:, k].min() for f, point in pairs),
                "the front's best beats it": sum(point[k] > f[:, k].min() for f, point in pairs),
            }
        )
    report.table("The paper's method for one objective, against its front for all four", rows)


def plot(runs: dict[str, dict[str, list[Run]]], seconds: float, path: Path) -> None:
    from matplotlib.figure import Figure

    names = [name for name in PLOTTED if name in runs] or list(runs)[:3]
    figure = Figure(figsize=(3.2 * len(names) + 1.4, 3), layout="constrained")
    for name, axes in zip(names, figure.subplots(1, len(names), squeeze=False)[0], strict=True):
        stick = Yardstick(runs[name])
        for method in METHODS[:-1]:
            volumes = [[stick.hypervolume(front) for front in run.history] for run in runs[name][method]]
            axes.plot(
                SNAPSHOTS * seconds,
                np.mean(volumes, axis=0),
                label=method,
                lw=2.5 if method == PAPER else 1.2,
            )
        final = np.mean([stick.hypervolume(run.front) for run in runs[name][DEFAULT]])
        axes.axhline(final, color="black", linestyle="--", lw=1, label=f"{DEFAULT}\nat the end")
        axes.set(title=name, xscale="log", xlabel="seconds", ylabel="hypervolume")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=80)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    parser.add_argument("problems", type=Path, help="the folder of four-objective problems")
    parser.add_argument("--only", nargs="+", choices=BRANDIMARTE, default=BRANDIMARTE, help="these problems")
    parser.add_argument("--seconds", type=float, default=5, help="for each run")
    parser.add_argument("--seeds", type=int, default=5, help="runs of each method on each problem")
    parser.add_argument("--processes", type=int, default=2, help="runs at a time; at most one a core")
    parser.add_argument(
        "--plot", type=Path, default=Path("docs/images/convergence.png"), help="where to draw"
    )
    options = parser.parse_args()
    kinds = [(method, (0, 1, 2, 3)) for method in METHODS] + [(PAPER, (k,)) for k in range(len(BASE))]
    tasks = [
        Task(method, options.problems / f"{name}.json", options.seconds, seed, objectives)
        for name in options.only
        for seed in range(1, options.seeds + 1)
        for method, objectives in kinds
    ]
    report = Report("paper_experiments", len(tasks) * (options.seconds + 0.3) / options.processes)
    wattshop_solver.load_kernels()
    runs, singles = (defaultdict(lambda: defaultdict(list)) for _ in range(2))
    for task, run in methods.run_all(tasks, options.processes):
        name = task.path.stem
        (singles[name][task.objectives[0]] if len(task.objectives) == 1 else runs[name][task.method]).append(
            run
        )
        facts = {"problem": name, "method": task.method, "objectives": task.objectives, "seed": task.seed}
        report.record(**facts, front=run.front.tolist())
    compare(report, runs)
    against_single_objectives(report, runs, singles)
    plot(runs, options.seconds, options.plot)


if __name__ == "__main__":
    main()
