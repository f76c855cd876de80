"""HOST:PORT, as the options give it."""

import ipaddress
import re

from wattshop_server.errors import ConfigError


def split_address(address: str, option: str) -> tuple[str, int]:
    """The host, without the brackets of IPv6, and the port."""
    match = re.fullmatch(r"(?:\[([^\]\s]+)\]|([^:/\s]+)):([0-9]{1,5})", address)
    if not match or int(match[3]) > 65535:
        raise ConfigError(f'{option}: "{address}" is not HOST:PORT, such as 127.0.0.1:50051 or [::1]:50051.')
    return match[1] or match[2], int(match[3])


def join_address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def is_loopback(host: str) -> bool:
    """Whether only this machine can be meant. No name but localhost counts: DNS may change."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
