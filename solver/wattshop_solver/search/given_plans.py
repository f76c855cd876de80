"""The plans that come with a request, as birds to start from."""

import numpy as np

from wattshop.v1.schedule_pb2 import Schedule
from wattshop_solver.compiled.compiler import following
from wattshop_solver.compiled.shop import Shop
from wattshop_solver.kernels.solution import Bird
from wattshop_solver.model.calendars import TOLERANCE_S
from wattshop_solver.model.tables import Tables
from wattshop_solver.search.starts import from_previous


def given_plans(tables: Tables, shop: Shop, baseline: Schedule) -> list[Bird]:
    """The previous plan and the caller's own, each at its times and as early as its order allows."""
    shops = [shop] if tables.problem.previous.operations else []
    if baseline.operations:
        shops.append(following(shop, tables, baseline))
    timed = [from_previous(one) for one in shops if len(shop.operations)]
    return [each for bird in timed for each in (bird, _early(bird))]


def _early(bird: Bird) -> Bird:
    genes = bird.genes.copy()
    genes["setup_by_s"] = 0
    return bird._replace(not_before_s=np.zeros(0), genes=genes)


def rerouted_plan(tables: Tables, shop: Shop) -> Bird | None:
    """The previous plan at its times, with work that new downtime would delay sent where it ends soonest.

    Left to wait for a broken machine, that work would delay all that follows it.
    """
    if not (tables.problem.previous.operations and len(shop.operations)):
        return None
    bird, calendars = from_previous(shop), tables.calendars
    names, options = (
        list(tables.machine_of),
        shop.options[["machine", "duration_s", "pausable", "deadline_s"]],
    )
    fields = ["first_option", "end_option", "previous_machine", "previous_duration_s"]
    for index, (first, end, machine, length_s) in enumerate(shop.operations[fields].tolist()):
        start_s = max(0.0, float(bird.not_before_s[index]))
        if machine < 0 or not calendars[names[machine]].clash(start_s, start_s + length_s):
            continue
        ends_s = [
            tables.used_calendars[m].earliest_end_s(start_s, work_s, pausable) if deadline_s >= 0 else np.inf
            for m, work_s, pausable, deadline_s in options[first:end].tolist()
        ]
        if ends_s[bird.option[index] - first] > start_s + length_s + TOLERANCE_S:
            bird.option[index] = first + ends_s.index(min(ends_s))
            bird.genes[index : index + 1] = 0
    return bird
