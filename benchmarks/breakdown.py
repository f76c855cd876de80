"""New plans after a breakdown: short runs from the previous plan, against long runs from nothing."""

from collections import Counter
from copy import deepcopy

import moocore
import numpy as np

import wattshop_solver
from benchmarks import methods, week_shop
from benchmarks.scoring import score, values
from benchmarks.week_shop import DAY_S, HOUR_S
from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import Objectives, Schedule
from wattshop.v1.solve_pb2 import SolveResult
from wattshop_solver.model.objectives import BASE, JOULES_PER_KWH

BREAKDOWN_S = DAY_S + 10 * HOUR_S  # Tuesday, 10:00.
SHORT_RUNS, LONG_RUNS = 3, 2  # Of each case on a shop. Its figure is their mean.
WITH_CHANGES = (*BASE, "changes")


def broken_down(problem: Problem, plan: Schedule) -> tuple[Problem, Problem]:
    """The problem as the machine with the most work ahead fails for a day: with `previous`, and without."""
    ahead_s = Counter()
    for x in plan.operations:
        ahead_s[x.machine] += max(0, x.end_s - max(x.start_s, BREAKDOWN_S))
    broken = deepcopy(problem)
    machine = next(machine for machine in broken.machines if machine.id == ahead_s.most_common(1)[0][0])
    machine.downtime.add(start_s=BREAKDOWN_S, end_s=BREAKDOWN_S + DAY_S)
    warm = wattshop_solver.fix_started(broken, plan, BREAKDOWN_S)
    cold = deepcopy(warm)
    cold.ClearField("previous")
    return warm, cold


def seeds(seed: int, count: int) -> range:
    return range(seed, seed + 1000 * count, 1000)


def points(judge: SolveResult, result: SolveResult) -> float:
    """The recommended schedule's score, out of 100, by the weights and the ranges of another result."""
    names = [weight.objective for weight in judge.weights]
    front = np.array([values(schedule, names) for schedule in judge.schedules])
    lead = front.max(axis=0) - values(result.schedules[result.recommended], names)
    spread = np.ptp(front, axis=0)
    weights = np.array([weight.weight for weight in judge.weights])
    return 100 * float(weights[spread > 0] @ (lead[spread > 0] / spread[spread > 0]))


def replanned(shop: Problem, seed: int, long_s: float, threads: int) -> list[dict]:
    """For the four objectives. The first long run judges the plans; the best points of all runs, the fronts.

    A run from nothing does not know the previous plan, so its changes are counted afterwards.
    """
    problem, short_s = week_shop.with_switch_off(shop), long_s / 10
    _, first = methods.solve(problem, long_s, seed, threads)
    warm, cold = broken_down(problem, first.schedules[first.recommended])
    mark = f"{long_s:g} s from nothing"
    cases = {
        mark: (cold, long_s, BASE, LONG_RUNS),
        f"{short_s:g} s from nothing": (cold, short_s, BASE, SHORT_RUNS),
        f"{short_s:g} s from `previous`": (warm, short_s, BASE, SHORT_RUNS),
        f"{short_s:g} s from `previous`, with `changes`": (warm, short_s, WITH_CHANGES, SHORT_RUNS),
    }

    def front_of(result: SolveResult) -> np.ndarray:
        schedules = [wattshop_solver.evaluate(warm, schedule).schedule for schedule in result.schedules]
        return np.array([values(schedule, WITH_CHANGES) for schedule in schedules])

    results = {
        case: [methods.solve(start, seconds, each, threads, objectives)[1] for each in seeds(seed, count)]
        for case, (start, seconds, objectives, count) in cases.items()
    }
    fronts = {case: list(map(front_of, runs)) for case, runs in results.items()}
    every = np.vstack([front for runs in fronts.values() for front in runs])
    best, best_in_four = moocore.filter_dominated(every), moocore.filter_dominated(every[:, :4])
    judged = {case: [points(results[mark][0], run) for run in runs] for case, runs in results.items()}
    rows = []
    for case, runs in results.items():
        plans = [front[run.recommended] for front, run in zip(fronts[case], runs, strict=True)]
        makespan_s, tardiness_s, workload_s, energy_j, changes = np.mean(plans, axis=0).tolist()
        rows.append(
            {
                "case": case,
                "recommended: points behind": float(np.mean(judged[mark]) - np.mean(judged[case])),
                "points between runs": float(np.ptp(judged[case])),
                "makespan, h": makespan_s / HOUR_S,
                "tardiness, h": tardiness_s / HOUR_S,
                "workload, h": workload_s / HOUR_S,
                "energy, kWh": energy_j / JOULES_PER_KWH,
                "changes": changes,
                "front: score in four": float(np.mean([score(x[:, :4], best_in_four) for x in fronts[case]])),
                "with changes": float(np.mean([score(x, best) for x in fronts[case]])),
            }
        )
    return rows


def replanned_for_one(shop: Problem, seed: int, long_s: float, threads: int) -> list[dict]:
    """For one objective, at no more tardiness than dispatching has. The two long runs show the noise."""
    problem, short_s, rows = week_shop.with_switch_off(shop), long_s / 10, []

    def best(start: Problem, objective: str, seconds: float, count: int) -> list[Schedule]:
        limits = Objectives(total_tardiness_s=methods.dispatched(start).total_tardiness_s)
        return [
            methods.solve(start, seconds, each, threads, [objective], limits=limits)[1].schedules[0]
            for each in seeds(seed, count)
        ]

    for objective in ("energy", "cost", "makespan"):
        warm, cold = broken_down(problem, *best(problem, objective, long_s, 1))
        runs = ((cold, long_s, LONG_RUNS), (warm, short_s, SHORT_RUNS), (cold, short_s, SHORT_RUNS))
        long, from_previous, from_nothing = (
            [values(plan, [objective])[0] for plan in best(start, objective, seconds, count)]
            for start, seconds, count in runs
        )
        mark = np.mean(long)
        amounts = {
            f"{short_s:g} s from `previous`, %": np.mean(from_previous) - mark,
            f"{short_s:g} s from nothing, %": np.mean(from_nothing) - mark,
            f"between the {long_s:g} s runs, %": np.ptp(long),
        }
        rows.append({"case": objective} | {name: float(100 * x / abs(mark)) for name, x in amounts.items()})
    return rows
