"""The checks of settings and preferences."""

import math
from collections.abc import Sequence

from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.solve_pb2 import Algorithm, Preferences, SolveSettings
from wattshop_solver.model import objectives, powers
from wattshop_solver.model.checks import sizes
from wattshop_solver.model.checks.findings import FACTOR, TIME, Findings, Range
from wattshop_solver.model.phrases import did_you_mean, listed, quoted

MOST_SCHEDULES = 100


def check_settings(found: Findings, problem: Problem, settings: SolveSettings) -> None:
    """The problem only gives the default objectives, and need not be valid."""
    sizes.check_names(found, "settings.objectives", settings.objectives)
    if settings.HasField("time_limit_s"):
        _check_positive(found, "settings.time_limit_s", settings.time_limit_s, TIME)
    if settings.HasField("iterations"):
        found.number("settings.iterations", settings.iterations, Range(1, math.inf))
    if settings.HasField("threads"):
        found.number("settings.threads", settings.threads, Range(1, math.inf))
    if settings.HasField("max_schedules"):
        found.number("settings.max_schedules", settings.max_schedules, Range(1, MOST_SCHEDULES))
    found.number("settings.calibration", settings.calibration, Range(0, math.inf))
    if settings.algorithm not in Algorithm.values():
        found.add("settings.algorithm", f"{settings.algorithm} is none of {', '.join(Algorithm.keys()[1:])}")
    check_objective_names(found, "settings.objectives[{}]", settings.objectives)
    for name, limit in objectives.stated(settings.limits).items():
        allowed = Range(-1e30 if name == "cost" else 0, 1e30)
        found.number(f"settings.limits.{objectives.FIELDS[name]}", limit, allowed)
    chosen = objectives.chosen(problem, settings)
    check_preferences(found, "settings.preferences", settings.preferences, chosen)


def check_objective_names(found: Findings, path: str, names: Sequence[str]) -> None:
    """Each name is an objective, and is there once. The path has a place for the position."""
    for position, name in enumerate(names):
        if name not in objectives.FIELDS:
            hint, known = did_you_mean(name, objectives.FIELDS), ", ".join(objectives.FIELDS)
            found.add(path.format(position), f"{quoted(name)} is not an objective{hint}; choose from {known}")
        elif name in names[:position]:
            found.add(path.format(position), f"{quoted(name)} is repeated; name each objective once")


def check_preferences(found: Findings, path: str, preferences: Preferences, chosen: Sequence[str]) -> None:
    def check_chosen(field: str, name: str) -> None:
        if name not in chosen:
            known = listed([each for each in objectives.FIELDS if each in chosen])
            found.add(field, f"{quoted(name)} is not among the chosen objectives, which are {known}")

    sizes.check_names(found, f"{path}.weights", preferences.weights)
    sizes.check_names(found, f"{path}.comparisons", preferences.comparisons)
    found.number(f"{path}.theta", preferences.theta, Range(0, 1))
    if preferences.weights and preferences.comparisons:
        found.add(f"{path}.comparisons", "give weights or comparisons, not both")
    for name, weight in sorted(preferences.weights.items()):
        check_chosen(f"{path}.weights[{quoted(name)}]", name)
        found.number(f"{path}.weights[{quoted(name)}]", weight, FACTOR)
    if preferences.weights and not any(preferences.weights.values()):
        found.add(f"{path}.weights", "all weights are 0; at least one must be above 0")
    first: dict[frozenset[str], int] = {}
    for position, comparison in enumerate(preferences.comparisons):
        here, pair = f"{path}.comparisons[{position}]", frozenset((comparison.first, comparison.second))
        check_chosen(f"{here}.first", comparison.first)
        check_chosen(f"{here}.second", comparison.second)
        _check_positive(found, f"{here}.ratio", comparison.ratio, FACTOR)
        if len(pair) == 1:
            found.add(f"{here}.second", "is the same as the first; compare two objectives")
        elif first.setdefault(pair, position) != position:
            found.add(
                here, f"repeats the pair of comparisons[{first[pair]}]; the mirrored entry follows from it"
            )


def check_support(found: Findings, problem: Problem, settings: SolveSettings) -> None:
    """A valid problem, its powers filled in, has all that the chosen and the limited objectives need."""
    needed = {*objectives.chosen(problem, settings), *objectives.limited(settings)}
    for name, each in objectives.TABLE.items():
        if name in needed and not each.is_stated_by(problem):
            found.add(
                each.needs[0], f"is needed for the objective {name}; give it, or leave that objective out"
            )
    if problem.power_limits:
        check_powers(found, problem, "leave out power_limits")
    elif powered := [name for name in objectives.NEED_POWERS if name in needed]:
        check_powers(found, problem, f"choose objectives without {listed(powered)}")


def check_powers(found: Findings, problem: Problem, last_resort: str) -> None:
    """A valid problem, its powers filled in, has every power that a schedule could draw."""
    for position, field in powers.missing(problem):
        kind = field.removesuffix("_power_w")
        found.add(
            f"machines[{position}].{field}",
            f"machine {quoted(problem.machines[position].id)} has no {kind} power; state it, calibrate "
            f"the machine, give it a fallback, or {last_resort}",
        )


def _check_positive(found: Findings, field: str, value: float, allowed: Range) -> None:
    if value <= 0:
        found.add(field, f"is {value:.12g}, but must be above 0")
    else:
        found.number(field, value, allowed)
