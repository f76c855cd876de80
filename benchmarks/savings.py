"""On a simulated shop: what is saved against dispatching, what a warm start is worth, what features cost."""

import argparse
from datetime import date, datetime, time
from pathlib import Path
from statistics import median
from zoneinfo import ZoneInfo

import wattshop_solver
from benchmarks import breakdown, methods, week_shop
from benchmarks.reporting import Report
from benchmarks.week_shop import HOUR_S
from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import Objectives
from wattshop.v1.solve_pb2 import SolveSettings
from wattshop_ingest import read_prices
from wattshop_solver.model.objectives import BASE, FIELDS, JOULES_PER_KWH


def priced_shop(options: argparse.Namespace, seed: int) -> Problem:
    monday = datetime.combine(options.monday, time(), ZoneInfo(options.time_zone))
    shop = week_shop.in_two_shifts(week_shop.base_shop(seed), monday)
    return read_prices(options.prices, shop, column=options.price_column)[0]


def saved(always_on: Problem, seed: int, seconds: float, threads: int) -> list[dict]:
    """The default plan, and the least energy and cost at no more tardiness than dispatching has."""
    switching, rows = week_shop.with_switch_off(always_on), []
    for switch_off, objective in (
        ("no", ""),
        ("yes", ""),
        ("no", "energy"),
        ("yes", "energy"),
        ("yes", "cost"),
    ):
        problem = switching if switch_off == "yes" else always_on
        if objective:
            limits = Objectives(total_tardiness_s=methods.dispatched(problem).total_tardiness_s)
            _, result = methods.solve(problem, seconds, seed, threads, [objective], limits=limits)
        else:
            result = wattshop_solver.solve(
                problem, SolveSettings(time_limit_s=seconds, seed=seed, threads=threads)
            )
        saving, rule = result.saving, result.saving.switch_off_rule
        total, case = saving.baseline_total, f"least {objective}" if objective else "default"
        rows.append(
            {
                "case": f"{case}, {'with' if switch_off == 'yes' else 'without'} switch-off",
                "dispatching, kWh": total.energy_j / JOULES_PER_KWH,
                f"dispatching, {problem.currency_code}": total.energy_cost,
                "energy saved, %": 100 * saving.energy_j / total.energy_j,
                "money saved, %": 100 * saving.energy_cost / abs(total.energy_cost),
                "of the energy, by processing, %": 100 * saving.causes.processing.energy_j / total.energy_j,
                "with the timer in both, %": 100
                * rule.remaining_saving.energy_j
                / (total.energy_j - rule.baseline_saving.energy_j),
                "dispatching's tardiness, h": saving.baseline_objectives.total_tardiness_s / HOUR_S,
                "tardiness, h": result.schedules[result.recommended].objectives.total_tardiness_s / HOUR_S,
            }
        )
    return rows


def speeds(shop: Problem, seed: int, seconds: float, threads: int) -> list[dict]:
    """Evaluations a second on the same routings, without and with every feature."""
    full = week_shop.with_the_rest(week_shop.with_switch_off(shop), seed)
    _, first = methods.solve(full, 0.5, seed, threads)
    # Early in the week, so that there is fixed work but nearly as much is left to plan as in the base shop.
    full = wattshop_solver.fix_started(full, first.schedules[first.recommended], 6.5 * HOUR_S)
    cases = {
        "the base model": (week_shop.base_shop(seed), BASE),
        "every feature, four objectives": (full, BASE),
        "every feature, nine objectives": (full, tuple(FIELDS)[:9]),
    }
    rates = {}
    for case, (problem, objectives) in cases.items():
        search = methods.solve(problem, seconds / 5, seed, threads, objectives)[1].search
        rates[case] = search.evaluations / search.duration_s
    base = rates["the base model"]
    return [
        {"case": case, "evaluations a second": rate, "share": rate / base} for case, rate in rates.items()
    ]


# Each part's function, how many long solves it takes for a shop, and its title.
PARTS = {
    "saved": (saved, 5, "Modelled savings against earliest-due-date dispatching on the same shop"),
    "breakdown": (breakdown.replanned, 4.5, "A new plan after a breakdown"),
    "one": (
        breakdown.replanned_for_one,
        11,
        "For one objective: how much more than long runs from nothing",
    ),
    "speed": (speeds, 0.7, "The speed of the search with every feature on"),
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
    report = Report(
        "savings", options.seeds * sum(PARTS[part][1] * options.seconds + 3 for part in options.parts)
    )
    wattshop_solver.load_kernels()
    for part in options.parts:
        measure, _, title = PARTS[part]
        tables = []
        for seed in range(1, options.seeds + 1):
            tables.append(measure(priced_shop(options, seed), seed, options.seconds, options.threads))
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
