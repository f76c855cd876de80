"""How early a job can run with the shop to itself."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from wattshop.v1.problem_pb2 import Job, Problem
from wattshop_solver import calendars


class Earliest(NamedTuple):
    """No schedule has the job ready for an operation, or done with it, before these times."""

    ready_s: float
    end_s: float


class Chains:
    """Jobs as if each were alone: with releases, calendars, delays and transports, and without setups."""

    def __init__(self, problem: Problem) -> None:
        self.calendars = calendars.of_machines(problem)
        self.transport_s = {(t.from_machine, t.to_machine): t.duration_s for t in problem.transports}
        self._now_s = problem.now_s

    def earliest(self, job: Job) -> Iterator[Earliest]:
        """The earliest times of each operation in turn, over all choices of options.

        Fixed work ends when it says. It is ready when the free work before it could have arrived, and
        at 0 if there is none.
        """
        open_s = max(self._now_s, job.release_s)
        leaving: list[tuple[float, str]] = []  # When the job can leave each machine, earliest first.
        after_free = False
        for operation in job.operations:
            if operation.HasField("fixed"):
                fixed = operation.fixed
                ready_s = self._arrival_s(leaving, fixed.machine) if after_free else 0.0
                ends = [(fixed.end_s, fixed.machine)]
            else:
                ready_s, ends, pausable = math.inf, [], operation.pausable
                for option in operation.options:
                    machine = option.machine
                    here_s = max(open_s, self._arrival_s(leaving, machine))
                    ready_s = min(ready_s, here_s)
                    end_s = self.calendars[machine].earliest_end_s(here_s, option.duration_s, pausable)
                    ends.append((end_s, machine))
                ends.sort()
            yield Earliest(ready_s, ends[0][0])
            delay_s = operation.delay_after_s
            leaving = [(end_s + delay_s, machine) for end_s, machine in ends] if delay_s else ends
            after_free = not operation.HasField("fixed")

    def end_s(self, job: Job) -> float:
        """The job's earliest end, its last delay included."""
        *_, last = self.earliest(job)
        return last.end_s + job.operations[-1].delay_after_s

    def _arrival_s(self, leaving: list[tuple[float, str]], machine: str) -> float:
        if not leaving:
            return 0.0
        if not self.transport_s:
            return leaving[0][0]
        best_s = math.inf
        for leave_s, source in leaving:
            if leave_s >= best_s:
                break
            best_s = min(best_s, leave_s + self.transport_s.get((source, machine), 0.0))
        return best_s
