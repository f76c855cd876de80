"""Make a reply fit its client. One that is too large would fail there, after all the work is done."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from wattshop.v1.floor_service_pb2 import Floor
from wattshop.v1.metering_pb2 import Reconciliation
from wattshop.v1.solve_pb2 import Evaluation, SolveResult
from wattshop_solver.model.objectives import FIELDS

LIMIT_HEADER = "wattshop-max-reply-bytes"
# For the warnings, and for what an operation puts around a result.
_SPARE_BYTES = 2048


def fitted(result: SolveResult, limit: int) -> SolveResult:
    """The result itself if it fits, else a copy with as many schedules as do: the recommended at least.

    Scores and weights stay those of the whole front. Where not even the recommended schedule fits beside
    them, the baseline's operations go, and then the changed operations from the end.
    """
    excess = result.ByteSize() + _SPARE_BYTES - limit
    if excess <= 0 or not result.schedules:
        return result
    short = SolveResult()
    short.CopyFrom(result)
    sizes = [schedule.ByteSize() for schedule in result.schedules]
    room, left_out = sum(sizes) - excess, []

    if room < sizes[result.recommended] and result.saving.baseline_schedule.operations:
        short.saving.baseline_schedule.ClearField("operations")
        room += result.saving.ByteSize() - short.saving.ByteSize()
        left_out.append("The baseline's operations are not here")
    changes = short.changed_operations
    while room < sizes[result.recommended] and changes:
        room += changes[-1].ByteSize() + 2  # With its tag and length.
        del changes[-1]
    if len(changes) < (count := len(result.changed_operations)):
        left_out.append(f"Only {len(changes)} of the {count} changed operations are listed")

    kept: list[int] = []
    for position in _most_wanted_first(result):
        room -= sizes[position]
        if kept and room < 0:
            break
        kept.append(position)
    kept.sort()
    for position in sorted(set(range(len(sizes))) - set(kept), reverse=True):
        del short.schedules[position]
    short.recommended = kept.index(result.recommended)
    if len(kept) < len(sizes):
        left_out.append(f"Only {len(kept)} of the {len(sizes)} schedules are here")

    short.warnings.extend(
        f"{what}, so that the reply fits the client's limit (4 MiB by default). For all of them, raise that "
        f"limit and state it in the header {LIMIT_HEADER}."
        for what in left_out
    )
    return short


def _most_wanted_first(result: SolveResult) -> Iterator[int]:
    """The recommended schedule, each objective's best, then always the one farthest from those before it."""
    columns = [
        [getattr(schedule.objectives, FIELDS[weight.objective]) for schedule in result.schedules]
        for weight in result.weights
    ]
    first = [result.recommended, *(column.index(min(column)) for column in columns)]
    spans = [max(column) - min(column) or 1 for column in columns]
    distances = dict.fromkeys(range(len(result.schedules)), math.inf)
    points = [[column[i] / span for column, span in zip(columns, spans, strict=True)] for i in distances]
    while distances:
        wanted = [position for position in first if position in distances]
        chosen = wanted[0] if wanted else max(distances, key=distances.__getitem__)
        yield chosen
        del distances[chosen]
        for position, distance in distances.items():
            distances[position] = min(distance, math.dist(points[position], points[chosen]))


def fit_evaluation(evaluation: Evaluation, limit: int) -> None:
    """Leave out broken rules from the end until it fits, and say so in a last one."""
    rules = evaluation.broken_rules
    count, excess = len(rules), evaluation.ByteSize() + _SPARE_BYTES - limit
    while excess > 0 and len(rules) > 1:
        excess -= rules.pop().ByteSize()
    if len(rules) < count:
        rules.add(rule="more", description=f"{count - len(rules)} more broken rules do not fit in the reply.")


def fit_fields(reply: Floor | Reconciliation, fields: Sequence[Any], limit: int) -> None:
    """Leave out these fields, one after the other, until it fits, and say so."""
    for field in fields:
        if reply.ByteSize() + _SPARE_BYTES > limit:
            reply.ClearField(field)
            reply.warnings.append(
                f"The field {field} is left out, so that the reply fits the client's limit. "
                f"To get it, raise that limit and state it in the header {LIMIT_HEADER}."
            )
