"""The search against its targets, beside pymoo and OR-Tools CP-SAT."""

import argparse
from pathlib import Path

import wattshop_solver
from benchmarks import instances, quality, speed
from benchmarks.quality import chosen
from benchmarks.reporting import Report

ROWS = {
    "fronts": quality.fronts,
    "quick": quality.quick,
    "k4x5": quality.k4x5,
    "kacem": quality.kacem,
    "large": quality.large,
    "makespan": quality.makespan,
    "sample": quality.sample,
    "tenfold": speed.tenfold,
    "threads": speed.threads,
    "stop": speed.stop,
    "paper": speed.paper,
    "commands": speed.commands,
    "compile": speed.first_compile,
}


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    parser.add_argument("problems", type=Path, help="the folder of four-objective problems")
    parser.add_argument("instances", type=Path, help="the folder of public instances")
    parser.add_argument("--rows", nargs="+", choices=ROWS, default=list(ROWS), help="what to measure")
    parser.add_argument(
        "--only", nargs="+", metavar="NAME", help="these problems only, in rows that have many"
    )
    parser.add_argument("--seeds", type=int, default=5, help="runs of wattshop on each problem")
    parser.add_argument("--threads", type=int, default=2, help="cores, for wattshop and its peers alike")
    parser.add_argument("--time-scale", type=float, default=1, help="multiplies the time limits, for a trial")
    parser.add_argument(
        "--peers",
        nargs="*",
        choices=quality.PEERS,
        default=quality.PEERS,
        help="in the row `quick`; may be none",
    )
    parser.add_argument("--peer-seeds", type=int, default=5, help="runs of each peer on each problem")
    parser.add_argument("--makespan-peer", action="store_true", help="CP-SAT too in `makespan` and `sample`")
    return parser.parse_args()


def expected_s(options: argparse.Namespace) -> dict[str, float]:
    """How long each row should take. 0 if `--only` leaves it no problem."""

    def runs(seconds: float, seeds: int = options.seeds) -> float:
        return seeds * (seconds * options.time_scale + 0.4)

    mk = len(chosen(options, instances.BRANDIMARTE))
    sampled = len(chosen(options, [instance.name for instance in instances.sample(options.instances)]))
    peer_s = runs(10, options.peer_seeds)
    peers_s = sum(peer_s if peer == quality.CP_SAT else peer_s / options.threads for peer in options.peers)
    makespan_s = runs(10) + options.makespan_peer * peer_s
    return {
        "fronts": mk * runs(10),
        "quick": mk * (runs(1) + peers_s),
        "k4x5": runs(1),
        "kacem": 4 * runs(2),
        "large": len(chosen(options, quality.LARGE)) * runs(32),
        "makespan": mk * makespan_s,
        "sample": sampled * makespan_s,
        "tenfold": runs(10, 1) + 12,
        "threads": 14 * options.seeds,
        "stop": 30,
        "paper": runs(5, 2) + 2,
        "commands": 25,
        "compile": 45,
    }


def main() -> None:
    options = parse()
    seconds = expected_s(options)
    rows = [row for row in options.rows if seconds[row]]
    report = Report("search", sum(seconds[row] for row in rows))
    wattshop_solver.load_kernels()
    targets = []
    try:
        for row in rows:
            for outcome in ROWS[row](options, report):
                report.record(**outcome)
                targets.append(outcome)
    finally:
        trial = options.time_scale != 1 or options.only
        title = "A trial with other limits or fewer problems than the targets name" if trial else "Targets"
        report.table(f"{title} ({options.threads} threads, median of {options.seeds} seeds)", targets)


if __name__ == "__main__":
    main()
