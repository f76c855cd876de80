"""Messages as JSON text: protobuf's JSON form with the field names of the .proto files."""

import json
import math
from functools import cache
from typing import Any

from google.protobuf.descriptor import Descriptor, FieldDescriptor
from google.protobuf.json_format import MessageToDict
from google.protobuf.message import Message
from google.protobuf.message_factory import GetMessageClass

from wattshop.v1.problem_pb2 import Problem

_LINE_WIDTH = 100
_KINDS: dict[int, str] = {
    FieldDescriptor.TYPE_STRING: "plain",
    FieldDescriptor.TYPE_BOOL: "plain",
    FieldDescriptor.TYPE_INT32: "plain",
    FieldDescriptor.TYPE_UINT32: "plain",
    FieldDescriptor.TYPE_DOUBLE: "double",
    FieldDescriptor.TYPE_ENUM: "enum",
    FieldDescriptor.TYPE_MESSAGE: "message",
}
_encode = json.JSONEncoder(ensure_ascii=False).encode


def to_json(message: Message) -> str:
    """The message as indented JSON with each operation on a line, and no final newline.

    Numbers are not rounded. Zeros and empty lists are written, so that a reader need not know protobuf's
    defaults; a problem, which people edit, leaves them out. An optional field that is not set is absent.
    """
    return _indented(_document(message, not isinstance(message, Problem)), "\n")


def _document(message: Message, with_zeros: bool) -> Any:
    """What `MessageToDict` gives, several times as fast. All but plain values and lists are left to it."""
    if message.DESCRIPTOR.file.package == "google.protobuf":
        return _by_protobuf(message, with_zeros)
    document = {}
    for field, value in message.ListFields():
        name, kind = _read_as(field)
        if kind == "plain" or (kind == "double" and math.isfinite(value)):
            document[name] = value
        elif kind == "message":
            document[name] = _document(value, with_zeros)
        elif kind == "messages":
            document[name] = [_document(each, with_zeros) for each in value]
        elif field.enum_type and kind == "enum" and value in field.enum_type.values_by_number:
            document[name] = field.enum_type.values_by_number[value].name
        else:
            document[name] = _by_protobuf(type(message)(**{name: value}), with_zeros)[name]
    for name, zero in _zeros(message.DESCRIPTOR) if with_zeros else ():
        document.setdefault(name, zero)
    return document


def _by_protobuf(message: Message, with_zeros: bool) -> dict[str, Any]:
    return MessageToDict(
        message, preserving_proto_field_name=True, always_print_fields_with_no_presence=with_zeros
    )


@cache
def _zeros(descriptor: Descriptor) -> list[tuple[str, Any]]:
    return list(_by_protobuf(GetMessageClass(descriptor)(), True).items())


@cache
def _read_as(field: FieldDescriptor) -> tuple[str, str | None]:
    """A field's name and its kind, or None for one that has a JSON form of its own."""
    if not field.is_repeated:
        return field.name, _KINDS.get(field.type)
    is_list = field.message_type and not field.message_type.GetOptions().map_entry
    return field.name, "messages" if is_list else None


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
    for item in value.values() if isinstance(value, dict) else ():
        if item and isinstance(item, list | dict) and not _fits_a_line(item):
            return False
    return True
