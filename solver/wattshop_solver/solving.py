"""One solve, from a valid problem to its result."""

import secrets
import threading
import time
from collections.abc import Callable
from itertools import islice

import numpy as np

from wattshop.v1 import solve_pb2
from wattshop.v1.energy_model_pb2 import EnergyModel
from wattshop.v1.solve_pb2 import SearchSummary, SolveResult, SolveSettings, StopReason
from wattshop_solver.bounds import lower_bounds
from wattshop_solver.cluster.client import Cluster
from wattshop_solver.cluster.islands import Islands
from wattshop_solver.compiled.shop import Shop
from wattshop_solver.decision.recommendation import Rules, rules_for
from wattshop_solver.decision.weights import likely_weights
from wattshop_solver.evaluator.power_limits import passes
from wattshop_solver.host import cpus
from wattshop_solver.model import objectives
from wattshop_solver.model.errors import ProblemError, Violation
from wattshop_solver.model.objectives import INDEX
from wattshop_solver.model.powers import has_parts, with_powers
from wattshop_solver.model.site import Quarters
from wattshop_solver.model.tables import Tables
from wattshop_solver.paper.search import PaperSearch
from wattshop_solver.partial import Remainder, what_fits
from wattshop_solver.progress import Progress
from wattshop_solver.results.refusals import amount, limit_fault, why_no_schedule
from wattshop_solver.results.result import ResultWriter
from wattshop_solver.search.archive import Front
from wattshop_solver.search.flock import BIRDS
from wattshop_solver.search.given_plans import given_plans, rerouted_plan
from wattshop_solver.search.goal import Goal, new_goal
from wattshop_solver.search.mombo import Mombo, new_flock
from wattshop_solver.search.params import Params
from wattshop_solver.search.stopping import Search, Stop, run_until
from wattshop_solver.time_limit import time_limit_s


def solve_valid(
    tables: Tables,
    settings: SolveSettings,
    model: EnergyModel | None,
    cancelled: threading.Event,
    on_progress: Callable[[Progress], None] | None,
    cluster: Cluster | None,
    params: Params | None = None,
) -> SolveResult:
    began = time.monotonic()
    stop = Stop(cancelled.is_set, began + time_limit_s(settings), began)
    seed = settings.seed if settings.HasField("seed") else secrets.randbits(31)
    rng = np.random.default_rng(seed)
    # Far more threads than CPUs would not stop in time.
    threads = min(settings.threads or cpus(), max(cpus(), BIRDS))
    iterations = settings.iterations if settings.HasField("iterations") else None

    is_paper = settings.algorithm == solve_pb2.ALGORITHM_PAPER
    job_ids = [job.id for job in tables.problem.jobs]
    problem, powers = with_powers(tables.problem, model, base_model=is_paper)
    remainder = Remainder(problem, None if has_parts(powers) else tables, stop)
    if settings.allow_partial:
        what_fits(remainder, settings.baseline, rng, threads)
    tables, known = remainder.tables, _known_parts(remainder, job_ids, powers, model)
    shop = remainder.shop
    chosen, has_previous = objectives.chosen(problem, settings), bool(problem.previous.operations)
    rules = rules_for(
        chosen, settings.preferences, has_previous=has_previous, has_frozen_window=known.has_frozen_window
    )
    rules = Rules() if is_paper else rules
    goal = _goal(shop, chosen, settings, known, rules)
    goal = goal._replace(params=params or goal.params)
    baseline = remainder.dispatched
    writer = ResultWriter(remainder, shop, settings, known, baseline, rules)

    search: Search
    if is_paper:
        search = PaperSearch(shop, goal, rng, iterations)
    else:
        given = given_plans(tables, shop, settings.baseline)
        if stop.is_overdue():  # The rerouted plan then stands for the previous one.
            given = given[2 * has_previous :: 2]
        starts = [baseline, *remainder.starts, *given]
        flock = new_flock(shop, goal, starts, rng, rerouted_plan(tables, shop))
        search = Mombo(flock, threads, iterations, stop.deadline)
        if cluster:
            search = Islands(cluster, flock, threads, iterations, stop.deadline)

    def summary(now: float, reason: "StopReason.ValueType") -> SearchSummary:
        return SearchSummary(
            algorithm=settings.algorithm or solve_pb2.ALGORITHM_MOMBO,
            seed=seed,
            iterations=search.iterations,
            evaluations=search.evaluations,
            threads=search.threads,
            duration_s=now - began,
            stop_reason=reason,
        )

    reported: Front | None = None

    def tick() -> None:
        nonlocal reported
        front, state = search.front, summary(time.monotonic(), solve_pb2.STOP_REASON_UNSPECIFIED)
        if not len(front.birds):
            return
        if not writer.convergence or state.duration_s > 1.3 * writer.convergence[-1].elapsed_s:
            writer.note_convergence(front, state.duration_s)
        if on_progress:
            improved = reported is None or not np.array_equal(front.values, reported.values)
            counts = (state.iterations, state.evaluations, min(len(front.birds), writer.most))
            on_progress(Progress(state.duration_s, *counts, improved, lambda: writer.result(front, state)))
        reported = front

    reason, ended = run_until(search, stop, tick)
    if not len(search.front.birds):
        raise ProblemError(why_no_schedule(writer, search.closest))
    result = writer.result(search.front, summary(ended, reason))
    result.warnings.extend(cluster.warnings if cluster else [])
    return result


