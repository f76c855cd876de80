"""Short ways to write the cases that are worked out by hand, and to read what comes of them."""

from wattshop.v1.schedule_pb2 import Schedule
from wattshop.v1.solve_pb2 import SolveSettings
from wattshop_solver import evaluate, solve

HOUR_S = 3600
KWH_J = 3.6e6
SETUP, WORK, BOTH = "DURING_SETUP", "DURING_WORK", "DURING_SETUP_AND_WORK"


def way(machine, duration_s, **fields):
    """An operation's fields for one option that has further fields."""
    return {"options": [{"machine": machine, "duration_s": duration_s, **fields}]}


def entry(job, machine, start_s, end_s, *resources, operation=0, setup=None):
    """One entry of a schedule. A resource is its id, or all its fields."""
    uses = [{"resource": each} if isinstance(each, str) else each for each in resources]
    times = {"start_s": start_s, "end_s": end_s, "setup": setup and {"start_s": setup[0], "end_s": setup[1]}}
    return {"job": job, "operation": operation, "machine": machine, "resources": uses, **times}


def broken(problem, *entries):
    """The names of the rules that the entries break."""
    return [each.rule for each in evaluate(problem, Schedule(operations=entries)).broken_rules]


def worked_out(problem, *entries):
    """The evaluation of entries that break no rule."""
    evaluation = evaluate(problem, Schedule(operations=entries))
    assert evaluation.valid, evaluation.broken_rules
    return evaluation


def solved(problem, *objectives, **settings):
    return solve(problem, SolveSettings(objectives=objectives, iterations=3, seed=1, threads=1, **settings))


def best(problem, objective):
    """The schedule with the least of one objective, once the evaluator has confirmed it."""
    (schedule,) = solved(problem, objective).schedules
    evaluation = evaluate(problem, schedule)
    assert evaluation.valid, evaluation.broken_rules
    return schedule


def spans(schedule):
    """By job, the start and the end of each operation."""
    by_job = {}
    for each in schedule.operations:
        by_job.setdefault(each.job, []).append((each.start_s, each.end_s))
    return by_job
