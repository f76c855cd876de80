"""What the paper's method refuses: everything beyond the base model."""

from collections.abc import Iterator

from wattshop.v1.problem_pb2 import IDLE_POLICY_FROM_START, Problem
from wattshop.v1.solve_pb2 import SolveSettings
from wattshop_solver import objectives
from wattshop_solver.checks.findings import Findings

_FIX = 'leave it out, or use the algorithm "mombo"'


def check_base_model(found: Findings, problem: Problem, settings: SolveSettings) -> None:
    """Names the first use of each field that the paper's method cannot honour."""
    first_use: dict[str, str] = {}
    for path, field in _further_fields(problem, settings):
        first_use.setdefault(field, path + field)
    for field, path in first_use.items():
        found.add(path, f'the algorithm "paper" cannot honour {field}; {_FIX}')
    for position, name in enumerate(settings.objectives):
        if name in objectives.FIELDS and name not in objectives.BASE:
            found.add(
                f"settings.objectives[{position}]", f'the algorithm "paper" cannot minimise {name}; {_FIX}'
            )


def _further_fields(problem: Problem, settings: SolveSettings) -> Iterator[tuple[str, str]]:
    """Each use of a further field, but for those that only state the base model's own default."""
    yield from _used("settings.", limits=objectives.limited(settings), allow_partial=settings.allow_partial)
    yield from _used(
        "",
        transports=problem.transports,
        prices=problem.prices,
        carbon=problem.carbon,
        horizon_s=problem.HasField("horizon_s"),
        now_s=problem.now_s,
        previous=problem.previous.operations,
    )
    for position, machine in enumerate(problem.machines):
        yield from _used(
            f"machines[{position}].",
            standby_power_w=machine.standby_power_w,
            idle_policy=machine.idle_policy > IDLE_POLICY_FROM_START,
            restart=machine.HasField("restart"),
            downtime=machine.downtime,
            shifts=machine.shifts,
            setups=machine.setups,
            initial_family=machine.initial_family,
        )
    for j, job in enumerate(problem.jobs):
        yield from _used(
            f"jobs[{j}].", release_s=job.release_s, weight=job.HasField("weight") and job.weight != 1
        )
        for k, operation in enumerate(job.operations):
            path = f"jobs[{j}].operations[{k}]."
            yield from _used(
                path,
                family=operation.family,
                delay_after_s=operation.delay_after_s,
                pausable=operation.pausable,
                fixed=operation.HasField("fixed"),
            )
            for position, option in enumerate(operation.options):
                if option.HasField("power_w"):
                    yield f"{path}options[{position}].", "power_w"


def _used(path: str, **fields: object) -> list[tuple[str, str]]:
    return [(path, field) for field, value in fields.items() if value]
