"""The paper's encoding and compiled decoder, as the peers and the experiments share them."""

import moocore
import numpy as np

from benchmarks.scoring import confirm, rows_to_check
from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import Schedule
from wattshop_solver.compiled.compiler import compile_shop
from wattshop_solver.model.objectives import BASE
from wattshop_solver.paper.decoding import decode_all, make_decoder, name_operations

ALL_FOUR = (0, 1, 2, 3)


class Encoding:
    """A problem of the base model. Sequences and options hold one bird a row."""

    def __init__(self, problem: Problem, inserts: bool = True) -> None:
        self.problem = problem
        self.shop = compile_shop(problem)
        self.job_of = self.shop.operations["job"]
        self.decoder = make_decoder(self.shop, ALL_FOUR, inserts)

    def settle(self, sequences: np.ndarray, options: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The birds' sequences in order of start, and their four objectives."""
        sequences, options = (np.array(x, np.uint32, order="C") for x in (sequences, options))
        values = np.zeros((len(sequences), len(BASE)))
        decode_all(self.decoder, sequences, options, values, True)
        return sequences, values

    def checked_front(self, sequences: np.ndarray, options: np.ndarray) -> np.ndarray:
        """The values of the non-dominated birds, once the plain evaluator has confirmed them."""
        orders, values = self.settle(sequences, options)
        name_operations(self.decoder.cursors, orders)
        rows = np.flatnonzero(moocore.is_nondominated(values))
        for row in rows[rows_to_check(self.problem, len(rows))]:
            confirm(self.problem, self._schedule(orders[row], options[row]), BASE, values[row])
        return values[rows]

    def _schedule(self, order: np.ndarray, option: np.ndarray) -> Schedule:
        schedule, job_free_s, machine_free_s = Schedule(), {}, {}
        for index in order:
            operation = self.shop.operations[index]
            job = self.problem.jobs[operation["job"]]
            position = int(index - self.shop.jobs[operation["job"]]["first_operation"])
            way = job.operations[position].options[int(option[index] - operation["first_option"])]
            start_s = max(job_free_s.get(job.id, 0), machine_free_s.get(way.machine, 0))
            end_s = job_free_s[job.id] = machine_free_s[way.machine] = start_s + way.duration_s
            schedule.operations.add(
                job=job.id, operation=position, machine=way.machine, start_s=start_s, end_s=end_s
            )
        return schedule
