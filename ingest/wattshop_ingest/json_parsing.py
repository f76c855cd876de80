"""JSON text into a message, with errors that name the place and the fix, which json_format's do not."""

import json
import re
from collections import Counter
from difflib import get_close_matches
from functools import cache
from itertools import chain
from typing import Any, TypeVar

from google.protobuf.descriptor import Descriptor, FieldDescriptor
from google.protobuf.json_format import ParseDict, ParseError
from google.protobuf.message import Message

from wattshop_ingest.errors import InputError

_M = TypeVar("_M", bound=Message)
_TIMESTAMP = "google.protobuf.Timestamp"

# What the text up to a syntax error ends with, what the rest begins with, and the fix.
_SYNTAX_FIXES = [
    (r"", r"\s*$", "the file is cut off or lacks a closing bracket"),
    (r",\s*$", r"[\]}]", "remove the comma before the closing bracket"),
    (r"", r",\s*[\]}]", "remove the comma before the closing bracket"),
    (r"", r"//|/\*|#", "remove the comment, as JSON has none"),
    (r"", r"```", "remove the lines of backticks around it"),
    (r"\d,$", r"\d", "write decimals with a point, and no thousands marks"),
    (r"", r"['‘’“”„]", 'use straight double quotes (")'),
    (r"", r"True|False|None", "write true, false and null in lower case"),
    (r"[{,]\s*$", r"[A-Za-z_]", "put names in double quotes"),
]


class _Repeats(dict[str, Any]):
    """An object that gives one key twice. It is kept until its place in the document is known."""

    key: str


class _Fault(Exception):
    def __init__(self, description: str, place: str = "") -> None:
        self.description, self.place = description, place


def parse_json(text: str, name: str) -> Any:
    """The document, for `to_message`. `name` is what errors call the file."""
    try:
        return json.loads(text, object_pairs_hook=_object)
    except json.JSONDecodeError as error:
        before, after = text[max(error.pos - 200, 0) : error.pos], text[error.pos : error.pos + 200]
        fixes = (
            fix for end, start, fix in _SYNTAX_FIXES if re.search(end, before) and re.match(start, after)
        )
        fix = next(fixes, error.msg.removesuffix(" at").removesuffix(" starting").lower())
        raise InputError(
            f"{name}, line {error.lineno}, column {error.colno}: not valid JSON: {fix}"
        ) from None
    except (RecursionError, ValueError):
        raise InputError(f"{name}: not usable JSON: it nests too deeply, or a number is too long") from None


def to_message(document: Any, message: _M, name: str) -> _M:
    """Fills the message from protobuf's JSON form, in either spelling of its keys. Null means absent."""
    try:
        _fill(message, document)
    except _Fault as fault:
        place = f"{fault.place.lstrip('.')}: " if fault.place else ""
        raise InputError(f"{name}: {place}{fault.description}") from None
    return message


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) == len(pairs):
        return members
    repeats = _Repeats(members)
    repeats.key = Counter(key for key, _ in pairs).most_common(1)[0][0]
    return repeats


def _fill(message: Any, members: Any) -> None:
    if not isinstance(members, dict):
        raise _Fault(f"expected an object in {{ }}, not {_shown(members)}")
    if isinstance(members, _Repeats):
        raise _Fault(f"{_shown(members.key)} is given twice; keep one")
    fields = _fields(message.DESCRIPTOR)
    for key, value in members.items():
        field = fields.get(key)
        if field is None:
            raise _Fault(_unknown(key, list(message.DESCRIPTOR.fields_by_name), "field"))
        if key != field.name and field.name in members:
            raise _Fault(f'"{field.name}" is given twice, once as "{key}"; keep one')
        try:
            if value is not None:
                _set(message, field, value)
        except _Fault as fault:
            fault.place = f".{key}{fault.place}"
            raise


