"""The way to a server, and its errors in words. gRPC is slow to import, so that waits until it is needed."""

import os
from typing import TYPE_CHECKING

from wattshop_cli.access import Access

if TYPE_CHECKING:
    import grpc


def channel(access: Access) -> "grpc.Channel":
    """A channel to the server, which takes replies of any size."""
    # Else gRPC's core prints its own account of each failed handshake over ours.
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    from wattshop_cli.channels import open_channel

    return open_channel(access.server or "", access)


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
