"""OR-Tools CP-SAT on the base model: the usual model of optional intervals. Times must be whole seconds."""

import math
import time
from collections import defaultdict

import numpy as np
from ortools.sat.python import cp_model

from benchmarks.birds import Encoding
from wattshop.v1.problem_pb2 import Problem

# The middle first, as it gives the others a fair schedule to start from. Then each corner, and three edges.
SWEEP = (
    (1, 1, 1, 1),
    (1, 0.05, 0.05, 0.05),
    (1, 1, 0.05, 0.05),
    (0.05, 1, 0.05, 0.05),
    (0.05, 1, 1, 0.05),
    (0.05, 0.05, 1, 0.05),
    (0.05, 0.05, 0.05, 1),
    (1, 0.05, 0.05, 1),
)


def least_makespan(problem: Problem, seconds: float, seed: int, workers: int) -> float:
    shop = _ShopModel(problem)
    shop.solve(shop.makespan, seconds, seed, workers)
    return float(shop.front()[:, 0].min())


def sweep(problem: Problem, known: np.ndarray, seconds: float, seed: int, workers: int) -> np.ndarray:
    """The front of every solution met on eight weighted sums, each hinted with the one before.

    Building the model is not on the clock, and the objectives are scaled by the best known front's range.
    """
    shop = _ShopModel(problem)
    objectives = shop.four_objectives()
    extent = np.maximum(np.ptp(known, axis=0), 1) / shop.unit_s
    deadline = time.perf_counter() + seconds
    for done, weights in enumerate(SWEEP):
        factors = np.round(np.array(weights) / extent * 100 * extent.max()).astype(int).tolist()
        share_s = max(0.0, deadline - time.perf_counter()) / (len(SWEEP) - done)
        shop.solve(cp_model.LinearExpr.weighted_sum(objectives, factors), share_s, seed, workers)
    return shop.front()


class _ShopModel(cp_model.CpSolverSolutionCallback):
    def __init__(self, problem: Problem) -> None:
        super().__init__()
        self.encoding, self.solutions = Encoding(problem), []
        self.model = model = cp_model.CpModel()
        shop = self.encoding.shop
        times_s = [*shop.options["duration_s"], *(job.due_s for job in problem.jobs)]
        if any(time_s % 1 for time_s in times_s):
            raise ValueError("the CP-SAT model needs durations and due dates in whole seconds")
        self.unit_s = math.gcd(*map(int, times_s))
        self.lengths = (shop.options["duration_s"] // self.unit_s).astype(int).tolist()
        ways = [range(x["first_option"], x["end_option"]) for x in shop.operations]
        self.horizon = sum(max(self.lengths[way] for way in options) for options in ways)
        self.taken = [model.new_bool_var("") for _ in shop.options]
        self.starts, self.ends = ([self._time() for _ in ways] for _ in range(2))
        self.lanes = defaultdict(list)
        for index, options in enumerate(ways):
            start, end = self.starts[index], self.ends[index]
            lengths = cp_model.Domain.from_values([self.lengths[way] for way in options])
            length = model.new_int_var_from_domain(lengths, "")
            model.new_interval_var(start, length, end, "")
            model.add_exactly_one(self.taken[way] for way in options)
            if shop.operations[index]["follows"]:
                model.add(start >= self.ends[index - 1])
            for way in options:
                model.add(length == self.lengths[way]).only_enforce_if(self.taken[way])
                interval = model.new_optional_interval_var(start, self.lengths[way], end, self.taken[way], "")
                self.lanes[shop.options[way]["machine"]].append((way, end, interval))
        self.job_ends = [self.ends[job["end_operation"] - 1] for job in shop.jobs]
        self.makespan = self._time()
        model.add_max_equality(self.makespan, self.job_ends)
        for lane in self.lanes.values():
            model.add_no_overlap(interval for _, _, interval in lane)
            model.add(self._load(lane) <= self.makespan)

    def _time(self) -> cp_model.IntVar:
        return self.model.new_int_var(0, self.horizon, "")

    def _load(self, lane: list) -> cp_model.LinearExpr:
        return sum(self.lengths[way] * self.taken[way] for way, _, _ in lane)

    def four_objectives(self) -> list[cp_model.LinearExpr]:
        problem, model = self.encoding.problem, self.model
        tardiness, energy = 0, round(problem.shop_power_w) * self.makespan
        for job, end in zip(problem.jobs, self.job_ends, strict=True):
            if job.HasField("due_s"):
                late = self._time()
                model.add(late >= end - int(job.due_s) // self.unit_s)
                tardiness += late
        for index, lane in self.lanes.items():
            machine, idle = problem.machines[index], self._time()
            last_end = self._time()
            model.add(last_end == self._load(lane) + idle)
            for way, end, _ in lane:
                model.add(last_end >= end).only_enforce_if(self.taken[way])
            energy += (
                round(machine.processing_power_w) * self._load(lane) + round(machine.idle_power_w) * idle
            )
        return [self.makespan, tardiness, sum(self._load(lane) for lane in self.lanes.values()), energy]

    def solve(self, objective: cp_model.LinearExpr, seconds: float, seed: int, workers: int) -> None:
        self.model.minimize(objective)
        if self.solutions:
            self.model.clear_hints()
            self.model.proto.solution_hint.vars.extend(range(len(self.solutions[-1])))
            self.model.proto.solution_hint.values.extend(self.solutions[-1])
        solver = cp_model.CpSolver()
        solver.parameters.max_time_in_seconds = seconds
        solver.parameters.num_workers = workers
        solver.parameters.random_seed = seed
        solver.solve(self.model, self)

    def on_solution_callback(self) -> None:
        self.solutions.append(list(self.response_proto.solution))

    def front(self) -> np.ndarray:
        """The solutions' front, after the decoder has closed their gaps. Without any: one infinite point."""
        if not self.solutions:
            return np.full((1, 4), np.inf)
        solutions = np.array(self.solutions)
        orders = np.argsort(solutions[:, [start.index for start in self.starts]], axis=1, kind="stable")
        options = np.nonzero(solutions[:, [taken.index for taken in self.taken]])[1].reshape(orders.shape)
        return self.encoding.checked_front(self.encoding.job_of[orders], options)
