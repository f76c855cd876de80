"""On a simulated shop: what is saved against dispatching, what a warm start is worth, what features cost."""

import argparse
from collections import Counter
from datetime import date, datetime, time
from pathlib import Path
from statistics import median
from zoneinfo import ZoneInfo

import moocore
import numpy as np

import wattshop_solver
from benchmarks import methods, week_shop
from benchmarks.reporting import Report
from benchmarks.scoring import score, values
from benchmarks.week_shop import DAY_S, HOUR_S
from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import Objectives, Schedule
from wattshop_ingest import read_prices
from wattshop_solver.objectives import BASE, FIELDS

JOULES_PER_KWH = 3.6e6
BREAKDOWN_S = DAY_S + 10 * HOUR_S  # Tuesday, 10:00.
SPEED_SECONDS = 2


def priced_shop(options: argparse.Namespace, seed: int) -> Problem:
    monday = datetime.combine(options.monday, time(), ZoneInfo(options.time_zone))
    shop = week_shop.in_two_shifts(week_shop.base_shop(seed), monday)
    return read_prices(options.prices, shop, column=options.price_column)[0]


def dispatched(problem: Problem) -> Objectives:
    """What earliest-due-date dispatching comes to."""
    return methods.solve(problem, 0.05, 1, 1, ["tardiness"])[1].saving.baseline_objectives


def saved(options: argparse.Namespace, seed: int) -> list[dict]:
    """The least energy, and the least cost, at no more tardiness than earliest-due-date dispatching has."""
    always_on, rows = priced_shop(options, seed), []
    switching = week_shop.with_switch_off(always_on)
    for switch_off, objective in (("no", "energy"), ("yes", "energy"), ("yes", "cost")):
        problem = switching if switch_off == "yes" else always_on
        baseline = dispatched(problem)
        limits = Objectives(total_tardiness_s=baseline.total_tardiness_s)
        _, result = methods.solve(problem, options.seconds, seed, options.threads, [objective], limits=limits)
        best = wattshop_solver.evaluate(problem, result.schedules[result.recommended]).schedule.objectives
        if best.total_tardiness_s > baseline.total_tardiness_s + 1e-4:
            raise AssertionError("the schedule is later than the limit allows")
        rows.append(
            {
                "case": f"least {objective}, {'with' if switch_off == 'yes' else 'without'} switch-off",
                "dispatching, kWh": baseline.energy_j / JOULES_PER_KWH,
                "saved, kWh": (baseline.energy_j - best.energy_j) / JOULES_PER_KWH,
                "energy saved, %": 100 * (1 - best.energy_j / baseline.energy_j),
                f"dispatching, {problem.currency_code}": baseline.energy_cost,
                f"saved, {problem.currency_code}": baseline.energy_cost - best.energy_cost,
                "money saved, %": 100 * (baseline.energy_cost - best.energy_cost) / abs(baseline.energy_cost),
                "dispatching's tardiness, h": baseline.total_tardiness_s / HOUR_S,
                "tardiness, h": best.total_tardiness_s / HOUR_S,
            }
        )
    return rows


def broken_down(problem: Problem, plan: Schedule) -> Problem:
    """The problem on Tuesday at 10:00, as the machine with the most work ahead fails for a day."""
    ahead_s = Counter()
    for x in plan.operations:
        ahead_s[x.machine] += max(0, x.end_s - max(x.start_s, BREAKDOWN_S))
    broken = Problem()
    broken.CopyFrom(problem)
    machine = next(machine for machine in broken.machines if machine.id == ahead_s.most_common(1)[0][0])
    machine.downtime.add(start_s=BREAKDOWN_S, end_s=BREAKDOWN_S + DAY_S)
    return wattshop_solver.fix_started(broken, plan, BREAKDOWN_S)


def without_previous(problem: Problem) -> Problem:
    cold = Problem()
    cold.CopyFrom(problem)
    cold.ClearField("previous")
    return cold


def replanned(options: argparse.Namespace, seed: int) -> list[dict]:
    """New plans after a breakdown. Scores are against the best points of all the runs.

    A run from nothing does not know the previous plan, so its changes are counted afterwards.
    """
    problem = week_shop.with_switch_off(priced_shop(options, seed))
    _, first = methods.solve(problem, options.seconds, seed, options.threads)
    warm = broken_down(problem, first.schedules[first.recommended])
    cold = without_previous(warm)
    short_s, long_s = options.seconds / 10, options.seconds
    five = (*BASE, "changes")
    cases = {
        f"{short_s:g} s from `previous`, with `changes`": (warm, short_s, five),
        f"{short_s:g} s from `previous`": (warm, short_s, BASE),
        f"{short_s:g} s from nothing": (cold, short_s, BASE),
        f"{long_s:g} s from nothing": (cold, long_s, BASE),
    }
    fronts, recommended = {}, {}
    for case, (shop, seconds, objectives) in cases.items():
        _, result = methods.solve(shop, seconds, seed, options.threads, objectives)
        schedules = [wattshop_solver.evaluate(warm, schedule).schedule for schedule in result.schedules]
        fronts[case] = np.array([values(schedule, five) for schedule in schedules])
        recommended[case] = fronts[case][result.recommended]
    points = np.vstack(list(fronts.values()))
    rows = []
    for case, front in fronts.items():
        makespan_s, tardiness_s, workload_s, energy_j, changes = recommended[case].tolist()
        rows.append(
            {
                "case": case,
                "score, with changes": score(front, moocore.filter_dominated(points)),
                "score, four objectives": score(front[:, :4], moocore.filter_dominated(points[:, :4])),
                "recommended: makespan, h": makespan_s / HOUR_S,
                "tardiness, h": tardiness_s / HOUR_S,
                "workload, h": workload_s / HOUR_S,
                "energy, kWh": energy_j / JOULES_PER_KWH,
                "changes": changes,
            }
        )
    return rows


