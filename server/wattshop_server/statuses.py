"""From an exception to the status that a client sees, with the details of AIP-193."""

import errno
import logging
import re
import sqlite3
from collections.abc import Sequence
from urllib.parse import quote

from google.protobuf.message import DecodeError, Message
from google.rpc import error_details_pb2 as details
from google.rpc.status_pb2 import Status
from grpc import StatusCode

from wattshop.v1.problem_pb2 import Problem
from wattshop_ingest.errors import InputError
from wattshop_plant.calibration.option_names import request_field, with_request_fields
from wattshop_plant.errors import ConflictError, FloorError, NotFoundError, StoreError
from wattshop_server.errors import CallError
from wattshop_server.logs import log, request_id
from wattshop_solver.model.errors import ProblemError, Violation

# A status travels in headers, of which a default client takes 8 KiB: the message once with percent escapes,
# and the whole status once in base64. Past that, the client reports RESOURCE_EXHAUSTED in its place.
_MAX_MESSAGE_BYTES = 1600
_MAX_VIOLATIONS_BYTES = 2400
_MAX_VIOLATIONS = 20

_STORE_CODES = {
    sqlite3.SQLITE_FULL: StatusCode.RESOURCE_EXHAUSTED,
    sqlite3.SQLITE_IOERR: StatusCode.RESOURCE_EXHAUSTED,  # How a quota, or a full disk under the WAL, shows.
    sqlite3.SQLITE_BUSY: StatusCode.UNAVAILABLE,
    sqlite3.SQLITE_CANTOPEN: StatusCode.FAILED_PRECONDITION,
    sqlite3.SQLITE_READONLY: StatusCode.FAILED_PRECONDITION,
}
_CODES = {code.value[0]: code for code in StatusCode}


class StatusError(Exception):
    """Ends a call with a status that is already made."""

    def __init__(self, status: Status) -> None:
        self.status = status


def stopping() -> CallError:
    message = "The server is stopping. Try again when it is back, or on another one."
    return CallError(StatusCode.UNAVAILABLE, "STOPPING", message, retry_s=1)


def code_of(status: Status) -> StatusCode:
    return _CODES[status.code]


def status_of(error: Exception) -> Status:
    """The text of an exception that is not expected goes to the log, never to the client."""
    match error:
        case StatusError():
            return error.status
        case CallError() if error.retry_s:
            retry = details.RetryInfo()
            retry.retry_delay.FromMilliseconds(round(1000 * error.retry_s))
            return _status(error.code, error.reason, str(error), retry)
        case CallError():
            return _status(error.code, error.reason, str(error))
        case ProblemError():
            return _bad_request(error.violations)
        case InputError():
            return _bad_input(error)
        case NotFoundError():
            return _status(StatusCode.NOT_FOUND, "NOT_FOUND", str(error))
        case ConflictError():
            return _status(StatusCode.ABORTED, error.reason, str(error))
        case FloorError():
            return _status(StatusCode.FAILED_PRECONDITION, error.reason, str(error))
        case StoreError():
            code = _STORE_CODES.get(error.sqlite_code, StatusCode.DATA_LOSS)
            return _status(code, "STORE_FAILED", str(error))
        case DecodeError():
            message = "The request is not a protobuf message of this call's type."
            return _status(StatusCode.INVALID_ARGUMENT, "BAD_MESSAGE", message)
        case OSError(errno=errno.ENOSPC | errno.EDQUOT | errno.EFBIG):
            return _status(StatusCode.RESOURCE_EXHAUSTED, "DISK_FULL", "The server's disk is full.")
    log("internal error", logging.ERROR, error)
    return _status(
        StatusCode.INTERNAL, "INTERNAL", f"The server failed. Its log has more: {request_id.get()}"
    )


def _bad_input(error: InputError) -> Status:
    """The options that would settle it are named by their fields in a log's header."""
    bad = details.BadRequest()
    for field in error.fields[:_MAX_VIOLATIONS]:
        bad.field_violations.add(field=_clipped(request_field(field), 60), description="see the message")
    more = [bad] if bad.field_violations else []
    return _status(StatusCode.INVALID_ARGUMENT, "BAD_INPUT", with_request_fields(str(error)), *more)


def _bad_request(violations: Sequence[Violation]) -> Status:
    bad = details.BadRequest()
    for field, description in violations[:_MAX_VIOLATIONS]:
        # The solver names a problem's fields from the problem, and a client from the request.
        if not field or re.split(r"[.\[]", field)[0] in Problem.DESCRIPTOR.fields_by_name:
            field = f"problem.{field}".rstrip(".")
        bad.field_violations.add(field=_clipped(field, 200), description=_clipped(description, 600))
        if bad.ByteSize() > _MAX_VIOLATIONS_BYTES:
            del bad.field_violations[-1]
            break
    lines = [f"{violation.field}: {violation.description}" for violation in bad.field_violations]
    while _escaped_size("\n".join(lines)) > _MAX_MESSAGE_BYTES - 40:
        lines.pop()
    if len(lines) < len(violations):
        lines.append(f"... and {len(violations) - len(lines)} more")
    return _status(StatusCode.INVALID_ARGUMENT, "BAD_FIELD", "\n".join(lines), bad)


def _status(code: StatusCode, reason: str, message: str, *more: Message) -> Status:
    status = Status(code=code.value[0], message=_clipped(message, _MAX_MESSAGE_BYTES))
    known = (
        details.ErrorInfo(reason=reason, domain="wattshop"),
        details.RequestInfo(request_id=request_id.get()),
    )
    for detail in (*more, *known):
        status.details.add().Pack(detail)
    return status


def _escaped_size(text: str) -> int:
    return len(quote(text, safe=bytes(range(32, 127)).replace(b"%", b""), errors="replace"))


def _clipped(text: str, max_bytes: int) -> str:
    """Cut from the middle: a message begins with the place and ends with the fix."""
    text = text.encode(errors="replace").decode()
    clipped, half = text, max_bytes // 2
    while len(clipped) > max_bytes or _escaped_size(clipped) > max_bytes:
        half = min(half, len(text) // 2) * 9 // 10
        clipped = f"{text[:half]} ... {text[-half:]}"
    return clipped
