"""The flags that say where a command works: on a store, or through a server."""

from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from wattshop_cli.flag_groups import flags_of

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


class Access(NamedTuple):
    """No option takes the token itself, since every user of a machine can read a command line."""

    store: StoreOption = None
    server: ServerOption = None
    tls: Annotated[bool, _option("tls", "Use TLS, and trust the public authorities.")] = False
    ca_cert: Annotated[Path | None, _option("ca-cert", "Use TLS, and trust this authority (PEM).")] = None
    client_cert: Annotated[Path | None, _option("client-cert", "Your certificate, for mutual TLS.")] = None
    client_key: Annotated[Path | None, _option("client-key", "The key of your certificate.")] = None
    token_file: Annotated[
        Path | None, _option("token-file", "A file with your bearer token. Or set WATTSHOP_TOKEN.")
    ] = None
    insecure: Annotated[bool, _option("insecure", "Send the token beyond loopback without TLS.")] = False


def access_of(context: typer.Context) -> Access:
    access = flags_of(context, Access)
    if access.store and access.server:
        from wattshop_ingest.errors import InputError

        raise InputError("Give --store or --server, not both: a server works on its own store.")
    return access
