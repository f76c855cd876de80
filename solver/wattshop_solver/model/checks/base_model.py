"""What the paper's method refuses: every field that it does not list as one that it honours."""

from collections.abc import Iterator
from typing import Any

from google.protobuf.message import Message

from wattshop.v1.problem_pb2 import IDLE_POLICY_FROM_START, Problem
from wattshop.v1.solve_pb2 import SolveSettings
from wattshop_solver.model import objectives
from wattshop_solver.model.checks.findings import Findings

_FIX = 'leave it out, or use the algorithm "mombo"'
_HONOURED = {
    "SolveSettings": "time_limit_s iterations seed threads algorithm objectives preferences max_schedules "
    "baseline calibration",
    "Problem": "machines jobs shop_power_w currency_code start_time time_zone change_tolerance_s",
    "Machine": "id processing_power_w idle_power_w fallback",
    "Job": "id operations due_s part quantity",
    "JobOperation": "id options",
    "Option": "machine duration_s",
}
_KNOWN = {message: frozenset(fields.split()) for message, fields in _HONOURED.items()}
# Values that only state what the base model assumes anyway.
_NEUTRAL = {"standby_power_w": 0, "idle_policy": IDLE_POLICY_FROM_START, "weight": 1}


def check_base_model(found: Findings, problem: Problem, settings: SolveSettings) -> None:
    """Names the first use of each field that the paper's method cannot honour."""
    first_use: dict[str, str] = {}
    for path, field in (*_further_fields(settings, "settings."), *_further_fields(problem, "")):
        first_use.setdefault(field, path + field)
    for field, path in first_use.items():
        found.add(path, f'the algorithm "paper" cannot honour {field}; {_FIX}')
    for position, name in enumerate(settings.objectives):
        if name in objectives.FIELDS and name not in objectives.BASE:
            found.add(
                f"settings.objectives[{position}]", f'the algorithm "paper" cannot minimise {name}; {_FIX}'
            )


def _further_fields(message: Message, path: str) -> Iterator[tuple[str, str]]:
    for field, value in message.ListFields():
        if field.name not in _KNOWN[message.DESCRIPTOR.name]:
            if not _is_neutral(field.name, value):
                yield path, field.name
        elif field.message_type and field.message_type.name in _KNOWN:
            for position, part in enumerate(value):
                yield from _further_fields(part, f"{path}{field.name}[{position}].")


def _is_neutral(field: str, value: Any) -> bool:
    return not value.ListFields() if field in ("limits", "previous") else bool(_NEUTRAL.get(field) == value)
