"""Read the PEM files of TLS. gRPC reports a bad one only as a port that fails or a peer that hangs up."""

import ssl
from pathlib import Path

from wattshop_server.errors import ConfigError
from wattshop_server.options import ServerOptions


def read_identity(
    certificate: Path | None, key: Path | None, certificate_option: str, key_option: str
) -> tuple[bytes, bytes] | None:
    """The key and the certificate chain, checked to belong together; None if neither is given."""
    if certificate is None and key is None:
        return None
    if certificate is None or key is None:
        raise ConfigError(f"{certificate_option} and {key_option} go together: give both.")
    identity = _read(key, key_option), _read(certificate, certificate_option)
    try:
        # Without a password of its own, OpenSSL would ask the terminal for that of an encrypted key.
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(certificate, key, password="")
    except ssl.SSLError:
        raise ConfigError(
            f"{certificate_option} {certificate} and {key_option} {key} must be a PEM certificate "
            "and its own key, without a passphrase."
        ) from None
    return identity


def read_authority(path: Path | None, option: str) -> bytes | None:
    if path is None:
        return None
    certificates = _read(path, option)
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(path)
    except ssl.SSLError:
        raise ConfigError(f"{option}: {path} holds no PEM certificate.") from None
    return certificates


def server_context(options: ServerOptions) -> ssl.SSLContext | None:
    """The TLS context of the ports that speak HTTP. `Access` has already checked the files."""
    if options.tls_cert is None:
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(options.tls_cert, options.tls_key)
    if options.tls_client_ca:
        context.load_verify_locations(options.tls_client_ca)
        context.verify_mode = ssl.CERT_REQUIRED
    return context


def _read(path: Path, option: str) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise ConfigError(f"{option}: cannot read {path}: {error.strerror}.") from None
