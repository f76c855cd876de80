"""The flock: which flight comes next, and what is made of each one that returns."""

import numpy as np

from wattshop_solver.kernels import Floats
from wattshop_solver.search.archive import Archive
from wattshop_solver.search.course import Course
from wattshop_solver.search.flight import Flight, P
from wattshop_solver.search.goal import Goal
from wattshop_solver.search.plan import Bird
from wattshop_solver.search.starting import cross, draw_rule, option_costs
from wattshop_solver.shop import MAKESPAN, NEVER, OVERRUN, VALUES, Shop


class Flock:
    def __init__(self, shop: Shop, goal: Goal, rng: np.random.Generator) -> None:
        self.shop, self.goal, self.rng = shop, goal, rng
        self.size = int(P["birds"])
        self.archive = Archive(goal.objectives, len(shop.operations))
        self.birds: list[Bird] = []
        self.launched = self.landed = self.evaluations = 0
        self.log = []

    def welcome(self, birds: list[Bird]) -> None:
        self.warm = len(birds) > 1
        self.birds += birds
        self.closest = min(birds, key=self._excess)
        self.archive.add([bird for bird in birds if self._excess(bird) == (0, 0)])

    def _excess(self, bird: Bird) -> tuple[float, float]:
        return bird.values[OVERRUN], (np.maximum(bird.values - self.goal.limits, 0) / self.goal.steps).sum()

    def is_optimal(self) -> bool:
        values, o = self.archive.front.values, self.archive.objectives
        floors = self.goal.floors[o]
        return not len(self.shop.operations) or (len(values) == 1 and bool((values[0, o] <= floors + 1e-6 + 1e-9 * abs(floors)).all()))

    def _spans(self) -> Floats:
        spans = self.goal.steps * np.sqrt(len(self.shop.operations))
        spans[MAKESPAN] /= np.sqrt(len(self.shop.machines))
        if len(self.archive.front.birds) > 1:
            spans = np.maximum(np.ptp(self.archive.front.values, axis=0), 0.1 * spans)
        return spans

    def _course(self) -> Course:
        goal, objectives = self.goal, list(self.goal.objectives)
        weight = np.zeros(VALUES)
        weight[objectives] = self.rng.dirichlet(np.full(len(objectives), P["alpha"])) + P["floor"]
        weight /= self._spans()
        weight /= weight @ goal.steps
        return Course(weight, np.where(goal.limits < NEVER, 10 / goal.steps, 0), goal.limits.copy())

    def launch(self) -> Flight:
        rng, count = self.rng, len(self.shop.operations)
        course = self._course()
        rounds = self.launched / self.size
        self.launched += 1
        moves = int(max(2000, count * min(P["length"], P["first"] * (1 + rounds) ** P["growth"])))
        heat = P["heat"] * P["spread"] ** rng.uniform(-1, 1)
        archive, o = self.archive.front, self.archive.objectives
        points = archive.values[:, o]
        costs = course.cost(archive.values)
        near = np.argpartition(costs, P["rivals"])[: P["rivals"]] if len(costs) > P["rivals"] else slice(None)
        flight = Flight(None, course, np.ascontiguousarray(archive.values[near][:, o]), rng.spawn(1)[0], moves, heat)
        if (rounds < 2 and not (self.warm and self.launched % 2)) or rng.random() < P["restart"]:
            flight.start = draw_rule(self.shop, course.weight, rng)
        elif not len(costs):
            flight.start = self.closest
        else:
            flight.start = archive.birds[costs.argmin()]
            if rng.random() < P["capped"]:
                unit = (points - points.min(axis=0)) / self._spans()[o]
                ray = np.abs(rng.standard_normal(unit.shape[1])) + 1e-3
                start = archive.birds[((1.1 - unit) / ray).min(axis=1).argmax()]
                flight.start = start
                course.weight[o] = 1 / self._spans()[o] / (1.1 - (start.values[o] - points.min(axis=0)) / self._spans()[o]) * rng.dirichlet(np.full(len(o), 2.0))
                course.weight[:] /= course.weight @ self.goal.steps
                course.cap[o] = np.minimum(course.cap[o], start.values[o])
                course.penalty[o] = np.maximum(course.penalty[o], P["penalty"] * course.weight[o])
                costs = course.cost(archive.values)
                near = np.argpartition(costs, P["rivals"])[: P["rivals"]] if len(costs) > P["rivals"] else slice(None)
                flight.rivals = np.ascontiguousarray(archive.values[near][:, o])
            if rng.random() < P["cross"]:
                flight.start = cross(flight.start, self.birds[rng.integers(len(self.birds))], rng.uniform(0.1, 0.5), rng)
        if rng.random() < P["tabu"] * (course.weight[MAKESPAN] * self._spans()[MAKESPAN] / (course.weight @ self._spans())):
            flight.tabu_steps = int(moves / 20)
            flight.surcharge_s = option_costs(self.shop, course.weight) / course.weight[MAKESPAN] * P["thrift"]
            flight.heat /= 3
        flight.tag = (heat, course.cost(archive.values).min(initial=np.inf))
        return flight

    def land(self, flight: Flight) -> None:
        self.landed += 1
        self.evaluations += flight.evaluations
        if flight.best is None:
            return
        self.closest = min(self.closest, flight.best, key=self._excess)
        added = self.archive.add(flight.finds)
        self.birds = [*self.birds[-31:], flight.best]
        self.log.append((*flight.tag, flight.course.cost(flight.best.values), added, flight.moves, *flight.stats))
