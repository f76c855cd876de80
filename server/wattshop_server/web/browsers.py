"""Keep web pages out. A page that the user has open can send requests to any port of this machine."""

import re
from collections.abc import Mapping

from grpc import StatusCode

from wattshop_server.addresses import is_loopback
from wattshop_server.errors import CallError


def refuse_web_pages(headers: Mapping[str, str], *, local_only: bool) -> None:
    """A browser adds `Origin` to every POST, and a page cannot take it away.

    That holds even for a page that has pointed its own name at this machine (DNS rebinding). Where nothing
    but its loopback address protects the server, `local_only`, such a name is refused as well.
    """
    if "origin" in headers or "sec-fetch-site" in headers:
        message = "Web pages may not call this server. A program must send neither Origin nor Sec-Fetch-Site."
        raise CallError(StatusCode.PERMISSION_DENIED, "WEB_PAGE", message)
    host = re.sub(r":[0-9]*$", "", headers.get("host", "localhost")).strip("[]")
    if local_only and not is_loopback(host):
        raise CallError(
            StatusCode.PERMISSION_DENIED,
            "WEB_PAGE",
            "Call this server as localhost or by its loopback address. Another name in the header Host may "
            "be a web page's, and is taken only with --tokens, TLS or --insecure.",
        )
