import time

import pytest

from wattshop.v1.scheduler_service_pb2 import KeptSolve
from wattshop_plant.errors import NotFoundError
from wattshop_plant.solves import LEASE_S, KeptSolves
from wattshop_plant.store import Store


@pytest.fixture
def kept(tmp_path):
    return KeptSolves(Store(tmp_path / "plant.db"))


def solve(name, end_s=None, warning="x" * 1000):
    """About 1,000 bytes if it is done."""
    if end_s is None:
        return KeptSolve(name=name)
    return KeptSolve(name=name, metadata={"end_time": {"seconds": end_s}}, result={"warnings": [warning]})


def names(kept):
    return [each.name for each in kept.page(100, None, None)[0]]


def test_reading_and_pruning_create_no_file(kept, tmp_path):
    kept.prune(1e12, 0)
    assert (kept.unfinished(), names(kept)) == ([], [])
    assert kept.renew([], take_over=True) == (set(), set(), [])
    with pytest.raises(NotFoundError):
        kept.get("a")
    assert not list(tmp_path.iterdir())


def test_a_request_id_is_taken_once(kept):
    assert [kept.add(solve(name), "order") for name in "ab"] == [True, False]
    assert [kept.add(solve(name)) for name in "cd"] == [True, True]
    assert (kept.named_by("order"), kept.unfinished()) == ("a", ["a", "c", "d"])


def test_the_first_outcome_stands(kept):
    kept.add(solve("a"))
    kept.finish(solve("a", 10, "first"))
    kept.finish(solve("a", 20, "second"))
    kept.cancel("a")
    assert kept.get("a") == solve("a", 10, "first")
    assert kept.count_start("a") is None


def test_a_lease_passes_to_another_holder_only_once_it_has_run_out(kept, tmp_path, monkeypatch):
    def at(leases):
        monkeypatch.setattr(time, "time", lambda: 1e9 + leases * LEASE_S)

    other = KeptSolves(Store(tmp_path / "plant.db"))
    at(0)
    for name in "abc":
        kept.add(solve(name))
    other.cancel("b")
    at(0.9)
    assert other.renew([], take_over=True) == (set(), set(), [])
    assert kept.renew(["a"], take_over=True) == ({"a"}, set(), [])
    at(1.1)
    assert other.renew([], take_over=False) == (set(), set(), [])
    assert other.renew([], take_over=True) == ({"b", "c"}, {"b"}, ["b", "c"])
    assert kept.renew(["a", "b", "c"], take_over=True) == ({"a"}, set(), [])
    at(-1000)  # The clock is set back.
    assert other.renew(["b", "c"], take_over=True).taken_over == ["a"]


def test_only_its_holder_releases_a_solve(kept, tmp_path):
    other = KeptSolves(Store(tmp_path / "plant.db"))
    kept.add(solve("a"))
    kept.count_start("a")
    other.release("a", started=True)
    assert other.renew([], take_over=True).taken_over == []
    kept.release("a", started=True)
    assert (other.renew([], take_over=True).taken_over, other.count_start("a")) == (["a"], 1)


@pytest.mark.parametrize(
    ("ended_before_s", "max_bytes", "left"),
    [
        (0, 10_000, ["c", "b", "a", "owed"]),
        (25, 10_000, ["b", "owed"]),
        (0, 2500, ["c", "b", "owed"]),
        (0, 1, ["b", "owed"]),
        (99, 10_000, ["owed"]),
    ],
)
def test_the_earliest_ended_go_first_and_an_unfinished_one_never(kept, ended_before_s, max_bytes, left):
    for name, end_s in ("owed", None), ("a", 10), ("b", 30), ("c", 20):
        kept.add(solve(name, end_s))
    kept.prune(ended_before_s, max_bytes)
    assert names(kept) == left


def test_pages_hold_still_while_solves_come_and_go(kept):
    for name in "abcd":
        kept.add(solve(name, 10))
    first, before = kept.page(2, None, None)
    kept.add(solve("e"))
    kept.delete("c")
    second, after = kept.page(2, before, None)
    assert ([each.name for each in first + second], after) == (["d", "c", "b", "a"], None)
