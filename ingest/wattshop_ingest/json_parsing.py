"""JSON text into a message by protobuf's json_format, with its errors worded for people."""

import json
import re
from difflib import get_close_matches
from typing import Any, TypeVar

from google.protobuf.json_format import ParseDict, ParseError
from google.protobuf.message import Message

from wattshop.v1 import problem_pb2, schedule_pb2, solve_pb2
from wattshop_ingest.errors import InputError

_M = TypeVar("_M", bound=Message)

_NUMBER_KEYS = frozenset(
    key
    for file in (problem_pb2, schedule_pb2, solve_pb2)
    for message in file.DESCRIPTOR.message_types_by_name.values()
    for field in message.fields
    if field.type in (field.TYPE_DOUBLE, field.TYPE_ENUM)
    for key in (field.name, field.json_name)
)
# What json_format says, and what to say instead.
_WORDING = {
    "expected string": "expected text in double quotes",
    "parse float|float\\(\\) argument": "expected a number without a unit, such as 12.5",
    "is not iterable": "expected an object in { }",
    "must be in \\[\\]": "expected a list in [ ]",
    "time data|timestamp": 'expected a time with its offset from UTC, such as "2030-03-04T06:00:00+01:00"',
}


def parse_json(text: str, name: str) -> dict[str, Any]:
    """The document, for `to_message`. `name` is what errors call the file."""
    try:
        document = json.loads(text, object_pairs_hook=_members)
    except json.JSONDecodeError as error:
        found = text[error.pos : error.pos + 20].partition("\n")[0]
        raise InputError(
            f"{name}, line {error.lineno}, column {error.colno}: not valid JSON at "
            f"{repr(found) if found else 'the end'}: {error.msg.removesuffix(' at').lower()}. JSON has "
            "straight double quotes, decimal points, no comments and no comma before a closing bracket"
        ) from None
    except RecursionError:
        raise InputError(f"{name}: nests too deeply") from None
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None
    if not isinstance(document, dict):
        raise InputError(f"{name}: expected an object in {{ }}")
    return document


def _members(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Refuses a repeated key and a boolean for a number, both of which json_format would accept."""
    seen = set()
    for key, value in pairs:
        if isinstance(value, bool) and key in _NUMBER_KEYS:
            raise ValueError(f'"{key}" cannot be {json.dumps(value)}; give its value')
        if (bare := key.replace("_", "").lower()) in seen:
            raise ValueError(f'"{key}" is given twice in {json.dumps(dict(pairs))[:60]}…; keep one')
        seen.add(bare)
    return dict(pairs)


def to_message(document: dict[str, Any], message: _M, name: str) -> _M:
    """Fills the message from protobuf's JSON form, in either spelling of its keys. Null means absent."""
    try:
        return ParseDict(document, message)
    except (ParseError, OverflowError) as error:
        raise InputError(f"{name}: {_reworded(str(error))}") from None


def _reworded(text: str) -> str:
    """Of "Failed to parse jobs field: FAULT at Problem.jobs[0].due_s". Not every fault has such a path."""
    outer = r"Failed to parse (\w+) field: "
    path = re.search(r' at "?[A-Z]\w+\.?([\w.\[\]]*?)"?\.*$', text, re.MULTILINE)
    place = path[1] if path else ".".join(re.findall(outer, text))
    fault = re.sub(outer, "", text[: path.start()] if path else text).rstrip(".")
    if unknown := re.search(r'has no field named "(.*)"', fault):
        keys = re.findall(r"'(\w+)'", text.rpartition("Available Fields")[2])
        known = [re.sub("([A-Z])", r"_\1", key).lower() for key in keys]
        close = get_close_matches(unknown[1].lower(), known, n=1)
        hint = f'did you mean "{close[0]}"?' if close else f"the fields here are {', '.join(known)}"
        fault = f'"{unknown[1][:60]}" is not a known field ({hint})'
    elif listed := re.match(r"repeated field (\w+)", fault):
        place = f"{place}.{listed[1]}".lstrip(".")
    fault = next((ours for theirs, ours in _WORDING.items() if re.search(theirs, fault)), fault[:300])
    return f"{place}: {fault}" if place else fault
