"""Requests that go to a worker as the bytes that came.

A few megabytes can parse into millions of messages, so a worker checks them before the server parses any.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.descriptor import Descriptor
from google.protobuf.message import Message

_Method = TypeVar("_Method", bound=Callable[..., Any])


def unparsed(method: _Method) -> _Method:
    """Have the interceptor give a service's method its request as bytes."""
    method.unparsed = True  # type: ignore[attr-defined]
    return method


def is_unparsed(method: Callable[..., Any]) -> bool:
    return hasattr(method, "unparsed")


def skim(kind: type[Message], data: bytes) -> Any:
    """A request's own fields, with each message in it left as bytes."""
    return _shallow(kind.DESCRIPTOR).FromString(data)


@cache
def _shallow(kind: Descriptor) -> type[Message]:
    file = descriptor_pb2.FileDescriptorProto(name="shallow.proto", syntax="proto3")
    kind.CopyToProto(message := file.message_type.add())
    for field in message.field:
        if field.type == field.TYPE_MESSAGE:
            field.type = field.TYPE_BYTES
            field.ClearField("type_name")
    return message_factory.GetMessages([file], descriptor_pool.DescriptorPool())[message.name]
