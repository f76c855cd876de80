"""One field of all operations, or of all options, read in one go.

Reading a field from each of a million messages in Python takes seconds. But when protobuf parses a message
field that occurs many times into a single one, it merges them, and a repeated field in there collects all
their values. So the problem is parsed again as a type in which messages are single and values repeated.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import chain, islice
from operator import attrgetter
from typing import Any

import numpy as np
from google.protobuf import descriptor_pool, message_factory
from google.protobuf.descriptor import Descriptor
from google.protobuf.descriptor_pb2 import FieldDescriptorProto, FileDescriptorProto
from google.protobuf.message import Message
from numpy.typing import NDArray

from wattshop.v1.problem_pb2 import Problem

_MERGED = ("jobs", "operations", "options", "transports")


class Columns:
    """`messages` goes through the same messages one by one, for a field that only some of them have."""

    def __init__(self, merged: Any, count: int, messages: Callable[[], Iterable[Message]]) -> None:
        self._merged, self._count, self._messages = merged, count, messages

    def count(self, field: str) -> int:
        """How often the field is set, or how many entries it has in all."""
        return len(getattr(self._merged, field))

    def is_used(self, field: str) -> bool:
        return self.count(field) > 0

    def values(self, field: str, absent: Any = None) -> Sequence[Any]:
        """The field of each message. An optional field is `absent` where it is not set, if that is given."""
        if len(values := getattr(self._merged, field)) == self._count:
            return list(values)
        if absent is None:
            return list(map(attrgetter(field), self._messages()))
        return [getattr(each, field) if each.HasField(field) else absent for each in self._messages()]

    def entries(self, field: str) -> list[tuple[bytes, ...]]:
        """A repeated field of messages: for each message, the bytes of its entries."""
        if not self.is_used(field):
            return [()] * self._count
        entries = iter(list(getattr(self._merged, field)))
        return [tuple(islice(entries, len(each))) for each in map(attrgetter(field), self._messages())]

    def numbers(self, field: str, absent: float | None = None) -> Sequence[float] | float:
        """The same, or a single number if no message has the field."""
        return self.values(field, absent) if self.is_used(field) else absent or 0


def pairs(messages: Iterable[Message], first: str, second: str) -> NDArray[np.float64]:
    """(messages, 2) two numbers of each, without a loop in Python."""
    numbers = chain.from_iterable(map(attrgetter(first, second), messages))
    return np.fromiter(numbers, np.float64).reshape(-1, 2)


def merged_lists(problem: Problem) -> Any:
    """The problem with one message for all transports, jobs, operations and options. Others are bytes."""
    return _merged_type().FromString(problem.SerializeToString())


@cache
def _merged_type() -> Any:
    file = FileDescriptorProto(name="merged.proto", package="merged", syntax="proto3")

    def add(message: Descriptor) -> str:
        copy = file.message_type.add(name=message.name)
        for field in message.fields:
            own = copy.field.add(name=field.name, number=field.number, type=field.type)
            if field.message_type and field.name in _MERGED:
                own.label, own.type_name = FieldDescriptorProto.LABEL_OPTIONAL, add(field.message_type)
            else:
                own.label = FieldDescriptorProto.LABEL_REPEATED
                if field.message_type:
                    own.type = FieldDescriptorProto.TYPE_BYTES
        return f".merged.{message.name}"

    name, pool = add(Problem.DESCRIPTOR), descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName(name[1:]))
