"""A deep run against a simulated clock."""

from itertools import pairwise

import pytest

from wattshop_solver.search.pacing import legs


def flown(moves, deadline, per_s):
    """The legs, and when the last one ends. `per_s` gives the pace at each time."""
    times, done = [0.0], []
    for leg in legs(moves, deadline, lambda: times[-1]):
        times.append(times[-1] + leg.moves / per_s(times[-1]))
        done.append(leg)
    assert all(before.end == after.begin for before, after in pairwise(done))
    return done, times[-1]


@pytest.mark.parametrize("moves", [1, 500, 501, 123_457])
def test_with_time_to_spare_it_makes_every_move_and_cools_evenly(moves):
    done, _ = flown(moves, 3600, lambda _: 1e6)
    assert sum(leg.moves for leg in done) == moves
    assert [leg.end - leg.begin for leg in done] == pytest.approx([leg.moves / moves for leg in done])


@pytest.mark.parametrize(
    "per_s",
    [lambda _: 1e6, lambda _: 2e4, lambda now: 1e6 if now < 0.5 else 3e5, lambda now: 1e5 + 2e6 * now],
    ids=["fast", "slow", "slowing", "quickening"],
)
def test_short_of_time_it_is_cold_at_the_deadline(per_s):
    done, now = flown(10**9, 1.0, per_s)
    assert done[-1].end == 1
    assert now == pytest.approx(1, abs=0.01)


def test_past_its_deadline_it_makes_one_short_leg():
    done, _ = flown(10**9, -1.0, lambda _: 1e6)
    assert [leg.moves for leg in done] == [500]
