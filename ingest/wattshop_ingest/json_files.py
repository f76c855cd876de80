"""Messages as JSON text: protobuf's JSON form with the field names of the .proto files."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from math import isfinite
from typing import Any

from google.protobuf.json_format import MessageToDict
from google.protobuf.message import Message

from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import ScheduledOperation, SwitchOff
from wattshop.v1.solve_pb2 import SolveResult

_LINE_WIDTH = 100
_encode = json.JSONEncoder(ensure_ascii=False).encode


def to_json(message: Message) -> str:
    """The message as indented JSON with each operation on a line, and no final newline.

    Numbers are not rounded. Zeros and empty lists are written, so that a reader need not know protobuf's
    defaults; a problem, which people edit, leaves them out. An optional field that is not set is absent.
    """
    document = _result_document(message) if isinstance(message, SolveResult) else _document(message)
    return _layout(document, "\n")


def _document(message: Message) -> dict[str, Any]:
    return MessageToDict(
        message,
        preserving_proto_field_name=True,
        always_print_fields_with_no_presence=not isinstance(message, Problem),
    )


@dataclass
class _Written:
    """A list whose items are JSON text already."""

    items: list[str]


def _result_document(result: SolveResult) -> dict[str, Any]:
    """A result can hold 250,000 operations, which take json_format many seconds, so they bypass it."""
    rest = SolveResult()
    rest.CopyFrom(result)
    for schedule in rest.schedules:
        schedule.ClearField("operations")
        schedule.ClearField("switch_offs")
    document = _document(rest)
    quote = cache(_encode)
    for written, schedule in zip(document["schedules"], result.schedules, strict=True):
        written["operations"] = _Written([_operation_line(each, quote) for each in schedule.operations])
        written["switch_offs"] = _Written([_switch_off_line(each, quote) for each in schedule.switch_offs])
    return document


def _operation_line(each: ScheduledOperation, quote: Callable[[str], str]) -> str:
    position, option, start_s, end_s = each.operation, each.option, each.start_s, each.end_s
    setup, all_times = "", start_s + end_s
    if each.HasField("setup"):
        period = each.setup
        setup = f', "setup": {{"start_s": {period.start_s}, "end_s": {period.end_s}}}'
        all_times += period.start_s + period.end_s
    # Only a zero can be an absent value, and asking costs as much as reading.
    if (
        (position or each.HasField("operation"))
        and (option or each.HasField("option"))
        and (start_s or each.HasField("start_s"))
        and (end_s or each.HasField("end_s"))
        and isfinite(all_times)
    ):
        return (
            f'{{"job": {quote(each.job)}, "operation": {position}, '
            f'"operation_id": {quote(each.operation_id)}, "option": {option}, '
            f'"machine": {quote(each.machine)}, "start_s": {start_s!r}, "end_s": {end_s!r}{setup}}}'
        )
    return _encode(_document(each))


def _switch_off_line(each: SwitchOff, quote: Callable[[str], str]) -> str:
    start_s, end_s = each.start_s, each.end_s
    if isfinite(start_s + end_s):
        return f'{{"machine": {quote(each.machine)}, "start_s": {start_s!r}, "end_s": {end_s!r}}}'
    return _encode(_document(each))


def _layout(value: Any, newline: str) -> str:
    """`newline` is a line break and the indentation of the line on which the value begins."""
    inner = newline + "  "
    if isinstance(value, _Written):
        items, brackets = value.items, "[]"
    elif _fits_a_line(value):
        return _encode(value)
    elif isinstance(value, dict):
        items, brackets = [f"{_encode(key)}: {_layout(item, inner)}" for key, item in value.items()], "{}"
    else:
        items, brackets = [_layout(item, inner) for item in value], "[]"
    return f"{brackets[0]}{inner}{(',' + inner).join(items)}{newline}{brackets[1]}" if items else brackets


def _fits_a_line(value: Any) -> bool:
    """Anything does that holds no list of objects and no long list."""
    if isinstance(value, dict):
        return all(map(_fits_a_line, value.values()))
    if isinstance(value, list):
        return not any(isinstance(item, dict) for item in value) and len(_encode(value)) <= _LINE_WIDTH
    return not isinstance(value, _Written)
