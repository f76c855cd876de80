"""The flock for the makespan of a large shop."""

import numpy as np
import pytest

from tests.solver.search.kinds import job_shop
from wattshop_solver.compiled.compiler import compile_shop
from wattshop_solver.compiled.shop import MAKESPAN
from wattshop_solver.search.goal import new_goal
from wattshop_solver.search.mombo import new_flock
from wattshop_solver.search.params import Params
from wattshop_solver.search.run import Sweeping
from wattshop_solver.search.starts import dispatched
from wattshop_solver.search.worker import Worker


def test_the_best_start_of_each_kind_is_swept_before_the_search_goes_on_from_the_best():
    """Each run lands before the next is launched, as on one thread under a clock, but counts its moves."""
    shop, params = compile_shop(job_shop(15, 15)), Params(most_unwindowed=100)
    goal = new_goal(shop, (MAKESPAN,), {})._replace(params=params)
    flock = new_flock(shop, goal, [dispatched(shop)], np.random.default_rng(0))
    worker = Worker(shop, goal, np.zeros(1, np.uint8))

    def next_run():
        worker.perform(run := flock.launch())
        flock.land(run)
        return run

    by_rule = [next_run() for _ in range(params.large_rules)]
    least_s = [
        min(run.best.values[MAKESPAN] for run in by_rule if run.start.keeps_pace == keeps_pace)
        for keeps_pace in (False, True)
    ]
    trials, last = [next_run(), next_run()], next_run()

    assert all(isinstance(run.method, Sweeping) for run in (*trials, last))
    assert sorted(run.start.values[MAKESPAN] for run in trials) == sorted(least_s)
    assert [run.due for run in (*trials, last)] == [params.trial_sweeps] * 2 + [params.sweep_due]
    assert last.start.values[MAKESPAN] == min(run.best.values[MAKESPAN] for run in trials) < min(least_s)


@pytest.mark.parametrize("spent", [0.0, 0.01], ids=["by iterations", "by the clock"])
def test_the_trials_take_place_when_many_runs_are_out_at_once(spent):
    shop, params = compile_shop(job_shop(15, 15)), Params(most_unwindowed=100)
    goal = new_goal(shop, (MAKESPAN,), {})._replace(params=params)
    flock = new_flock(shop, goal, [dispatched(shop)], np.random.default_rng(0))
    worker = Worker(shop, goal, np.zeros(1, np.uint8))
    runs = [flock.launch(spent) for _ in range(16)]
    for position in range(20):
        worker.perform(runs[position])
        flock.land(runs[position])
        runs.append(flock.launch(spent))
    assert sum(run.due == spent + params.trial_sweeps for run in runs) == 2
