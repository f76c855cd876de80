"""What every command that can work through a server shares: its options, the channel and the errors.

@connects
def model(store: StoreOption = None, server: ServerOption = None) -> None:
    with channel(server) as connection: ...
"""

import functools
import inspect
import os
from collections.abc import Callable
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from wattshop_cli.flag_groups import with_flags

if TYPE_CHECKING:
    import grpc

StoreOption = Annotated[
    Path | None,
    typer.Option(
        "--store",
        metavar="PATH",
        help="The plant's store. Default: WATTSHOP_STORE, else wattshop.db in your data folder.",
    ),
]
ServerOption = Annotated[
    str | None,
    typer.Option("--server", metavar="HOST:PORT", help="Work through this server, not on a store."),
]


def _option(name: str, text: str) -> Any:
    variable = "WATTSHOP_" + name.upper().replace("-", "_")
    return typer.Option(f"--{name}", envvar=variable, help=text, rich_help_panel="Access to a server")


class Credentials(NamedTuple):
    """No option takes the token itself, since every user of a machine can read a command line."""

    tls: Annotated[bool, _option("tls", "Use TLS, and trust the public authorities.")] = False
    ca_cert: Annotated[Path | None, _option("ca-cert", "Use TLS, and trust this authority (PEM).")] = None
    client_cert: Annotated[Path | None, _option("client-cert", "Your certificate, for mutual TLS.")] = None
    client_key: Annotated[Path | None, _option("client-key", "The key of your certificate.")] = None
    token_file: Annotated[
        Path | None, _option("token-file", "A file with your bearer token. Or set WATTSHOP_TOKEN.")
    ] = None
    insecure: Annotated[bool, _option("insecure", "Send the token beyond loopback without TLS.")] = False


_credentials: ContextVar[Credentials] = ContextVar("credentials")


def connects(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options of `Credentials`, for `channel` to use. Refuse --store with --server."""

    @functools.wraps(command)
    def run(credentials: Credentials, **arguments: Any) -> None:
        if arguments.get("store") and arguments.get("server"):
            from wattshop_ingest.errors import InputError

            raise InputError("Give --store or --server, not both: a server works on its own store.")
        before = _credentials.set(credentials)
        try:
            command(**arguments)
        finally:
            _credentials.reset(before)

    own = inspect.signature(command).parameters.values()
    added = inspect.Parameter("credentials", inspect.Parameter.KEYWORD_ONLY)
    run.__signature__ = inspect.Signature([*own, added])  # type: ignore[attr-defined]
    return with_flags("credentials", Credentials)(run)


def channel(server: str) -> "grpc.Channel":
    """A channel with the running command's credentials, which takes replies of any size."""
    # Else gRPC's core prints its own account of each failed handshake over ours.
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    from wattshop_cli.channels import open_channel

    return open_channel(server, _credentials.get(Credentials()))


def describe(error: "grpc.RpcError") -> str:
    """What went wrong with a call, and what to do about it."""
    import grpc

    code, details = error.code(), error.details() or ""
    if code == grpc.StatusCode.UNAUTHENTICATED:
        return f"{details} Give yours in WATTSHOP_TOKEN or with --token-file."
    if any(entry.key == "grpc-status-details-bin" for entry in error.trailing_metadata() or ()):
        return details  # The server's own words.
    if code == grpc.StatusCode.UNAVAILABLE:
        return (
            "Cannot reach the server. Check that `wattshop serve` runs at that address. If it uses TLS, give "
            f"--ca-cert, and for mutual TLS --client-cert and --client-key too. gRPC says: {details}"
        )
    if code == grpc.StatusCode.RESOURCE_EXHAUSTED and "larger than max" in details:
        return f"The request is larger than the server's --max-request-mb allows. gRPC says: {details}"
    return f"The call ended with {code.name}: {details}"
