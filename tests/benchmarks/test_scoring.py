import runpy

import numpy as np
import pytest

from benchmarks import instances, scoring
from tests.solver.shops import tiny_plan, tiny_shop
from wattshop_solver.model.objectives import BASE


def test_the_score_is_the_share_of_the_known_fronts_hypervolume():
    known = np.array([[0.0, 100.0], [100.0, 0.0]])
    assert scoring.score(known, known) == 1
    assert scoring.score(known[:1], known) == pytest.approx(0.11 / 0.21)
    assert scoring.score(known + 200, known) == 0


def test_a_wrong_value_or_an_invalid_schedule_fails_a_benchmark():
    scoring.confirm(tiny_shop(), tiny_plan(), BASE, [40, 5, 60, 93_000])
    with pytest.raises(AssertionError, match="stated as"):
        scoring.confirm(tiny_shop(), tiny_plan(), BASE, [39, 5, 60, 93_000])
    short = tiny_plan()
    del short.operations[-1]
    with pytest.raises(AssertionError, match="invalid"):
        scoring.confirm(tiny_shop(), short, BASE, [40, 5, 60, 93_000])


@pytest.mark.outside
@pytest.mark.parametrize("name", ["k4x5", "mk01", "mk04"])
def test_the_score_equals_that_of_an_independent_checker(outside, name):
    their_score = runpy.run_path(outside / "tools" / "check_front.py")["score"]
    known = instances.known_front(outside / "problems", name)
    front = known[::2] * 1.002
    assert scoring.score(front, known) == pytest.approx(their_score(front, known), rel=1e-9)
