"""The rule `frozen`: work in the frozen window keeps its machine and its place there."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby

from wattshop.v1.solve_pb2 import BrokenRule
from wattshop_solver.evaluator.plan import Plan
from wattshop_solver.evaluator.run import Run
from wattshop_solver.model.calendars import TOLERANCE_S
from wattshop_solver.model.frozen import Frozen, frozen_work
from wattshop_solver.model.phrases import quoted, seconds


def frozen_faults(plan: Plan) -> Iterator[BrokenRule]:
    if not (frozen := frozen_work(plan.tables)):
        return
    lanes = defaultdict[str, list[int]](list)
    for row, run in plan.run_at.items():
        machine = plan.problem.machines[frozen[row].machine].id if row in frozen else run.machine
        if run.machine != machine:
            text = f"is frozen on {quoted(machine)}, but runs on {quoted(run.machine)}"
            yield plan.fault("frozen", run.place, text)
        elif row in frozen and run.start_s < frozen[row].earliest_s - TOLERANCE_S:
            times = f"{seconds(frozen[row].earliest_s)}, but starts at {seconds(run.start_s)}"
            yield plan.fault("frozen", run.place, f"is frozen to start no earlier than {times}")
        elif not run.fixed:
            lanes[machine].append(row)
    for index in sorted({each.machine for each in frozen.values()}):
        if not plan.problem.machines[index].outside:
            yield from _out_of_turn(plan, frozen, index, lanes[plan.problem.machines[index].id])


def _out_of_turn(
    plan: Plan, frozen: dict[int, Frozen], machine: int, rows: list[int]
) -> Iterator[BrokenRule]:
    """Only what the previous plan had on this machine, and no later, may run ahead of frozen work."""

    def turn_s(row: int) -> float:
        previous_machine, start_s, _ = plan.tables.previous.get(row, (-1, 0.0, 0.0))
        return start_s if previous_machine == machine else math.inf

    last: Run | None = None  # Of the frozen work whose turn came earlier, that which starts last.
    for _, together in groupby(sorted(rows, key=turn_s), turn_s):
        runs = {row: plan.run_at[row] for row in together}
        for run in runs.values():
            if last and run.start_s < last.start_s - TOLERANCE_S:
                where = f"{quoted(run.machine)} ahead of {plan.name(last.place)}"
                yield plan.fault("frozen", run.place, f"runs on {where}, which is frozen")
        for row, run in runs.items():
            if row in frozen and (not last or run.start_s > last.start_s):
                last = run
