"""Planning again with people, batches and links."""

from tests.solver.cases import BOTH, SETUP, best, broken, entry, spans, way
from tests.solver.shops import job, periods, shop, step
from wattshop.v1.schedule_pb2 import Schedule
from wattshop_solver import fix_started

CUT = {"needs": [{"skill": "cut"}]}


def under_way(problem, now_s, *entries):
    return fix_started(problem, Schedule(operations=entries), now_s)


def is_fixed(problem):
    return [operation.HasField("fixed") for each in problem.jobs for operation in each.operations]


def test_started_work_keeps_its_person_and_others_wait_for_her():
    people = [{"id": "ann", "skills": ["cut"]}, {"id": "bob", "skills": ["cut"]}]
    problem = shop(
        job("A", step(CUT, lathe=10)),
        job("B", step({"needs": [{"resource": "bob"}]}, mill=10)),
        resources=people,
    )
    rest = under_way(problem, 4, entry("A", "lathe", 0, 10, "bob"), entry("B", "mill", 15, 25, "bob"))
    assert [use.resource for use in rest.jobs[0].operations[0].fixed.resources] == ["bob"]
    assert spans(best(rest, "makespan")) == {"A": [(0, 10)], "B": [(10, 20)]}


def test_the_setter_of_started_work_is_free_again():
    lathe = {"needs": [{"resource": "ann", "during": SETUP}]}
    jobs = job("A", way("lathe", 10, setup_s=2)), job("B", step({"needs": [{"resource": "ann"}]}, mill=10))
    problem = shop(*jobs, lathe=lathe, resources=[{"id": "ann"}])
    turning = entry("A", "lathe", 2, 12, {"resource": "ann", "during": SETUP}, setup=(0, 2))
    rest = under_way(problem, 4, turning, entry("B", "mill", 15, 25, "ann"))
    assert spans(best(rest, "makespan"))["B"] == [(4, 14)]


def test_started_work_ends_later_if_its_person_is_now_away():
    needs = {"pausable": True, "needs": [{"resource": "ann", "during": BOTH}]}
    problem = shop(job("J", step(needs, lathe=10)), resources=[{"id": "ann", "downtime": periods((6, 20))}])
    rest = under_way(problem, 4, entry("J", "lathe", 0, 10, {"resource": "ann", "during": BOTH}))
    assert spans(best(rest, "makespan")) == {"J": [(0, 24)]}


def test_a_started_batch_is_fixed_whole_and_nothing_joins_it():
    jobs = job("A", step(lathe=10)), job("B", step(lathe=6)), job("new", step(lathe=5))
    problem = shop(*jobs, lathe={"batch_capacity": 3})
    rest = under_way(problem, 4, entry("A", "lathe", 0, 10), entry("B", "lathe", 0, 10))
    assert is_fixed(rest) == [True, True, False]
    schedule = best(rest, "makespan")
    assert spans(schedule) == {"A": [(0, 10)], "B": [(0, 10)], "new": [(10, 15)]}
    assert schedule.energy.processing_j == (6 + 5) * 1000


def test_an_assembly_is_fixed_only_if_its_part_could_be_made():
    jobs = job("assembly", step({"after": [{"job": "part"}]}, mill=10)), job("part", step(lathe=10))
    entries = entry("part", "lathe", 0, 10), entry("assembly", "mill", 10, 20)
    assert is_fixed(under_way(shop(*jobs), 12, *entries)) == [True, True]
    rest = under_way(shop(*jobs, lathe={"downtime": periods((5, 30))}), 12, *entries)
    assert is_fixed(rest) == [False, False]
    assert spans(best(rest, "makespan")) == {"part": [(30, 40)], "assembly": [(40, 50)]}


def test_running_work_pauses_for_its_resource_and_holds_it_until_its_end():
    """At 4, J has 6 s left. Ann is away from 6 to 20, so it ends at 24."""
    running = {"fixed": {"machine": "lathe", "remaining_s": 6, "resources": [{"resource": "ann"}]}}
    jobs = job("J", step(running | CUT, lathe=10)), job("K", step(CUT, mill=2))
    problem = shop(*jobs, now_s=4, resources=[{"id": "ann", "skills": ["cut"], "downtime": periods((6, 20))}])
    assert broken(problem, entry("J", "lathe", 0, 24, "ann"), entry("K", "mill", 4, 6, "ann")) == ["capacity"]
    schedule = best(problem, "makespan")
    assert spans(schedule) == {"J": [(0, 24)], "K": [(24, 26)]}
    assert schedule.energy.processing_j == 6 * 1000 + 2 * 2000
