"""What a call's headers say."""

import re
import uuid

import grpc

from wattshop_server.errors import CallError
from wattshop_server.replies import LIMIT_HEADER

REQUEST_ID_HEADER = "x-request-id"

_DEFAULT_LIMIT = 4 * 2**20


def header(context: grpc.ServicerContext, name: str) -> str:
    return next((str(value) for key, value in context.invocation_metadata() if key == name), "")


def request_id_from(given: str) -> str:
    """The client's own if it is fit for the log, and else a new one."""
    return given if re.fullmatch(r"[\w.:-]{1,128}", given, re.ASCII) else str(uuid.uuid4())


def reply_limit(context: grpc.ServicerContext) -> int:
    """Bytes: what the client says it takes, else what a default client does."""
    stated = header(context, LIMIT_HEADER)
    if stated and not re.fullmatch(r"[0-9]{1,18}", stated):
        raise CallError(
            grpc.StatusCode.INVALID_ARGUMENT, "BAD_HEADER", f"{LIMIT_HEADER} must be a whole number."
        )
    return int(stated or _DEFAULT_LIMIT)
