"""How a server is set up."""

import math
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from wattshop_server.errors import ConfigError

MB = 2**20

_ABOVE_ZERO = (
    "max_running",
    "max_operations",
    "max_time_limit",
    "max_request_mb",
    "max_upload_mb",
    "max_worker_mb",
    "max_silence",
    "keep_days",
    "keep_mb",
)


@dataclass(frozen=True, kw_only=True)
class ServerOptions:
    """The options of `wattshop serve`, under the same names. Times are seconds, and an MB is 2**20 bytes."""

    store: Path | None = None
    listen: str = "127.0.0.1:50051"
    metrics_listen: str = "127.0.0.1:9464"
    http_listen: str | None = None
    cluster: str | None = None

    max_running: int = 2
    max_threads: int | None = None
    max_queue: int = 32
    max_operations: int = 50_000
    max_time_limit: float = 3600
    max_request_mb: float = 16
    max_upload_mb: float = 2048
    max_worker_mb: float = 4096
    max_silence: float = 60
    keep_days: float = 30
    keep_mb: float = 1024
    drain_time: float = 25

    tls_cert: Path | None = None
    tls_key: Path | None = None
    tls_client_ca: Path | None = None
    tokens: Path | None = None
    insecure: bool = False

    def __post_init__(self) -> None:
        for name in (*_ABOVE_ZERO, "max_queue", "drain_time"):
            value = getattr(self, name)
            if not math.isfinite(value) or value < 0 or (value == 0 and name in _ABOVE_ZERO):
                least = "above 0" if name in _ABOVE_ZERO else "of 0 or more"
                raise ConfigError(f"--{name.replace('_', '-')} must be a number {least}, not {value:g}.")
        if self.max_threads is not None and self.max_threads < 1:
            raise ConfigError(f"--max-threads must be a number above 0, not {self.max_threads}.")
        if self.cluster and find_spec("distributed") is None:
            raise ConfigError("--cluster needs Dask: install wattshop[cluster].")
        if self.max_request_mb >= 2048:
            raise ConfigError("--max-request-mb must be under 2048, the most that protobuf can hold.")
