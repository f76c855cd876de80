"""The rule `frozen`: work in the frozen window keeps its machine and its place there."""

from collections.abc import Iterator
from itertools import groupby

from wattshop.v1.solve_pb2 import BrokenRule
from wattshop_solver.evaluator.plan import Plan
from wattshop_solver.evaluator.run import Run
from wattshop_solver.model.calendars import TOLERANCE_S
from wattshop_solver.model.frozen import frozen_work
from wattshop_solver.model.phrases import quoted, seconds


def frozen_faults(plan: Plan) -> Iterator[BrokenRule]:
    if not (frozen := frozen_work(plan.tables)):
        return
    last: dict[str, Run] = {}  # Of each machine's frozen work so far, that which starts last.
    # Those that were to start together, as in a batch, may run in any order.
    for _, rows in groupby(frozen, lambda row: frozen[row].previous_start_s):
        kept = []
        for row in filter(plan.run_at.__contains__, rows):
            run, machine = plan.run_at[row], plan.problem.machines[frozen[row].machine]
            if run.machine != machine.id:
                yield plan.fault(
                    "frozen",
                    run.place,
                    f"is frozen on {quoted(machine.id)}, but runs on {quoted(run.machine)}",
                )
            elif run.start_s < frozen[row].earliest_s - TOLERANCE_S:
                times = f"{seconds(frozen[row].earliest_s)}, but starts at {seconds(run.start_s)}"
                yield plan.fault("frozen", run.place, f"is frozen to start no earlier than {times}")
            elif not machine.outside:
                yield from _ahead(plan, run, last)
                kept.append(run)
        for run in kept:
            last[run.machine] = max(run, last.get(run.machine, run), key=lambda each: each.start_s)
    for row, run in plan.run_at.items():
        if row not in frozen and not run.fixed:
            yield from _ahead(plan, run, last)


def _ahead(plan: Plan, run: Run, last: dict[str, Run]) -> Iterator[BrokenRule]:
    if (other := last.get(run.machine)) and run.start_s < other.start_s - TOLERANCE_S:
        where = f"{quoted(run.machine)} ahead of {plan.name(other.place)}"
        yield plan.fault("frozen", run.place, f"runs on {where}, which is frozen")
