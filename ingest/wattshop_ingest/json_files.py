"""Messages as JSON text: protobuf's JSON form with the field names of the .proto files."""

import json
from typing import Any

from google.protobuf.json_format import MessageToDict
from google.protobuf.message import Message

from wattshop.v1.problem_pb2 import Problem

_LINE_WIDTH = 100
_encode = json.JSONEncoder(ensure_ascii=False).encode


def to_json(message: Message) -> str:
    """The message as indented JSON with each operation on a line, and no final newline.

    Numbers are not rounded. Zeros and empty lists are written, so that a reader need not know protobuf's
    defaults; a problem, which people edit, leaves them out. An optional field that is not set is absent.
    """
    document = MessageToDict(
        message,
        preserving_proto_field_name=True,
        always_print_fields_with_no_presence=not isinstance(message, Problem),
    )
    return _indented(document, "\n")


def _indented(value: Any, newline: str) -> str:
    """`newline` is a line break and the indentation of the line on which the value begins."""
    inner = newline + "  "
    if _fits_a_line(value):
        return _encode(value)
    if isinstance(value, dict):
        items, brackets = [f"{_encode(key)}: {_indented(item, inner)}" for key, item in value.items()], "{}"
    else:
        items, brackets = [_indented(item, inner) for item in value], "[]"
    return f"{brackets[0]}{inner}{(',' + inner).join(items)}{newline}{brackets[1]}"


def _fits_a_line(value: Any) -> bool:
    """A value fits a line unless it holds a list of objects or a long list."""
    if isinstance(value, list):
        return not any(isinstance(item, dict) for item in value) and len(_encode(value)) <= _LINE_WIDTH
    return not isinstance(value, dict) or all(map(_fits_a_line, value.values()))
