"""A real `wattshop serve` process on free ports of loopback, for tests and benchmarks."""

import json
import os
import subprocess
import sys
import tempfile
import time
import urllib.request
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import grpc
import psutil
from prometheus_client.parser import text_string_to_metric_families

WATTSHOP = str(Path(sys.executable).with_name("wattshop"))
NO_PROXY = [("grpc.enable_http_proxy", 0)]


@dataclass
class RunningServer:
    process: subprocess.Popen
    log_path: Path
    address: str = ""
    metrics_url: str = ""
    http_address: str | None = None
    channel: grpc.Channel = None  # Without TLS, and with a default client's limits.

    def log(self):
        """The lines of JSON that it has written so far."""
        lines = self.log_path.read_text().split("\n")[:-1]
        return [json.loads(line) for line in lines if line.startswith("{")]

    def logged(self, message, timeout_s=600):
        """Wait for the first line with this message."""

        def find():
            ended = self.process.poll() is not None
            line = next((line for line in self.log() if line["message"] == message), None)
            assert line or not ended, f"the server ended:\n{self.log_path.read_text()}"
            return line

        return eventually(find, timeout_s)

    def workers(self, role=None):
        return workers_of(self.process.pid, role)

    def resident_mb(self):
        """Of the server and its workers."""
        total = 0
        for process in psutil.Process(self.process.pid), *self.workers():
            with suppress(psutil.NoSuchProcess):
                total += process.memory_info().rss
        return total / 2**20

    def scrape(self, headers=None):
        request = urllib.request.Request(self.metrics_url, None, headers or {})
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as reply:
            return reply.read().decode()

    def metric(self, name, **labels):
        """The value of the series with exactly these labels, or None."""
        samples = (s for family in text_string_to_metric_families(self.scrape()) for s in family.samples)
        return next((s.value for s in samples if s.name == name and s.labels == labels), None)


def workers_of(pid, role=None):
    """The living workers of the server in a process."""
    workers = []
    for child in psutil.Process(pid).children():
        with suppress(psutil.NoSuchProcess):
            last = child.cmdline()[-1:]
            if last and last[0] in ([role] if role else ["searcher", "checker", "reader", "promiser"]):
                workers.append(child)
    return workers


def gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def eventually(condition, timeout_s=60):
    """The first true value of `condition()`."""
    end = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < end, f"not within {timeout_s} s"
        time.sleep(0.02)
    return value


@contextmanager
def running_server(store, *flags, env=None, until="serving", through=()):
    """Yields once the server has logged `until`: by default, once its kernels are loaded. Kills it after."""
    free = {"WATTSHOP_LISTEN": "127.0.0.1:0", "WATTSHOP_METRICS_LISTEN": "127.0.0.1:0"}
    command = [*through, WATTSHOP, "serve", "--store", str(store), *map(str, flags)]
    with tempfile.TemporaryDirectory() as folder, (Path(folder) / "log").open("w") as log:
        process = subprocess.Popen(command, stderr=log, env={**os.environ, **free, **(env or {})})
        try:
            server = RunningServer(process, Path(log.name))
            listening = server.logged("listening")
            server.address = listening["address"]
            server.metrics_url = f"http://{listening['metrics_address']}/metrics"
            server.http_address = listening.get("http_address")
            server.logged(until)
            with grpc.insecure_channel(server.address, NO_PROXY) as server.channel:
                yield server
                # Closing the channel cancels its calls, and a server that still lived would act on that.
                process.kill()
                process.wait()
        finally:
            process.kill()
            process.wait()
