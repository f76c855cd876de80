"""One bird's flight: a start, a course, and the local search that follows it."""

import json
import os
from dataclasses import dataclass, field

import numpy as np

from wattshop_solver.kernels import Floats, Records
from wattshop_solver.search.annealing import TUNING, anneal
from wattshop_solver.search.chance import new_dice
from wattshop_solver.search.course import Catch, Course
from wattshop_solver.search.dispatching import Rule, dispatch
from wattshop_solver.search.goal import Goal
from wattshop_solver.search.plan import Bird, new_plan, new_timeline
from wattshop_solver.search.tabu import shorten
from wattshop_solver.shop import VALUES, Shop

P = dict(
    birds=8, first=20, length=200, growth=1.0, heat=0.1, spread=4.0, cooling=0.1, leeway=0.0, waiting=0.25, critical=0.6,
    sequence=0.25, job=0.03, exchange=0.35, near=0.6, hope=0.7, trust=0.5, noise=1.0, refresh=16, sorts=4,
    alpha=0.5, floor=0.003, capped=0.0, tabu=0.0, steps=5000, t0=4, t1=10, thrift=0.0, cross=0.0, rivals=256, finds=128,
    own=0.0, restart=0.0, penalty=3.0, tabumode=0, ageing=0.0,
) | json.loads(os.environ.get("P", "{}"))


@dataclass
class Flight:
    start: Bird | Rule
    course: Course
    rivals: Floats
    rng: np.random.Generator
    moves: int = 0
    heat: float = 0.0
    tabu_steps: int = 0
    surcharge_s: Floats | None = None
    tag: tuple = ()
    # What the flight came back with.
    is_back: bool = False
    best: Bird | None = None
    finds: list[Bird] = field(default_factory=list)
    evaluations: int = 0


class Flyer:
    """The working memory of one thread."""

    def __init__(self, shop: Shop, goal: Goal, halt: Records) -> None:
        self.shop, self.goal, self.halt = shop, goal, halt
        self.plan, self.line = new_plan(shop, goal.needed), new_timeline(shop, goal.needed)
        count = len(shop.operations)
        rows = int(np.clip(300_000 / (count + 1), 16, P["finds"]))
        self.catch = Catch(
            objectives=np.array(goal.objectives, np.uint32),
            limits=goal.limits,
            rivals=np.zeros((0, 0)),
            costs=np.zeros(rows),
            values=np.zeros((rows, VALUES)),
            order=np.zeros((rows, count), np.uint32),
            option=np.zeros((rows, count), np.uint32),
            hold_s=np.zeros((rows, 0 if goal.plain else count)),
            point=np.zeros(len(goal.objectives)),
            used=np.ones(1, np.int64),
        )

    def valued(self, bird: Bird) -> Bird:
        """The bird with its values worked out."""
        self.catch.costs[:], nothing = np.inf, np.zeros(VALUES)
        course, tuning = Course(nothing, nothing, nothing), np.zeros(1, TUNING)
        anneal(self.shop, self.plan, self.line, bird, course, self.catch, nothing, tuning, np.zeros(1, np.uint64), self.halt)
        return self.catch.bird(0)

    def fly(self, flight: Flight) -> None:
        shop, dice = self.shop, new_dice(flight.rng)
        bird = dispatch(shop, flight.start, self.halt) if isinstance(flight.start, Rule) else flight.start
        if bird is None:
            return
        if flight.tabu_steps:
            bird, flight.evaluations = shorten(shop, bird, flight.surcharge_s, flight.tabu_steps, (int(P["t0"]), int(P["t1"])), dice, self.halt)
        catch = self.catch._replace(rivals=flight.rivals)
        catch.costs[:], catch.used[0] = np.inf, 1
        tuning = np.zeros(1, TUNING)
        for name in TUNING.names:
            tuning[name] = P.get(name, 0)
        tuning["moves"], tuning["heat"] = flight.moves, flight.heat
        tuning["waiting"] = P["waiting"] * self.goal.waits
        tuning["leeway"] = 0 if self.goal.plain else 10 * flight.heat
        flight.evaluations += 1 + anneal(shop, self.plan, self.line, bird, flight.course, catch, np.zeros(VALUES), tuning, dice, self.halt)
        flight.stats = (tuning["tried"][0], tuning["kept"][0])
        flight.best = catch.bird(0)
        flight.finds = [catch.bird(row) for row in np.flatnonzero(catch.costs < np.inf)[1:]]
