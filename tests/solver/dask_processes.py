"""A real Dask cluster on loopback."""

import json
import subprocess
import sys
from contextlib import contextmanager

from distributed import Client

from tests.server.process import eventually


@contextmanager
def dask_cluster(folder, workers):
    """The scheduler's address, and its process followed by those of the workers."""
    file, processes = folder / "scheduler.json", []

    def start(kind, *flags):
        command = [sys.executable, "-m", f"distributed.cli.dask_{kind}", "--scheduler-file", file, *flags]
        loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        processes.append(subprocess.Popen([*command, *loopback], stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0")
        for _ in range(workers):
            start("worker", "--nthreads", "1", "--no-nanny", "--local-directory", folder)
        eventually(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        with Client(address, set_as_default=False) as client:
            eventually(lambda: len(client.nthreads()) == workers)
        yield address, processes
    finally:
        for process in processes:
            process.kill()
            process.wait()
