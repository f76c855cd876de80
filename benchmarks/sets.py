"""wattshop beside CP-SAT on public sets: prices, power limits, shifts, size, assemblies and people."""

import argparse
from pathlib import Path
from statistics import mean, median

import wattshop_solver
from benchmarks import methods
from benchmarks.public_sets import SETS, Case, cases
from benchmarks.reporting import Report
from benchmarks.scoring import confirm, score, values

GAP, SCORE, PEER = "gap, %", "score", "CP-SAT's gap, %"


def seconds_for(case: Case, options: argparse.Namespace) -> float:
    return options.time_scale * (30 if case.kind == "large" else 10)


def least_known(case: Case) -> float:
    return float(case.best[:, 1].min() if case.kind == "prices" else case.best)


def measure(case: Case, seed: int, options: argparse.Namespace) -> dict[str, float]:
    """Under prices the gap is that of the least cost. Otherwise it is that of the makespan."""
    limits = {"peak_power_w": case.peak_w}
    front, result = methods.solve(
        case.problem, seconds_for(case, options), seed, options.threads, case.objectives, limits=limits
    )
    if case.peak_w:
        (peak_w,) = values(result.schedules[0], ["peak_power"])
        confirm(case.problem, result.schedules[0], ["peak_power"], [peak_w])
        assert peak_w <= case.peak_w * (1 + 1e-9), "the power limit is passed"
    front[:, 0] = case.in_own_unit(front[:, 0])
    found = {GAP: 100 * (front[:, -1].min() / least_known(case) - 1)}
    return found | ({SCORE: score(front, case.best)} if case.kind == "prices" else {})


def peer_gap(case: Case, options: argparse.Namespace) -> float:
    from benchmarks import cpsat, cpsat_crews, cpsat_energy

    run = seconds_for(case, options), 1, options.threads
    if case.kind == "prices":
        least = cpsat_energy.least_cost(case.problem, *run)
    elif case.kind == "power_limits":
        least = cpsat_energy.least_minutes(case.problem, case.peak_w, *run)
    elif case.kind in ("assemblies", "workers", "operators"):
        least = cpsat_crews.least_makespan(case.problem, *run)
    else:
        least = cpsat.least_makespan(case.problem, *run)
    return 100 * (least / least_known(case) - 1)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    parser.add_argument("folder", type=Path, help="holds a folder for each set")
    parser.add_argument("--sets", nargs="+", choices=SETS, default=SETS)
    parser.add_argument("--only", nargs="+", help="names of instances")
    parser.add_argument("--seeds", type=int, default=3, help="runs of wattshop; CP-SAT runs once")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--time-scale", type=float, default=1, help="a factor on every time limit")
    parser.add_argument("--no-peer", action="store_true", help="leave CP-SAT out")
    options = parser.parse_args()
    chosen = {name: cases(options.folder / name, options.only) for name in options.sets}
    each_s = sum(seconds_for(case, options) for members in chosen.values() for case in members)
    report = Report("sets", each_s * (options.seeds + (not options.no_peer)))
    wattshop_solver.load_kernels()
    for name, members in chosen.items():
        rows = []
        for case in members:
            runs = [measure(case, seed, options) for seed in range(1, options.seeds + 1)]
            rows.append({"instance": case.name, **{key: median(run[key] for run in runs) for key in runs[0]}})
            # In working time the shifts are the classic shops, and CP-SAT's gap is the one that it has there.
            if not options.no_peer and name != "shifts":
                rows[-1][PEER] = peer_gap(case, options)
            report.record(set=name, **rows[-1], runs=runs)
        if rows:
            means = {key: mean(row[key] for row in rows) for key in list(rows[0])[1:]}
            report.table(name, [*rows, {"instance": "mean", **means}])


if __name__ == "__main__":
    main()
