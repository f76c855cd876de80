"""Plain versions of what the kernels do, to check them against."""

import numba
import numpy as np

from wattshop.v1.schedule_pb2 import Schedule
from wattshop_solver.paper.decoding import decode_all, make_decoder

ALL_FOUR = (0, 1, 2, 3)


def callable_from_python(subroutine):
    """Subroutines have no entry from Python, so a test compiles its own."""
    return numba.njit(subroutine.py_func)


def random(seed):
    return np.array([seed], np.uint64)


def settled(shop, sequence, option, objectives=ALL_FOUR, inserts=True):
    """One bird's rewritten sequence and its values."""
    sequences, values = np.array([sequence], np.uint32), np.zeros((1, 4))
    decode_all(
        make_decoder(shop, objectives, inserts), sequences, np.array([option], np.uint32), values, True
    )
    return sequences[0].tolist(), values[0].tolist()


def plain_schedule(problem, sequence, option, inserts):
    """Each operation at the earliest time that fits: anywhere on its machine, or after all that is there."""
    ways = [way for job in problem.jobs for operation in job.operations for way in operation.options]
    firsts = np.cumsum([0, *(len(job.operations) for job in problem.jobs)])
    schedule = Schedule()
    for number in sequence:
        job = problem.jobs[number]
        done = [x.end_s for x in schedule.operations if x.job == job.id]
        way, ready_s = ways[option[firsts[number] + len(done)]], max(done, default=0)
        lane = [x for x in schedule.operations if x.machine == way.machine]
        times_s = [ready_s, *(x.end_s for x in lane if x.end_s > ready_s)]
        fitting = [t for t in times_s if all(t + way.duration_s <= x.start_s or x.end_s <= t for x in lane)]
        start_s = min(fitting) if inserts else max(times_s)
        schedule.operations.add(
            job=job.id,
            operation=len(done),
            machine=way.machine,
            start_s=start_s,
            end_s=start_s + way.duration_s,
        )
    return schedule


def base_values(objectives):
    return [
        objectives.makespan_s,
        objectives.total_tardiness_s,
        objectives.total_workload_s,
        objectives.energy_j,
    ]
