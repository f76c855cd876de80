"""Fitting replies and statuses to a client's limits."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from wattshop.v1.solve_pb2 import Evaluation, SolveResult
from wattshop_server.replies import fit_evaluation, fitted
from wattshop_server.statuses import code_of, status_of


def front(points, recommended):
    result = SolveResult(
        recommended=recommended, weights=[{"objective": "makespan"}, {"objective": "energy"}]
    )
    for makespan_s, energy_j in points:
        objectives = {"makespan_s": makespan_s, "energy_j": energy_j}
        result.schedules.add(objectives=objectives, operations=[{"job": "J" * 10_000}])
    return result


def test_the_recommended_and_the_best_stay_and_then_the_most_unlike():
    result = front([(0, 9), (1, 8), (2, 7), (5, 4), (8, 1), (9, 0)], recommended=2)
    short = fitted(result, 45_000)
    assert [schedule.objectives.makespan_s for schedule in short.schedules] == [0, 2, 5, 9]
    assert short.recommended == 1
    assert "4 of the 6" in short.warnings[0]
    assert len(result.schedules) == 6


@given(st.lists(st.tuples(st.integers(0, 9), st.integers(0, 9)), min_size=1, max_size=12), st.data())
def test_a_fitted_result_fits_and_recommends_the_same(points, data):
    result = front(points, data.draw(st.integers(0, len(points) - 1)))
    limit = data.draw(st.integers(11_000, 130_000))
    short = fitted(result, limit)
    assert short.ByteSize() <= limit
    assert short.schedules[short.recommended] == result.schedules[result.recommended]
    assert bool(short.warnings) == (len(short.schedules) < len(points))


@pytest.mark.parametrize(
    ("limit", "schedules", "baseline", "changes"),
    [(45_000, 2, 1, 10), (35_000, 1, 1, 10), (25_000, 1, 0, 10), (16_500, 1, 0, 4)],
)
def test_the_baselines_operations_and_then_the_changes_give_way_only_to_the_recommended(
    limit, schedules, baseline, changes
):
    result = front([(0, 9), (1, 8), (2, 7)], recommended=1)
    result.saving.baseline_schedule.CopyFrom(result.schedules[0])
    for _ in range(10):
        result.changed_operations.add(job="J" * 1000)
    short = fitted(result, limit)
    kept = short.schedules, short.saving.baseline_schedule.operations, short.changed_operations
    assert (*map(len, kept), short.ByteSize() <= limit) == (schedules, baseline, changes, True)
    assert short.saving.baseline_schedule.objectives.energy_j == 9
    assert len(short.warnings) == 1 + (not baseline) + (changes < 10)


def test_an_evaluation_says_how_many_broken_rules_it_leaves_out():
    evaluation = Evaluation(broken_rules=[{"rule": "overlap", "description": "x" * 100}] * 1000)
    fit_evaluation(evaluation, 20_000)
    *shown, last = evaluation.broken_rules
    assert evaluation.ByteSize() <= 20_000
    assert last.description.startswith(f"{1000 - len(shown)} more")


def test_the_text_of_an_unexpected_exception_goes_only_to_the_log(caplog):
    status = status_of(KeyError("/etc/private"))
    assert code_of(status).name == "INTERNAL"
    assert b"private" not in status.SerializeToString()
    assert "/etc/private" in caplog.text
