"""`wattshop serve`."""

import gc
import os
import signal
import sys
import threading
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wattshop_server import ConfigError, ServerOptions
from wattshop_server.memory import release_memory

if TYPE_CHECKING:
    from wattshop_server import Server

_DEFAULT = ServerOptions()


def _option(name: str, metavar: str | None, text: str) -> Any:
    variable = "WATTSHOP_" + name.upper().replace("-", "_")
    return typer.Option(f"--{name}", envvar=variable, metavar=metavar, help=text)


def serve(
    listen: Annotated[
        str, _option("listen", "HOST:PORT", "Where to serve gRPC. Port 0 picks a free one.")
    ] = _DEFAULT.listen,
    metrics_listen: Annotated[
        str, _option("metrics-listen", "HOST:PORT", "Where to serve /metrics.")
    ] = _DEFAULT.metrics_listen,
    http_listen: Annotated[
        str | None, _option("http-listen", "HOST:PORT", "Where to serve the calls as HTTP and JSON too.")
    ] = None,
    store: Annotated[
        Path | None, _option("store", "PATH", "The plant's store. Default: wattshop.db in your data folder.")
    ] = None,
    cluster: Annotated[
        str | None, _option("cluster", "ADDRESS", "Run each solve on the Dask cluster of this scheduler.")
    ] = None,
    max_running: Annotated[
        int, _option("max-running", "N", "Solves that search at once.")
    ] = _DEFAULT.max_running,
    max_threads: Annotated[
        int | None,
        _option("max-threads", "N", "Threads that solves share. Default: one for each CPU allowed."),
    ] = None,
    max_queue: Annotated[int, _option("max-queue", "N", "Solves that may wait.")] = _DEFAULT.max_queue,
    max_operations: Annotated[
        int, _option("max-operations", "N", "The most operations in a problem. A factory may have a fifth.")
    ] = _DEFAULT.max_operations,
    max_time_limit: Annotated[
        float, _option("max-time-limit", "S", "The longest search, in seconds.")
    ] = _DEFAULT.max_time_limit,
    max_request_mb: Annotated[
        float, _option("max-request-mb", "MB", "The largest request message.")
    ] = _DEFAULT.max_request_mb,
    max_upload_mb: Annotated[
        float, _option("max-upload-mb", "MB", "The largest power log, with its state log.")
    ] = _DEFAULT.max_upload_mb,
    max_worker_mb: Annotated[
        float,
        _option("max-worker-mb", "MB", "The memory of each worker process. A call that needs more fails."),
    ] = _DEFAULT.max_worker_mb,
    max_silence: Annotated[
        float, _option("max-silence", "S", "Seconds that a client may take to send or to read a message.")
    ] = _DEFAULT.max_silence,
    keep_days: Annotated[
        float, _option("keep-days", "DAYS", "How long solves are kept.")
    ] = _DEFAULT.keep_days,
    keep_mb: Annotated[float, _option("keep-mb", "MB", "The total size of kept solves.")] = _DEFAULT.keep_mb,
    drain_time: Annotated[
        float, _option("drain-time", "S", "Seconds that solves get to end after SIGTERM.")
    ] = _DEFAULT.drain_time,
    tls_cert: Annotated[
        Path | None, _option("tls-cert", "FILE", "The server's certificate chain (PEM).")
    ] = None,
    tls_key: Annotated[Path | None, _option("tls-key", "FILE", "The key of that certificate.")] = None,
    tls_client_ca: Annotated[
        Path | None, _option("tls-client-ca", "FILE", "Ask clients for a certificate from this authority.")
    ] = None,
    tokens: Annotated[
        Path | None, _option("tokens", "FILE", "Ask clients for a bearer token from this TOML file.")
    ] = None,
    insecure: Annotated[
        bool, _option("insecure", None, "Listen beyond loopback without TLS or without knowing the callers.")
    ] = False,
) -> None:
    """Serve solves and calibrations over gRPC or HTTP, and metrics for Prometheus."""
    given = dict(locals())
    # Set before the server starts, so that an early signal ends the process cleanly too.
    signals: list[int] = []
    before = {
        number: signal.signal(number, lambda received, _: signals.append(received))
        for number in (signal.SIGTERM, signal.SIGINT)
    }
    try:
        _serve_until_signalled(_start(given), signals)
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _start(options: dict[str, Any]) -> "Server":
    # Else gRPC's core writes lines of its own, which are not JSON, into the log.
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    import prometheus_client

    from wattshop_ingest.errors import InputError
    from wattshop_server import start
    from wattshop_server.logs import log_to_stderr

    log_to_stderr()
    prometheus_client.disable_created_metrics()  # type: ignore[no-untyped-call]
    # A health check needs the GIL a dozen times, and by default a busy thread keeps it for 5 ms each time.
    sys.setswitchinterval(0.0005)
    try:
        return start(ServerOptions(**options))
    except ConfigError as error:
        raise InputError(str(error)) from None


def _is_serving(server: "Server") -> bool:
    try:
        server.wait_until_serving(0.1)
    except TimeoutError:
        return False
    except Exception:
        server.stop()
        raise typer.Exit(1) from None  # The log has said why.
    return True


def _serve_until_signalled(server: "Server", signals: list[int]) -> None:
    """The first signal drains, and a second cuts that short."""
    while not signals and not _is_serving(server):
        continue
    # A full collection holds the GIL while it walks what the imports made, none of which is ever freed.
    gc.freeze()
    collected = time.monotonic()
    while not signals:
        time.sleep(0.1)
        # Python collects by the count of objects, so a few large messages in a cycle could wait for hours.
        if time.monotonic() > collected + 5:
            release_memory()
            collected = time.monotonic()
    draining = threading.Thread(target=server.stop)
    draining.start()
    while draining.is_alive():
        draining.join(0.1)
        if len(signals) > 1:
            server.stop()