def _set(message: Any, field: Any, value: Any) -> None:
    if field.is_repeated and not isinstance(value, list):
        raise _Fault(f"expected a list in [ ], not {_shown(value)}")
    if field.message_type is None or field.message_type.full_name == _TIMESTAMP:
        _set_scalar(message, field, value)
    elif not field.is_repeated:
        getattr(message, field.name).SetInParent()
        _fill(getattr(message, field.name), value)
    elif not _extend_at_once(getattr(message, field.name), field.message_type, value):
        for position, item in enumerate(value):
            try:
                _fill(getattr(message, field.name).add(), item)
            except _Fault as fault:
                fault.place = f"[{position}]{fault.place}"
                raise


def _extend_at_once(messages: Any, descriptor: Descriptor, items: list[Any]) -> bool:
    """The quick way for long lists of flat objects: protobuf's constructor. False leaves the list empty."""
    if not _is_flat(descriptor) or not _are_plain(items):
        return False
    try:
        for item in items:
            messages.add(**item)
    except (TypeError, ValueError, OverflowError):
        del messages[:]
        return False
    return True


def _are_plain(items: list[Any]) -> bool:
    """Whether the constructor would refuse all that is wrong with them. It takes true for 1, for example."""
    if set(map(type, items)) - {dict}:
        return False
    values = list(chain.from_iterable(map(dict.values, items)))
    kinds = set(map(type, values))
    if kinds - {str, int, float, dict}:
        return False
    return dict not in kinds or _are_plain([value for value in values if type(value) is dict])


@cache
def _is_flat(descriptor: Descriptor) -> bool:
    plain = (FieldDescriptor.TYPE_STRING, FieldDescriptor.TYPE_DOUBLE, FieldDescriptor.TYPE_INT32)
    return all(
        not field.is_repeated
        and (_is_flat(field.message_type) if field.message_type else field.type in plain)
        for field in descriptor.fields
    )


def _set_scalar(message: Any, field: Any, value: Any) -> None:
    try:
        if isinstance(value, bool) and field.type != field.TYPE_BOOL:
            raise TypeError  # json_format takes true for 1.
        if not field.is_repeated and (field.type, type(value)) in _EXACT:
            setattr(message, field.name, value)
        else:
            ParseDict({field.name: value}, message)
    except (ParseError, TypeError, ValueError, OverflowError):
        if field.enum_type and isinstance(value, str):
            raise _Fault(_unknown(value, list(field.enum_type.values_by_name), "value")) from None
        raise _Fault(f"expected {_expected(field)}, not {_shown(value)}") from None


_EXACT = {
    (FieldDescriptor.TYPE_STRING, str),
    (FieldDescriptor.TYPE_DOUBLE, float),
    (FieldDescriptor.TYPE_DOUBLE, int),
    (FieldDescriptor.TYPE_INT32, int),
}


def _expected(field: Any) -> str:
    if field.message_type:
        return 'a time with its offset from UTC, such as "2030-03-04T06:00:00+01:00"'
    if field.enum_type:
        return f"one of {', '.join(field.enum_type.values_by_name)}"
    kinds = {
        field.TYPE_STRING: "texts in double quotes" if field.is_repeated else "text in double quotes",
        field.TYPE_DOUBLE: "a number without a unit, such as 12.5",
        field.TYPE_BOOL: "true or false",
    }
    return kinds.get(field.type, "a whole number below two billion")


@cache
def _fields(descriptor: Descriptor) -> dict[str, Any]:
    return {key: field for field in descriptor.fields for key in (field.name, field.json_name)}


def _unknown(given: str, known: list[str], kind: str) -> str:
    bare = {re.sub("[^a-z]", "", each.lower()): each for each in known}
    wanted = re.sub("[^a-z]", "", given[:100].lower())
    close = get_close_matches(wanted, bare, n=1) or [each for each in bare if wanted and wanted in each]
    hint = f'did you mean "{bare[close[0]]}"?' if close else f"the {kind}s here are {', '.join(known)}"
    return f"{_shown(given)} is not a known {kind} ({hint})"


def _shown(value: Any) -> str:
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else f"the list {json.dumps(value[:3])[:40]}"
    text = json.dumps(value, ensure_ascii=False).encode(errors="backslashreplace").decode()
    return text if len(text) <= 60 else f"{text[:60]}…"
