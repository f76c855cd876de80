"""How long small requests that ask for much work take, and what they do to a plain solve beside them.

uv run python -m benchmarks.heavy_requests

Each has a time limit of 1 s. Its time is the server's own, from its log.
"""

import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.server import heavy
from tests.server.calls import Client
from tests.server.process import eventually, running_server

PLAIN = {"metadata": [("x-request-id", "plain")]}


def main():
    print("| Request | Status | Seconds | Slowest plain solve beside it | Most MB |\n|---|---|---|---|---|")
    with (
        tempfile.TemporaryDirectory() as folder,
        running_server(Path(folder) / "plant.db") as server,
        ThreadPoolExecutor(1) as pool,
    ):
        client = Client(server.channel)
        time.sleep(5)  # For the second searcher to load.
        for call in heavy.REQUESTS:
            seen, most_mb = len(server.log()), 0
            outcome = pool.submit(call, client)
            while not most_mb or not outcome.done():
                client.solve(**PLAIN)
                most_mb = max(most_mb, server.resident_mb())
                time.sleep(0.1)

            def calls(plain, seen=seen):
                lines = (line for line in server.log()[seen:] if line["message"] == "call")
                return [line for line in lines if (line["request_id"] == "plain") == plain]

            own = eventually(lambda: calls(plain=False))
            own_s = sum(line["duration_s"] for line in own)
            plain_s = max(line["duration_s"] for line in calls(plain=True))
            name = call.__name__.replace("_", " ")
            print(f"| {name} | {own[-1]['code']} | {own_s:.2f} | {plain_s:.2f} | {most_mb:.0f} |", flush=True)


if __name__ == "__main__":
    main()
