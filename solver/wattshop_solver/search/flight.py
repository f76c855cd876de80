"""One bird's flight: a start, a course, and the local search that follows it."""

import math
from dataclasses import dataclass, field

import numpy as np

from wattshop_solver.kernels import Floats, Records
from wattshop_solver.search.annealing import MANNER, anneal
from wattshop_solver.search.chance import new_dice
from wattshop_solver.search.course import Catch, Course
from wattshop_solver.search.dispatching import Rule, dispatch
from wattshop_solver.search.goal import Goal
from wattshop_solver.search.pacing import legs
from wattshop_solver.search.plan import Bird, kept_bird, new_plan, new_timeline
from wattshop_solver.search.tabu import shorten
from wattshop_solver.shop import CARBON, COST, ENERGY, NEVER, PEAK_POWER, VALUES, Shop

# At a warmth of 1. Costs are scaled so that a typical move changes them by about 1.
HEAT, CLIMB = 0.12, 0.03
CRITICAL, WAITING, RESEQUENCES, EXCHANGES = 0.7, 0.25, 58, 13  # As in `MANNER`.
CRITICAL_IN_SHIFTS = 0.25  # The night takes up most delays, so pressure says less.
# A plan that is mended has a good order already. It needs its work shared out anew.
MENDING_RESEQUENCES, MENDING_EXCHANGES = 28, 53
HOPE = 0.04  # The share of a step in each value that a move may gain where the guesses do not see it.
PLAIN_HOPE = 0.0  # In a plain shop they see every value.
EXCESS = 0.2  # The weight of power above a flight's level, against that of the peak itself.
DEEP = 15  # The moves of a deep flight, for each pair of operations.
METERED = [ENERGY, COST, CARBON, PEAK_POWER]


@dataclass
class Flight:
    start: Bird | Rule
    course: Course
    rng: np.random.Generator
    moves: int
    warmth: float
    rivals: Floats
    level_w: float = NEVER  # Quarter-hours above it are pressed down. The peak alone would give no slope.
    surcharge_s: Floats | None = None  # (options,) If given, the flight is a tabu search for the makespan.
    is_deep: bool = False  # Given a deadline, it makes far more moves, or all that there is time for.
    is_mending: bool = False  # It starts from the previous plan.
    due: float = 1.0  # If it is deep, it is back by this share of the time limit.
    deadline: float = math.inf  # On the monotonic clock.
    generation: int = 0  # Of the pool that it was bred from.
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
        # Two periods of downtime for each machine, besides the one that ends its calendar.
        self._has_shifts = len(shop.downtime) >= 3 * len(shop.machines)
        count = len(shop.operations)
        rows = int(np.clip(300_000 / (count + 1), 16, goal.finds))
        self._catch = Catch(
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
        course = Course(*np.zeros((3, VALUES)))
        self._catch.empty()
        self._anneal(bird, course, self._catch, np.zeros(1, MANNER), np.zeros(1, np.uint64))
        return self._catch.bird(0)

    def fly(self, flight: Flight) -> None:
        shop, dice, manner = self.shop, new_dice(flight.rng), self._manner(flight)
        bird = dispatch(shop, flight.start, self.halt) if isinstance(flight.start, Rule) else flight.start
        if bird is None:
            return
        if flight.surcharge_s is not None:
            bird, flight.evaluations = shorten(
                shop, bird, flight.surcharge_s, flight.moves, flight.rng, self.halt
            )
            manner["moves"] = 0
        self.plan.state["level_w"] = flight.level_w
        catch = self._catch._replace(rivals=flight.rivals)
        catch.empty()
        if flight.is_deep and flight.deadline < math.inf and flight.surcharge_s is None:
            for leg in legs(max(flight.moves, DEEP * len(shop.operations) ** 2), flight.deadline):
                manner["moves"], manner["begin"], manner["end"] = leg
                flight.evaluations += self._anneal(bird, flight.course, catch, manner, dice)
                if self.halt[0]:
                    break
                bird = kept_bird(self.plan)
        else:
            flight.evaluations += self._anneal(bird, flight.course, catch, manner, dice)
        flight.best = catch.bird(0)
        flight.finds = [catch.bird(row) for row in np.flatnonzero(catch.costs < np.inf)[1:].tolist()]

    def _manner(self, flight: Flight) -> Records:
        goal, steepest = self.goal, flight.course.weight + flight.course.penalty
        hope = PLAIN_HOPE if goal.plain else HOPE * (0.3 + steepest[METERED] @ goal.steps[METERED])
        hope *= min(1.0, 4 / len(goal.objectives))  # The more objectives, the less such a gain decides.
        fields = {
            "moves": flight.moves,
            "begin": 0,
            "end": 1,
            "heat": HEAT * flight.warmth,
            "correction": 1,
            "climb": CLIMB * min(flight.warmth, 4),
            "critical": CRITICAL_IN_SHIFTS if self._has_shifts else CRITICAL,
            "resequences": MENDING_RESEQUENCES if flight.is_mending else RESEQUENCES,
            "exchanges": MENDING_EXCHANGES if flight.is_mending else EXCHANGES,
            "waiting": WAITING * goal.waits,
            "hope": hope,
            "excess_weight": EXCESS * steepest[PEAK_POWER],
        }
        return np.array([tuple(fields[name] for name in MANNER.names or ())], MANNER)

    def _anneal(self, bird: Bird, course: Course, catch: Catch, manner: Records, dice: Records) -> int:
        slopes = np.zeros(VALUES)
        return anneal(self.shop, self.plan, self.line, bird, course, catch, slopes, manner, dice, self.halt)
