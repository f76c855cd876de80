"""Who may connect, and which calls a bearer token allows."""

import hashlib
import re
import tomllib
from pathlib import Path
from typing import NamedTuple

import grpc

from wattshop_server.addresses import is_loopback, split_address
from wattshop_server.certificates import read_authority, read_identity
from wattshop_server.errors import CallError, ConfigError
from wattshop_server.options import ServerOptions

SCOPES = ("read", "solve", "calibrate", "floor")

# The scope that allows all of a service. `read` allows those of its calls that only look.
_SCOPE_OF_SERVICE = {
    "wattshop.v1.SchedulerService": "solve",
    "google.longrunning.Operations": "solve",
    "wattshop.v1.CalibrationService": "calibrate",
    "wattshop.v1.FloorService": "floor",
}


class Caller(NamedTuple):
    name: str
    scopes: frozenset[str]

    def require(self, *any_of: str) -> None:
        if self.scopes.isdisjoint(any_of):
            raise CallError(
                grpc.StatusCode.PERMISSION_DENIED,
                "SCOPE_MISSING",
                f'The token of "{self.name}" lacks the scope for this call: {" or ".join(any_of)}.',
            )


def scopes_allowing(service: str, method: str) -> tuple[str, ...]:
    if service.startswith("grpc.reflection."):
        return SCOPES
    scope = _SCOPE_OF_SERVICE[service]
    return ("read", scope) if method.startswith(("Get", "List", "Find", "Wait", "Reconcile")) else (scope,)


class Access:
    """Raises ConfigError if a file cannot be used, or if an address beyond loopback has no protection."""

    def __init__(self, options: ServerOptions) -> None:
        self._identity = read_identity(options.tls_cert, options.tls_key, "--tls-cert", "--tls-key")
        self._client_authority = read_authority(options.tls_client_ca, "--tls-client-ca")
        if self._client_authority and not self._identity:
            raise ConfigError("--tls-client-ca needs --tls-cert and --tls-key.")
        self._callers = _read_tokens(options.tokens) if options.tokens else None
        protected = self._identity and (self._client_authority or self._callers)
        addresses = {"--listen": options.listen, "--metrics-listen": options.metrics_listen}
        if options.http_listen:
            addresses["--http-listen"] = options.http_listen
        for option, address in addresses.items():
            if not (is_loopback(split_address(address, option)[0]) or protected or options.insecure):
                raise ConfigError(
                    f"{option} {address} reaches beyond this machine. That needs TLS (--tls-cert, --tls-key) "
                    "and a way to know callers (--tokens or --tls-client-ca). To let anyone in: --insecure."
                )

    def credentials(self) -> grpc.ServerCredentials | None:
        if self._identity is None:
            return None
        mutual = self._client_authority is not None
        return grpc.ssl_server_credentials([self._identity], self._client_authority, mutual)

    def caller(self, authorization: str) -> Caller:
        """The caller whose token is in this header. Without tokens, anyone has every scope and no name."""
        if self._callers is None:
            return Caller("", frozenset(SCOPES))
        scheme, _, token = authorization.partition(" ")
        if scheme.lower() != "bearer":
            raise CallError(
                grpc.StatusCode.UNAUTHENTICATED, "TOKEN_MISSING", "This server needs a bearer token."
            )
        if caller := self._callers.get(_digest(token.strip())):
            return caller
        raise CallError(
            grpc.StatusCode.UNAUTHENTICATED, "TOKEN_UNKNOWN", "This server does not know the token."
        )


def _digest(token: str) -> bytes:
    """Tokens are looked up by digest, so the time that it takes says nothing of how near a guess was."""
    return hashlib.sha256(token.encode()).digest()


def _read_tokens(path: Path) -> dict[bytes, Caller]:
    """Errors quote nothing from the file, as any part of a mistyped one may be a token."""
    form = 'Give each caller a table: [name], then token = "..." and scopes = ["read", "solve", "calibrate"].'
    try:
        tables = tomllib.loads(path.read_text("utf-8-sig"))
    except OSError as error:
        raise ConfigError(
            f"--tokens: cannot read the file: {error.strerror}. It takes a path, not a token."
        ) from None
    except ValueError as error:
        place = re.search(r" \(at [^()]*\)$", str(error))
        raise ConfigError(
            f"--tokens: {path} is not TOML in UTF-8{place[0] if place else ''}. {form}"
        ) from None
    if not tables:
        raise ConfigError(f"--tokens: {path} holds no token. {form}")
    callers: dict[bytes, Caller] = {}
    for number, (name, table) in enumerate(tables.items(), 1):
        entry = f"--tokens: entry {number} of {path}"
        if not isinstance(table, dict) or set(table) != {"token", "scopes"}:
            raise ConfigError(f"{entry} must have a token and scopes, and no more. {form}")
        token, scopes = table["token"], table["scopes"]
        if not isinstance(token, str) or not re.fullmatch(r"[!-~]{16,}", token):
            raise ConfigError(
                f"{entry} needs a token of 16 or more ASCII characters: try `openssl rand -hex 32`."
            )
        if not isinstance(scopes, list) or not scopes or any(scope not in SCOPES for scope in scopes):
            raise ConfigError(f"{entry} needs a list of scopes from: {', '.join(SCOPES)}.")
        if _digest(token) in callers:
            raise ConfigError(f"{entry} repeats an earlier token. Give each caller its own.")
        callers[_digest(token)] = Caller(name, frozenset(scopes))
    return callers
