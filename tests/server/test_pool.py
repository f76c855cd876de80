"""A pool of real worker processes, on functions that misbehave."""

import os
import time
from pathlib import Path

import psutil
import pytest

from tests.server.process import eventually
from wattshop_server.errors import CallError
from wattshop_server.metrics import Metrics
from wattshop_server.statuses import code_of, status_of
from wattshop_server.workers.pool import Pool, Role

_hoard = []


def nothing(link):
    pass


def pid(link, hoard_mb=0):
    print("Not a message.")
    _hoard.append(b"x" * hoard_mb * 2**20)
    return os.getpid()


def die(link, tally: Path, deaths):
    with tally.open("a") as file:
        file.write("x")
    if len(tally.read_text()) <= deaths:
        os._exit(1)


def fail(link):
    raise KeyError("private")


def sleep(link, seconds=900):
    time.sleep(seconds)


def ask_for_too_much(link):
    bytearray(2**62)


@pytest.fixture(scope="module")
def call():
    pool = Pool(Role("tester", nothing, warm=1, most=1), {}, 2**30, Metrics())

    def call(function, *arguments, limit_s=60, **options):
        return pool.call(function, arguments, lambda: None, limit_s, **options)

    yield call
    pool.close()


def test_a_worker_is_kept_until_it_keeps_much_memory(call):
    first = call(pid)
    assert call(pid, 100) == first != os.getpid()
    assert call(pid) != first


def test_a_worker_that_lingers_ends_when_idle_and_the_next_call_starts_another():
    metrics = Metrics()
    pool = Pool(Role("tester", nothing, warm=1, most=1, linger_s=0.1), {}, 2**30, metrics)
    try:
        first = pool.call(pid, (), lambda: None, 60)
        pool.call(sleep, (0.3,), lambda: None, 60, repeatable=False)  # A call may outlast the lingering.
        eventually(lambda: metrics.registry.get_sample_value("wattshop_workers", {"role": "tester"}) == 0)
        assert not psutil.pid_exists(first)
        assert pool.call(pid, (), lambda: None, 60) != first
    finally:
        pool.close()


def test_a_fault_costs_no_worker_and_its_text_goes_only_to_the_log(call, caplog):
    before = call(pid)
    with pytest.raises(Exception, match="KeyError") as raised:
        call(fail)
    status = status_of(raised.value)
    assert (code_of(status).name, b"private" in status.SerializeToString()) == ("INTERNAL", False)
    assert "private" in caplog.text
    assert call(pid) == before


def test_a_call_is_made_once_more_after_a_death_if_it_may_be(call, tmp_path):
    call(die, tmp_path / "once", 1)
    for name, repeatable in ("always", True), ("unrepeatable", False):
        with pytest.raises(CallError, match="died"):
            call(die, tmp_path / name, 9, repeatable=repeatable)
    assert {path.name: len(path.read_text()) for path in tmp_path.iterdir()} == {
        "once": 2,
        "always": 2,
        "unrepeatable": 1,
    }


@pytest.mark.parametrize(
    ("function", "limit_s", "reason"), [(sleep, 0.1, "TOO_SLOW"), (ask_for_too_much, 60, "OUT_OF_MEMORY")]
)
def test_a_runaway_costs_its_worker(call, function, limit_s, reason):
    before = call(pid)
    with pytest.raises(CallError) as raised:
        call(function, limit_s=limit_s)
    assert (raised.value.reason, call(pid) != before) == (reason, True)
