"""Why a search found no schedule within every rule and limit."""

import numpy as np

from wattshop.v1.schedule_pb2 import Schedule
from wattshop_solver.compiled.shop import NEVER, OVERRUN
from wattshop_solver.evaluator.plan import Plan
from wattshop_solver.evaluator.power_limits import passed_limits
from wattshop_solver.evaluator.waits import long_waits
from wattshop_solver.kernels.solution import Bird
from wattshop_solver.model import objectives
from wattshop_solver.model.checks.findings import MOST_VIOLATIONS
from wattshop_solver.model.errors import Violation
from wattshop_solver.model.objectives import INDEX
from wattshop_solver.model.phrases import seconds
from wattshop_solver.partial import worst_overrun
from wattshop_solver.results.result import ResultWriter


def why_no_schedule(writer: ResultWriter, closest: Bird) -> list[Violation]:
    problem, shop, settings = writer.problem, writer.shop, writer.settings
    if closest.values[OVERRUN] > 0:
        if broken := _broken_waits_and_limits(writer, closest):
            return broken
        field, cause = worst_overrun(problem, shop, closest)
        cause += " under the power limits" * bool(problem.power_limits)
        return [Violation(field, f"{cause}; give it more room, search for longer, or set allow_partial")]
    advice = "raise the limit, or search for longer" if len(shop.operations) else "all its work is fixed"
    return [
        limit_fault(
            name, f"the closest schedule found has {amount(name, closest.values[INDEX[name]])}; {advice}"
        )
        for name, limit in objectives.stated(settings.limits).items()
        if closest.values[INDEX[name]] > limit
    ]


def _broken_waits_and_limits(writer: ResultWriter, closest: Bird) -> list[Violation]:
    schedule, tables = Schedule(), writer.remainder.tables
    writer.writer.write(writer.writer.itemiser.itemise(closest), schedule)
    plan = Plan(writer.problem, schedule, partial=True, tables=tables)
    waits = [
        Violation(
            f"{tables.path(plan.row(run))}.max_wait_s",
            f"no schedule was found that keeps it: in the closest, {plan.name(run.place)} waits "
            f"{seconds(excess_s)} "
            "too long; lengthen the wait, or let its machine and resources be there when the "
            "step before it ends",
        )
        for before, run, excess_s in long_waits(plan)
        if not before.fixed
    ]
    for index in np.flatnonzero(closest.genes["lift_s"][:-1]).tolist():
        row = int(writer.writer.free[index])
        run, is_hurried = plan.run_at[row], writer.shop.operations["max_wait_s"][index + 1] < NEVER
        if not waits and is_hurried and plan.jobs[run.place[0]][-1].end_s > writer.shop.site[0]["horizon_s"]:
            cause = (
                f"it can be kept only if {tables.name(row)} starts so late that the job ends "
                "after the horizon"
            )
            waits.append(
                Violation(
                    f"{tables.path(row + 1)}.max_wait_s", f"{cause}; lengthen the wait, or extend horizon_s"
                )
            )
    limits = [
        Violation(
            f"power_limits[{position}]",
            f"no schedule was found that keeps it: in the closest, {where}; raise the limit, "
            "extend horizon_s, "
            "or give idle machines a restart so that they can be switched off",
        )
        for position, where in passed_limits(plan)
    ]
    return (waits + limits)[:MOST_VIOLATIONS]


def limit_fault(name: str, description: str) -> Violation:
    return Violation(f"settings.limits.{objectives.FIELDS[name]}", description)


def amount(name: str, value: float) -> str:
    unit = objectives.TABLE[name].unit
    return f"{value:.10g}" if unit in ("money", "count") else f"{value:.10g} {unit}"
