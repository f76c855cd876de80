import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.solver.paper.birds import ALL_FOUR, callable_from_python, random
from wattshop_solver.paper import selection

rank, survey, take = map(callable_from_python, (selection.rank, selection.survey, selection.take))
POINTS = st.lists(st.tuples(*[st.integers(0, 4)] * 4), min_size=2, max_size=30)


def judge_of(points, objectives=(0, 1), seed=0):
    judge = selection.make_judge(len(points), objectives, random(seed))
    judge.values[:, list(objectives)] = points
    return judge


def taken(points, members, crowd, by_line):
    """Every outcome over many seeds. `crowd` gives the count on the line of each row that it names."""
    outcomes = set()
    for seed in range(40):
        judge = judge_of(points, seed=seed)
        survey(judge, len(points), np.True_)
        for row, birds in crowd.items():
            judge.crowd[judge.marks[row]["line"]] = birds
        rank(judge.values, judge.marks, np.array(members))
        outcomes.add(take(judge, np.array(members), np.bool_(by_line)))
    return outcomes


@pytest.mark.parametrize(("objectives", "count"), [(ALL_FOUR, 84), ((0, 2, 3), 28), ((1, 3), 7), ((2,), 1)])
def test_reference_lines_lie_in_the_chosen_objectives(objectives, count):
    lines = selection.reference_lines(objectives)
    assert len(np.unique(lines, axis=0)) == len(lines) == count
    assert np.linalg.norm(lines[:, list(objectives)], axis=1) == pytest.approx(1)


@given(POINTS)
def test_ranks_agree_with_moocore(points):
    judge = judge_of(points, ALL_FOUR)
    rank(judge.values, judge.marks, np.arange(len(points)))
    expected = moocore.pareto_rank(judge.values)
    assert judge.marks["rank"].tolist() == (expected - expected.min()).tolist()


@given(POINTS)
def test_each_bird_is_counted_on_its_nearest_line_even_where_a_range_is_zero(points):
    judge = judge_of(points, ALL_FOUR)
    survey(judge, len(points), np.False_)
    scaled = (judge.values - judge.values.min(axis=0)) / np.maximum(np.ptp(judge.values, axis=0), 1)
    feet = (scaled @ judge.lines.T)[:, :, None] * judge.lines
    distances = ((scaled[:, None] - feet) ** 2).sum(axis=2)
    assert judge.marks["distance"] == pytest.approx(distances.min(axis=1), abs=1e-9)
    assert distances[range(len(points)), judge.marks["line"]] == pytest.approx(
        distances.min(axis=1), abs=1e-9
    )
    assert judge.crowd.tolist() == np.bincount(judge.marks["line"], minlength=84).tolist()


# Rows 0 and 1 share a line, which passes through row 0. Row 2 has another, and it dominates row 3.
BIRDS = [(0, 100), (1, 99), (90, 0), (100, 50)]


def test_rank_comes_before_niche():
    assert taken(BIRDS, [2, 3], {2: 9, 3: 0}, by_line=True) == {2}


def test_the_line_with_the_fewest_birds_wins_and_gives_any_of_its_candidates():
    assert taken(BIRDS, [0, 1, 2], {0: 3, 2: 2}, by_line=True) == {2}
    assert taken(BIRDS, [0, 1, 2], {0: 1, 2: 2}, by_line=True) == {0, 1}


def test_an_empty_line_gives_its_nearest_candidate_but_a_second_best_is_any():
    assert taken(BIRDS, [0, 1, 2], {0: 0, 2: 2}, by_line=True) == {0}
    assert taken(BIRDS, [0, 1, 2], {0: 0, 2: 0}, by_line=True) == {0, 2}
    assert taken(BIRDS, [0, 1, 2], {0: 0, 2: 2}, by_line=False) == {0, 1}


def test_the_leader_comes_from_the_emptiest_niche_and_the_last_rank_fills_empty_lines():
    """Rank 0 is rows 0 to 2. Of rank 1, only row 5 lies on a line that the new flock lacks."""
    points = [(0, 90), (1, 89), (40, 0), (2, 100), (100, 1), (60, 60)]
    for seed in range(20):
        survivors = np.zeros(4, np.int64)
        selection.select_survivors(judge_of(points, seed=seed), np.arange(6), survivors)
        assert (survivors[0], set(survivors[1:3]), survivors[3]) == (2, {0, 1}, 5)
