"""The plans that come with a request, as birds to start from."""

from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import Schedule
from wattshop_solver.calendars import TOLERANCE_S, Calendar, downtimes
from wattshop_solver.compiling import compile_shop
from wattshop_solver.search.plan import Bird
from wattshop_solver.search.starting import from_previous
from wattshop_solver.shop import Shop


def given_plans(problem: Problem, shop: Shop, baseline: Schedule) -> list[Bird]:
    """The previous plan and the caller's own, each at its times and as early as its order allows."""
    shops = [shop] if problem.previous.operations else []
    if baseline.operations:
        following = Problem()
        following.CopyFrom(problem)
        following.previous.CopyFrom(baseline)
        shops.append(compile_shop(following))
    return [from_previous(one, held) for one in shops if len(shop.operations) for held in (True, False)]


def rerouted_plan(problem: Problem, shop: Shop) -> Bird | None:
    """The previous plan at its times, with work that new downtime would delay sent where it ends soonest.

    Left to wait for a broken machine, that work would delay all that follows it.
    """
    if not (problem.previous.operations and len(shop.operations)):
        return None
    bird, calendars = from_previous(shop, held=True), list(map(Calendar, downtimes(problem)))
    options = shop.options[["machine", "duration_s"]].tolist()
    fields = ["first_option", "end_option", "pausable", "previous_machine", "previous_duration_s"]
    for index, (first, end, pausable, machine, length_s) in enumerate(shop.operations[fields].tolist()):
        start_s = float(bird.hold_s[index])
        if machine < 0 or not calendars[machine].clash(start_s, start_s + length_s):
            continue
        ends_s = [calendars[m].earliest_end_s(start_s, work_s, pausable) for m, work_s in options[first:end]]
        if ends_s[bird.option[index] - first] > start_s + length_s + TOLERANCE_S:
            bird.option[index] = first + ends_s.index(min(ends_s))
    return bird
