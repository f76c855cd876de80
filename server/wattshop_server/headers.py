"""What a call's headers say."""

import re

import grpc

from wattshop_server.errors import CallError
from wattshop_server.replies import LIMIT_HEADER

_DEFAULT_LIMIT = 4 * 2**20


def header(context: grpc.ServicerContext, name: str) -> str:
    return next((str(value) for key, value in context.invocation_metadata() if key == name), "")


def reply_limit(context: grpc.ServicerContext) -> int:
    """Bytes: what the client says it takes, else what a default client does."""
    stated = header(context, LIMIT_HEADER)
    if stated and not re.fullmatch(r"[0-9]{1,18}", stated):
        raise CallError(
            grpc.StatusCode.INVALID_ARGUMENT, "BAD_HEADER", f"{LIMIT_HEADER} must be a whole number."
        )
    return int(stated or _DEFAULT_LIMIT)
