"""Messages as JSON text: protobuf's JSON form with the field names of the .proto files."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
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


class _Texts(dict[Any, str]):
    """The JSON text of each string or double met. A front repeats its ids and most of its times."""

    def __missing__(self, value: str | float) -> str:
        if isinstance(value, str):
            text = _encode(value)
        else:  # Protobuf quotes "NaN" and "Infinity", which JSON lacks.
            text = repr(value) if value - value == 0 else f'"{_encode(value)}"'
        self[value] = text
        return text


def _result_document(result: SolveResult) -> dict[str, Any]:
    """A result can hold 250,000 operations, which take json_format many seconds, so they bypass it."""
    rest = SolveResult()
    rest.CopyFrom(result)
    for schedule in rest.schedules:
        schedule.ClearField("operations")
        schedule.ClearField("switch_offs")
    document = _document(rest)
    texts = _Texts()
    for written, schedule in zip(document["schedules"], result.schedules, strict=True):
        written["operations"] = _Written(_operation_lines(schedule.operations, texts))
        written["switch_offs"] = _Written(_switch_off_lines(schedule.switch_offs, texts))
    return document


def _operation_lines(operations: Iterable[ScheduledOperation], texts: _Texts) -> list[str]:
    lines = []
    for each in operations:
        position, option, start_s, end_s = each.operation, each.option, each.start_s, each.end_s
        # Only a zero can be an absent value, and asking costs as much as reading.
        if not (
            (position or each.HasField("operation"))
            and (option or each.HasField("option"))
            and (start_s or each.HasField("start_s"))
            and (end_s or each.HasField("end_s"))
        ):
            lines.append(_encode(_document(each)))
            continue
        setup = ""
        if each.HasField("setup"):
            period = each.setup
            setup = f', "setup": {{"start_s": {texts[period.start_s]}, "end_s": {texts[period.end_s]}}}'
        lines.append(
            f'{{"job": {texts[each.job]}, "operation": {position}, '
            f'"operation_id": {texts[each.operation_id]}, "option": {option}, '
            f'"machine": {texts[each.machine]}, "start_s": {texts[start_s]}, "end_s": {texts[end_s]}{setup}}}'
        )
    return lines


def _switch_off_lines(switch_offs: Iterable[SwitchOff], texts: _Texts) -> list[str]:
    return [
        f'{{"machine": {texts[each.machine]}, "start_s": {texts[each.start_s]}, "end_s": {texts[each.end_s]}}}'
        for each in switch_offs
    ]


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
