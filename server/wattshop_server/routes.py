"""The calls that the server has, for gRPC and HTTP alike."""

from collections.abc import Iterable, Iterator
from types import SimpleNamespace
from typing import Any, NamedTuple

import grpc
from google.protobuf import descriptor_pool, message_factory
from google.protobuf.message import Message


class Route(NamedTuple):
    service: str
    method: str
    handler: Any  # A grpc.RpcMethodHandler.
    request: type[Message]
    reply: type[Message]

    @property
    def streams(self) -> bool:
        return not self.handler.unary_unary


class Routes:
    """Takes the place of the gRPC server where services are added, and notes each call on its way there."""

    def __init__(self, server: grpc.Server) -> None:
        self._server = server
        self._by_path: dict[str, Route] = {}

    def add_generic_rpc_handlers(self, services: Iterable[Any]) -> None:
        for service in services:
            self._server.add_generic_rpc_handlers([service])
            self._by_path.update(_routes_of(service))

    def add_registered_method_handlers(self, service: str, handlers: dict[str, Any]) -> None:
        self._server.add_registered_method_handlers(service, handlers)

    def find(self, path: str) -> Route | None:
        return self._by_path.get(path)

    def unary_paths(self) -> list[str]:
        return [path for path, route in self._by_path.items() if not route.streams]


def _routes_of(service: Any) -> Iterator[tuple[str, Route]]:
    name = service.service_name()
    for method in descriptor_pool.Default().FindServiceByName(name).methods:
        path = f"/{name}/{method.name}"
        if handler := service.service(SimpleNamespace(method=path)):
            request, reply = map(message_factory.GetMessageClass, (method.input_type, method.output_type))
            yield path, Route(name, method.name, handler, request, reply)
