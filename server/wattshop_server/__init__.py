"""gRPC services and metrics over a plant."""

from typing import TYPE_CHECKING

from wattshop_server.errors import ConfigError
from wattshop_server.options import ServerOptions

if TYPE_CHECKING:
    from wattshop_server.server import Server, start

__all__ = ["ConfigError", "Server", "ServerOptions", "start"]


def __getattr__(name: str) -> object:
    # `wattshop --help` reads the options' defaults, and must not wait for gRPC and the solver.
    if name in ("Server", "start"):
        from wattshop_server import server

        return getattr(server, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
