"""The flags that say how to solve, and the settings that they make."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from wattshop_cli.access import Access
from wattshop_cli.flag_groups import flags_of
from wattshop_cli.problem_flags import flag

if TYPE_CHECKING:
    from wattshop.v1.solve_pb2 import SolveSettings

# The flag behind each field of the settings.
ORIGINS = {
    "settings.time_limit_s": "--time-limit",
    "settings.preferences.weights": "--weights",
    "settings.preferences.comparisons": "--compare",
    "settings.preferences.theta": "--theta",
    "settings.preferences": "--weights, --compare",
    "settings.limits": "--limit",
    "settings.max_schedules": "--max-schedules",
    "settings.allow_partial": "--allow-partial",
    **{
        f"settings.{name}": f"--{name}"
        for name in ("iterations", "seed", "threads", "algorithm", "objectives", "calibration")
    },
}


class Algorithm(StrEnum):
    mombo = "mombo"
    paper = "paper"


class SearchFlags(NamedTuple):
    time_limit: Annotated[
        str | None, flag("S", "Seconds of search. Default: 10, or no limit with --iterations.")
    ] = None
    iterations: Annotated[
        int | None, flag("N", "Stop after N iterations. With --seed it fixes the result.")
    ] = None
    seed: Annotated[int | None, flag("N", "Default: drawn, and reported.")] = None
    threads: Annotated[int | None, flag("N", "The most threads to use. Default: all CPUs.")] = None
    algorithm: Annotated[Algorithm, typer.Option(help="The search; paper is the published method.")] = (
        Algorithm.mombo
    )
    objectives: Annotated[
        list[str] | None,
        flag(
            "A,B",
            "What to minimise, of makespan, tardiness, workload, energy, max_workload, cost, carbon, "
            "peak_power, changes, setup_time, late_jobs and safety_time. Default: the first four, and cost, "
            "carbon, changes and safety_time where there are prices, carbon intensities, a previous plan and "
            "a safety time.",
        ),
    ] = None
    weights: Annotated[list[str] | None, flag("A=W,B=W", "What matters, as in tardiness=3,energy=1.")] = None
    compare: Annotated[
        list[str] | None, flag("A/B=R", "A matters R times as much as B. In place of --weights; may repeat.")
    ] = None
    theta: Annotated[
        float | None, flag("X", "The share of your preferences in the weights, from 0 to 1. Default: 0.5.")
    ] = None
    trade_lateness: Annotated[
        bool,
        typer.Option("--trade-lateness", help="Let the weights recommend a later plan than the least late."),
    ] = False
    limit: Annotated[
        list[str] | None,
        flag("A=V", "The most of an objective, as in makespan=8h or energy=90kWh. May repeat."),
    ] = None
    max_schedules: Annotated[int | None, flag("N", "The most schedules to return. Default: 100.")] = None
    allow_partial: Annotated[
        bool, typer.Option("--allow-partial", help="Leave out jobs that do not fit, and list them.")
    ] = False
    baseline: Annotated[Path | None, flag("PLAN", "Your own plan, to state the saving against.")] = None
    schedule: Annotated[int | None, flag("N", "Take schedule N of the result given as --baseline.")] = None
    calibration: Annotated[int | None, flag("N", "The calibration to use. Default: the current one.")] = None
    cluster: Annotated[str | None, flag("ADDRESS", "Search on the Dask cluster of this scheduler.")] = None


def search_of(context: typer.Context, access: Access) -> SearchFlags:
    from wattshop_ingest.errors import InputError

    search = flags_of(context, SearchFlags)
    if search.cluster and access.server:
        raise InputError("Give --cluster or --server, not both: a server chooses where it searches.")
    if search.schedule is not None and not search.baseline:
        raise InputError("--schedule: picks from --baseline; for --previous, give --previous-schedule")
    return search


def to_settings(flags: SearchFlags) -> "SolveSettings":
    """The settings without the baseline, which is read with the problem. The solver checks the ranges."""
    from wattshop.v1.solve_pb2 import ALGORITHM_MOMBO, ALGORITHM_PAPER, SolveSettings
    from wattshop_cli import flag_values as values
    from wattshop_ingest.errors import InputError
    from wattshop_solver.model.objectives import FIELDS

    settings = SolveSettings(
        algorithm=ALGORITHM_PAPER if flags.algorithm is Algorithm.paper else ALGORITHM_MOMBO,
        objectives=_items(flags.objectives),
        allow_partial=flags.allow_partial,
    )
    for name in ("iterations", "seed", "threads", "max_schedules", "calibration"):
        if (value := getattr(flags, name)) is not None:
            try:
                setattr(settings, name, value)
            except ValueError:
                raise InputError(f"{ORIGINS[f'settings.{name}']}: {value} is negative or too large") from None
    if flags.time_limit is not None:
        settings.time_limit_s = values.amount("--time-limit", flags.time_limit, values.SECONDS)

    if flags.trade_lateness:
        settings.preferences.trade_lateness = True
    if flags.theta is not None:
        settings.preferences.theta = flags.theta
    for name, text in _pairs("--weights", flags.weights, "tardiness=3,energy=1").items():
        settings.preferences.weights[name] = values.amount("--weights", text, {})
    for names, text in _pairs("--compare", flags.compare, "tardiness/energy=3").items():
        first, slash, second = names.partition("/")
        above, _, below = text.partition("/")
        divisor = values.amount("--compare", below or "1", {})
        if not slash or not divisor:
            raise InputError(f'--compare: write "{names}={text}" as in tardiness/energy=3 or energy/cost=1/5')
        ratio = values.amount("--compare", above, {}) / divisor
        settings.preferences.comparisons.add(first=first.strip(), second=second.strip(), ratio=ratio)

    units = {"s": values.SECONDS, "j": values.JOULES, "w": values.WATTS, "g": values.GRAMS}
    for name, text in _pairs("--limit", flags.limit, "makespan=8h").items():
        if name not in FIELDS:
            raise InputError(f'--limit: "{name}" is not an objective; they are {", ".join(FIELDS)}')
        most = values.amount(f"--limit {name}", text, units.get(FIELDS[name].rpartition("_")[2], {}))
        if name == "changes" and not (most.is_integer() and abs(most) < 2**31):
            raise InputError(f"--limit changes: {text} should be a whole number of operations")
        setattr(settings.limits, FIELDS[name], int(most) if name == "changes" else most)
    return settings


def _items(given: list[str] | None) -> list[str]:
    """A flag may repeat, and each may hold several items between commas."""
    return [item.strip() for text in given or () for item in text.split(",") if item.strip()]


def _pairs(name: str, given: list[str] | None, example: str) -> dict[str, str]:
    from wattshop_ingest.errors import InputError

    pairs = {}
    for item in _items(given):
        key, equals, value = (part.strip() for part in item.partition("="))
        if not equals:
            raise InputError(
                f'{name}: "{item}" lacks a name or a value; write as in {example}, decimals with a point'
            )
        if key in pairs:
            raise InputError(f"{name}: {key} is given twice; keep one")
        pairs[key] = value
    return pairs
