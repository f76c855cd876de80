"""Requests that ask for much work end by themselves, and hold up no other. benchmarks/ times them."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.server import heavy
from tests.server.calls import Client, refusal
from tests.server.process import running_server


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with running_server(tmp_path_factory.mktemp("heavy") / "plant.db") as server:
        yield server


@pytest.mark.parametrize("call", heavy.REQUESTS, ids=lambda call: call.__name__)
def test_it_is_answered_or_refused_and_a_plain_solve_gets_through(server, call):
    """One that overran its limit would be killed, and get another status."""
    client = Client(server.channel)
    with ThreadPoolExecutor(1) as pool:
        outcome = pool.submit(call, client)
        assert client.solve().schedules
        while not outcome.done():
            assert client.solve().schedules
    if (code := heavy.REQUESTS[call]) == "OK":
        outcome.result()
    else:
        refusal(code, outcome.result)
    assert client.health() == "SERVING"


def test_refused_uploads_leave_few_metric_lines_however_many_machines_they_name(server):
    def refused(count):
        refusal(
            "INVALID_ARGUMENT", Client(server.channel).calibration.Calibrate, heavy.unreadable_logs(count)
        )
        return server.metric("wattshop_calibration_failed_logs", machine="(others)")

    assert (refused(5000), "stray" in server.scrape()) == (0, False)
    assert (refused(2), server.metric("wattshop_calibration_failed_logs", machine="stray 1")) == (0, 1)
    assert (refused(1000), "stray" in server.scrape()) == (100, False)  # The store keeps no more of them.
