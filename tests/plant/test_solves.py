import pytest

from wattshop.v1.scheduler_service_pb2 import KeptSolve
from wattshop_plant.errors import NotFoundError
from wattshop_plant.solves import KeptSolves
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
    assert (kept.prune(1e12, 0), kept.unfinished(), names(kept)) == (0, [], [])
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
    assert kept.prune(ended_before_s, max_bytes) == 4 - len(left)
    assert names(kept) == left


def test_pages_hold_still_while_solves_come_and_go(kept):
    for name in "abcd":
        kept.add(solve(name, 10))
    first, before = kept.page(2, None, None)
    kept.add(solve("e"))
    kept.delete("c")
    second, after = kept.page(2, before, None)
    assert ([each.name for each in first + second], after) == (["d", "c", "b", "a"], None)