def replanned_for_one(options: argparse.Namespace, seed: int) -> list[dict]:
    """The same for one objective, at no more tardiness than dispatching has. Two seeds show the noise."""
    problem, rows = week_shop.with_switch_off(priced_shop(options, seed)), []
    short_s, long_s = options.seconds / 10, options.seconds

    def best(shop: Problem, objective: str, seconds: float, seed: int) -> Schedule:
        limits = Objectives(total_tardiness_s=dispatched(shop).total_tardiness_s)
        return methods.solve(shop, seconds, seed, options.threads, [objective], limits=limits)[1].schedules[0]

    for objective in ("energy", "cost", "makespan"):
        warm = broken_down(problem, best(problem, objective, long_s, seed))
        cold = without_previous(warm)
        runs = {
            f"{short_s:g} s from `previous`, %": (warm, short_s, seed),
            f"{short_s:g} s from nothing, %": (cold, short_s, seed),
            f"{long_s:g} s from nothing again, %": (cold, long_s, 1000 + seed),
        }
        mark = values(best(cold, objective, long_s, seed), [objective])[0]
        rows.append({"case": objective})
        for column, (shop, seconds, run_seed) in runs.items():
            value = values(best(shop, objective, seconds, run_seed), [objective])[0]
            rows[-1][column] = 100 * (value - mark) / abs(mark)
    return rows


def speeds(options: argparse.Namespace, seed: int) -> list[dict]:
    """Evaluations a second on the same routings, without and with every feature."""
    full = week_shop.with_the_rest(week_shop.with_switch_off(priced_shop(options, seed)), seed)
    _, first = methods.solve(full, 0.5, seed, options.threads)
    # Early in the week, so that there is fixed work but nearly as much is left to plan as in the base shop.
    full = wattshop_solver.fix_started(full, first.schedules[first.recommended], 6.5 * HOUR_S)
    cases = {
        "the base model": (week_shop.base_shop(seed), BASE),
        "every feature, four objectives": (full, BASE),
        "every feature, nine objectives": (full, tuple(FIELDS)),
    }
    rates = {}
    for case, (problem, objectives) in cases.items():
        search = methods.solve(problem, SPEED_SECONDS, seed, options.threads, objectives)[1].search
        rates[case] = search.evaluations / search.duration_s
    base = rates["the base model"]
    return [
        {"case": case, "evaluations a second": rate, "share": rate / base} for case, rate in rates.items()
    ]


PARTS = {
    "saved": (saved, "Modelled savings against earliest-due-date dispatching on the same shop"),
    "breakdown": (replanned, "A new plan after a breakdown"),
    "one": (replanned_for_one, "The same for one objective: how much more than a long run from nothing"),
    "speed": (speeds, "The speed of the search with every feature on"),
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    parser.add_argument("prices", type=Path, help="an export of electricity prices")
    parser.add_argument("--price-column", help="which of its columns")
    parser.add_argument(
        "--monday", type=date.fromisoformat, default="2024-03-04", help="first of 12 priced days"
    )
    parser.add_argument("--time-zone", default="Europe/Berlin", help="of the shop")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS), help="what to measure")
    parser.add_argument(
        "--seconds", type=float, default=10, help="for a solve; a tenth of it from `previous`"
    )
    parser.add_argument("--seeds", type=int, default=5, help="shops, each drawn and solved with its own seed")
    parser.add_argument("--threads", type=int, default=2, help="of the search")
    options = parser.parse_args()
    seconds = {
        "saved": 3 * options.seconds,
        "breakdown": 3 * options.seconds,
        "one": 10 * options.seconds,
        "speed": 3 * SPEED_SECONDS,
    }
    report = Report("savings", options.seeds * sum(seconds[part] + 3 for part in options.parts))
    wattshop_solver.load_kernels()
    for part in options.parts:
        measure, title = PARTS[part]
        tables = []
        for seed in range(1, options.seeds + 1):
            tables.append(measure(options, seed))
            for row in tables[-1]:
                report.record(seed=seed, **row)
        medians = [
            {
                column: median(row[column] for row in rows) if column != "case" else case
                for column, case in rows[0].items()
            }
            for rows in zip(*tables, strict=True)
        ]
        report.table(f"{title} (medians of {options.seeds} simulated shops)", medians)


if __name__ == "__main__":
    main()
