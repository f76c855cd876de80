"""How objectives and moments are named and written for people."""

from collections.abc import Callable, Sequence
from datetime import UTC, timedelta
from functools import partial
from typing import NamedTuple
from zoneinfo import ZoneInfo

from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import Objectives
from wattshop.v1.solve_pb2 import SolveResult
from wattshop_cli.terminal import OFTEN_NONE, hms
from wattshop_solver.model.objectives import JOULES_PER_KWH, TABLE, job_weight, stated


class Quantity(NamedTuple):
    """One objective as a report shows it."""

    name: str
    label: str
    unit: str  # On an axis. In text, times are h:mm:ss.
    per_unit: float  # Of the field's own unit.
    decimals: int | None  # None for a time.
    clock: Callable[[float], str] | None = None  # For a moment, where the shop has a clock.

    def of(self, objectives: Objectives) -> float | None:
        return stated(objectives).get(self.name)

    def value(self, value: float | None) -> str:
        """A schedule's own value in words, which may be a clock time. For a difference, use `text`."""
        return self.clock(value) if self.clock and value is not None else self.text(value)

    def text(self, value: float | None) -> str:
        if value is None:
            return "–"
        if self.decimals is None:
            return hms(value)
        return f"{value / self.per_unit:z,.{self.decimals}f} {self.unit}".rstrip()


def quantities(problem: Problem, result: SolveResult) -> list[Quantity]:
    """The objectives that the result states: the chosen ones in their order, then the rest."""
    plan = result.schedules[result.recommended].objectives
    unit, per_unit = time_unit(plan.makespan_s)
    weighted = any(job_weight(job) != 1 for job in problem.jobs)
    clock = partial(moment, problem, year=False) if problem.HasField("start_time") else None
    labels = {"makespan": "Work ends" if clock else "", "tardiness": "Weighted tardiness" if weighted else ""}
    scales = {"J": ("kWh", JOULES_PER_KWH), "g": ("kg", 1000), "W": ("kW", 1000), "s": (unit, per_unit)}
    scales |= {"money": (problem.currency_code, 1), "count": ("", 1)}
    found, values = [], stated(plan)
    for name in dict.fromkeys([*(weight.objective for weight in result.weights), *TABLE]):
        if name in values:
            kind = TABLE[name].unit
            usual = _decimals(values[name] / scales[kind][1])
            decimals = {"s": None, "count": 0, "money": max(2, usual)}.get(kind, usual)
            label = labels.get(name) or TABLE[name].label
            found.append(
                Quantity(name, label, *scales[kind], decimals, clock if name == "makespan" else None)
            )
    return found


def telling(found: Sequence[Quantity], result: SolveResult) -> list[Quantity]:
    """The quantities to show. Setup time and late jobs are left out if not chosen and always 0."""
    chosen = {weight.objective for weight in result.weights}
    return [
        quantity
        for quantity in found
        if quantity.name not in OFTEN_NONE
        or quantity.name in chosen
        or any(quantity.of(schedule.objectives) for schedule in result.schedules)
    ]


def time_unit(span_s: float) -> tuple[str, float]:
    """The unit for an axis of about this span, and its seconds."""
    return ("h", 3600) if span_s >= 3 * 3600 else ("min", 60) if span_s >= 600 else ("s", 1)


def moment(problem: Problem, time_s: float, *, year: bool = True) -> str:
    """A time on the shop's clock where the problem has a start, else as h:mm:ss from 0."""
    if not problem.HasField("start_time"):
        return hms(time_s)
    try:
        instant = problem.start_time.ToDatetime(UTC) + timedelta(seconds=round(time_s))
        local = instant.astimezone(ZoneInfo(problem.time_zone or "UTC"))
    except OverflowError:
        return hms(time_s)
    day = f"{local:%a} {local.day} {local:%b}" + (f" {local.year}" if year else "")
    return f"{day}, {local:%H:%M}" + (f":{local:%S}" if local.second else "")


def ending(problem: Problem, makespan_s: float) -> str:
    return f"{'on' if problem.HasField('start_time') else 'after'} {moment(problem, makespan_s)}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _decimals(value: float) -> int:
    """Enough to tell apart the schedules of a front at this size."""
    return 1 if abs(value) >= 100 else 2 if abs(value) >= 10 else 3
