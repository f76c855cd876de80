"""A status as the Connect protocol sends it: an HTTP status, and a code, a message and details in JSON."""

import base64
import json
import math
from typing import NamedTuple

from google.protobuf.json_format import MessageToDict
from google.rpc.error_details_pb2 import ErrorInfo, RetryInfo
from google.rpc.status_pb2 import Status
from grpc import StatusCode

from wattshop_server.statuses import code_of

_HTTP_STATUSES = {
    StatusCode.CANCELLED: 499,
    StatusCode.INVALID_ARGUMENT: 400,
    StatusCode.DEADLINE_EXCEEDED: 504,
    StatusCode.NOT_FOUND: 404,
    StatusCode.ALREADY_EXISTS: 409,
    StatusCode.PERMISSION_DENIED: 403,
    StatusCode.RESOURCE_EXHAUSTED: 429,
    StatusCode.FAILED_PRECONDITION: 400,
    StatusCode.ABORTED: 409,
    StatusCode.OUT_OF_RANGE: 400,
    StatusCode.UNIMPLEMENTED: 501,
    StatusCode.UNAVAILABLE: 503,
    StatusCode.UNAUTHENTICATED: 401,
}
# Faults that HTTP has a status of its own for.
_BY_REASON = {"NO_SUCH_CALL": 404, "NOT_POST": 405, "NOT_JSON": 415}
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 405: {"Allow": "POST"}}


class Failure(NamedTuple):
    http_status: int
    headers: dict[str, str]
    body: bytes


def failure_of(status: Status) -> Failure:
    code = code_of(status)
    http_status, headers, details = _HTTP_STATUSES.get(code, 500), {}, []
    for packed in status.details:
        if packed.Unpack(info := ErrorInfo()):
            http_status = _BY_REASON.get(info.reason, http_status)
        if packed.Unpack(retry := RetryInfo()):
            headers["Retry-After"] = str(math.ceil(retry.retry_delay.ToMilliseconds() / 1000))
        readable = MessageToDict(packed, preserving_proto_field_name=True)
        del readable["@type"]
        value = base64.b64encode(packed.value).decode().rstrip("=")
        details.append({"type": packed.TypeName(), "value": value, "debug": readable})
    name = "canceled" if code == StatusCode.CANCELLED else code.name.lower()
    text = json.dumps({"code": name, "message": status.message, "details": details}, ensure_ascii=False)
    return Failure(http_status, headers | _HEADERS.get(http_status, {}), f"{text}\n".encode())
