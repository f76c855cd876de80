"""The plans that come with a request, as birds to start from."""

from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import Schedule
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
