"""Between JSON and protobuf's bytes. That is slow, so all but short messages are converted in a worker."""

import json
from collections.abc import Callable
from importlib import import_module

from google.protobuf.message import Message
from grpc import StatusCode

from wattshop_ingest.errors import InputError
from wattshop_ingest.json_files import to_json
from wattshop_ingest.json_parsing import parse_json, to_message
from wattshop_server.errors import CallError
from wattshop_server.limits import MAX_CHECK_S
from wattshop_server.workers.child import Link
from wattshop_server.workers.pool import Pool
from wattshop_server.workers.worker import Watch

# This much takes a few milliseconds, and so need not wait for a worker.
SHORT_BYTES = 8192
# Real objects are longer than this on average. Millions of empty ones would take half a minute to convert.
_LEAST_OBJECT_LENGTH = 16


class Codec:
    def __init__(self, workers: Pool, watch: Watch) -> None:
        self._workers = workers
        self._watch = watch

    def decode(self, kind: type[Message], body: bytes) -> bytes:
        try:
            return self._convert(_decode, kind, body)
        except InputError as error:
            raise CallError(StatusCode.INVALID_ARGUMENT, "BAD_MESSAGE", str(error)) from None

    def encode(self, kind: type[Message], data: bytes) -> bytes:
        return self._convert(_encode, kind, data)

    def _convert(
        self, task: Callable[[Link | None, type[Message], bytes], bytes], kind: type[Message], data: bytes
    ) -> bytes:
        if len(data) <= SHORT_BYTES:
            return task(None, kind, data)
        return self._workers.call(task, (kind, data), self._watch, MAX_CHECK_S)


def _decode(link: Link | None, kind: type[Message], body: bytes) -> bytes:
    """It is read as a problem file is. No body at all is the empty request."""
    try:
        text = body.decode(json.detect_encoding(body))
    except UnicodeDecodeError as error:
        raise InputError(f"The request is not UTF-8 at byte {error.start:,}. Send it as UTF-8.") from None
    if (count := text.count("{")) > max(100_000, len(text) // _LEAST_OBJECT_LENGTH):
        raise InputError(f"The request has {count:,} objects, with next to nothing in them. Fill them in.")
    name = "The request"
    return to_message(parse_json(text if text.strip() else "{}", name), kind(), name).SerializeToString()


def _encode(link: Link | None, kind: type[Message], data: bytes) -> bytes:
    import_module("google.rpc.error_details_pb2")  # A failed operation holds its messages.
    return f"{to_json(kind.FromString(data))}\n".encode()