def _known_parts(
    remainder: Remainder, job_ids: list[str], powers: list[solve_pb2.PowerUsed], model: EnergyModel | None
) -> SolveResult:
    """What can be said before the search."""
    left_out = {index: job for index, job in enumerate(job_ids) if job in remainder.reasons}
    if not remainder.problem.jobs:
        reasons = {index: remainder.reasons[job] for index, job in left_out.items()}
        raise ProblemError(
            Violation(f"jobs[{index}]", f"no job fits: {why}") for index, why in reasons.items()
        )
    known = SolveResult(powers=powers, lower_bounds=lower_bounds(remainder.problem, remainder.tables))
    known.has_frozen_window = remainder.problem.frozen_until_s > remainder.problem.now_s
    if model and any(power.source == solve_pb2.POWER_SOURCE_CALIBRATION for power in powers):
        known.calibration = model.calibration
    for job in left_out.values():
        known.unscheduled_jobs.add(job=job, reason=remainder.reasons[job])
    if remainder.problem.power_limits:
        least = passes(Quarters(remainder.tables), remainder.shop.quarters["allowed_j"])
        known.warnings.extend(
            f"No plan can keep power_limits[{position}]: {where} whatever is planned. No work is "
            "added where that is so."
            for position, where in islice(least, 5)
        )
    if left_out:
        known.warnings.append(f"Left out, because they do not fit: {len(left_out)} of {len(job_ids)} jobs.")
    return known


def _goal(
    shop: Shop, chosen: tuple[str, ...], settings: SolveSettings, known: SolveResult, rules: Rules
) -> Goal:
    limits, floors = objectives.stated(settings.limits), objectives.stated(known.lower_bounds)
    floors["changes"] = shop.site[0]["fixed_changes"]
    goal = new_goal(
        shop,
        tuple(INDEX[name] for name in chosen),
        {INDEX[name]: limit for name, limit in limits.items()},
        {INDEX[name]: floor for name, floor in floors.items()},
        likely_weights(chosen, settings.preferences),
        rules,
    )
    if impossible := [name for name in limits if goal.floors[INDEX[name]] > goal.limits[INDEX[name]]]:
        raise ProblemError(
            limit_fault(name, f"no schedule can have less than {amount(name, floors[name])}; raise the limit")
            for name in impossible
        )
    return goal
