"""The text formats of published job shop instances.

Both begin with the numbers of jobs and machines. In the flexible format each job then gives its number of
operations and, for each, a number of options and as many pairs of machine and time. In the classic
(OR-Library) format each job is a line of such pairs, one for each operation.
"""

import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from wattshop.v1.problem_pb2 import Machine, Problem
from wattshop_ingest.errors import InputError

# Such a file has neither due dates nor powers.
OBJECTIVES = ("makespan", "workload", "max_workload")

_MAX_MACHINES = 100_000
_MAX_TITLE_LINES = 10
_HEADER = re.compile(r"\d{1,9}\s+\d{1,9}(\s+\d+([.,]\d*)?)?", re.ASCII)
_WHOLE = re.compile(r"\d{1,9}(\.0*)?", re.ASCII)
_TIME = re.compile(r"(\d{1,15}(\.\d*)?|\.\d+)([eE][-+]?\d{1,2})?", re.ASCII)


class _Line(NamedTuple):
    number: int
    words: list[str]


class _Option(NamedTuple):
    machine: int
    duration_s: float
    line: int


_Job = list[list[_Option]]


class _Fault(Exception):
    def __init__(self, line: int, description: str) -> None:
        super().__init__(f"line {line}: {description}")


def is_fjsp(text: str) -> bool:
    """Whether the text begins as these formats do, after any comments or title."""
    return _header_position(list(islice(_lines(text), _MAX_TITLE_LINES + 2))) is not None


def parse_fjsp(text: str, name: str) -> Problem:
    """Times are seconds. Jobs are J1, J2, … and machines M1, M2, …, also where the file counts from 0."""
    lines = list(_lines(text))
    position = _header_position(lines)
    if position is None:
        raise InputError(f"{name}: the first line must give the numbers of jobs and machines")
    header, *body = lines[position:]
    job_count, machine_count = int(header.words[0]), int(header.words[1])
    try:
        if not job_count or not 0 < machine_count <= _MAX_MACHINES:
            raise _Fault(header.number, f"give at least one job, and from 1 to {_MAX_MACHINES:,} machines")
        return _either_format(header, body, job_count, machine_count)
    except _Fault as fault:
        raise InputError(f"{name}, {fault}") from None


def _lines(text: str) -> Iterator[_Line]:
    for number, line in enumerate(text.splitlines(), start=1):
        if words := line.partition("#")[0].replace("\x1a", "").split():
            yield _Line(number, words)


def _header_position(lines: list[_Line]) -> int | None:
    for position, line in enumerate(lines[: _MAX_TITLE_LINES + 1]):
        if _HEADER.fullmatch(" ".join(line.words)):
            # Under a line of words, rows of numbers are a table unless the next is longer than that line.
            following = lines[position + 1].words if position + 1 < len(lines) else []
            is_table = position > 0 and (
                len(following) <= len(line.words) or len(line.words) == len(lines[position - 1].words) == 3
            )
            return None if is_table else position
        if _TIME.fullmatch(line.words[0]) and all(map(_TIME.fullmatch, line.words)):
            return None
    return None


def _either_format(header: _Line, body: list[_Line], job_count: int, machine_count: int) -> Problem:
    """A third number in the header marks the flexible format. Without one, the format that fits is taken."""
    readers = [_flexible_job] if len(header.words) == 3 else [_flexible_job, _classic_job]
    if 2 * sum(len(line.words) == 2 * machine_count for line in body[:job_count]) > len(body[:job_count]):
        readers.reverse()  # The likelier format's fault is the one to report.
    problems, faults = [], []
    for read_job in readers:
        try:
            numbers = _Numbers(header, body, may_wrap=len(body) > job_count)
            jobs = []
            for job in range(1, job_count + 1):
                numbers.begin_job(job, job_count)
                jobs.append(read_job(numbers))
                numbers.end_job()
            numbers.end_file()
            problems.append(_problem(jobs, machine_count))
        except _Fault as fault:
            faults.append(fault)
    if len(problems) == 2:
        raise _Fault(
            header.number,
            "the numbers fit both the flexible and the classic format; for the flexible one, add any third "
            "number to this line",
        )
    if not problems:
        raise faults[0]
    return problems[0]


class _Numbers:
    """The numbers after the header, in turn. A job begins on a new line."""

    def __init__(self, header: _Line, body: list[_Line], may_wrap: bool) -> None:
        self._lines = iter(body)
        self._may_wrap = may_wrap
        self._job = 0
        self.line = header.number
        self.rest_of_line: list[str] = []  # Reversed.

    def begin_job(self, job: int, job_count: int) -> None:
        self._job = job
        if not self._next_line():
            raise _Fault(self.line, f"the file ends after {job - 1} jobs, but its header says {job_count}")

    def whole(self, meaning: str, least: int = 0) -> int:
        word = self._next_word(meaning)
        if not _WHOLE.fullmatch(word) or float(word) < least:
            raise _Fault(self.line, f'expected {meaning}, a whole number from {least}, not "{word[:30]}"')
        return int(float(word))

    def option(self) -> _Option:
        machine = self.whole("a machine's number")
        word = self._next_word("a time")
        if not _TIME.fullmatch(word):
            raise _Fault(self.line, f'expected a time in seconds, such as 12 or 12.5, not "{word[:30]}"')
        return _Option(machine, float(word), self.line)

    def end_job(self) -> None:
        if self.rest_of_line:
            raise _Fault(
                self.line,
                f"{_left_over(len(self.rest_of_line))} after the last operation of job {self._job}; "
                "check the job's counts of operations and options",
            )

    def end_file(self) -> None:
        if rest := list(self._lines):
            raise _Fault(
                rest[0].number,
                f"{_left_over(sum(len(line.words) for line in rest))} after the last of {self._job} jobs. "
                "Correct the number of jobs in the header, or remove them; setup times and other additions "
                "to the format need a JSON problem",
            )

    def _next_line(self) -> bool:
        line = next(self._lines, None)
        if line:
            self.line, self.rest_of_line = line.number, line.words[::-1]
        return line is not None

    def _next_word(self, meaning: str) -> str:
        if not self.rest_of_line and not (self._may_wrap and self._next_line()):
            raise _Fault(self.line, f"job {self._job} ends where {meaning} should follow; check its counts")
        return self.rest_of_line.pop()


def _left_over(count: int) -> str:
    return "1 number is left over" if count == 1 else f"{count:,} numbers are left over"


def _flexible_job(numbers: _Numbers) -> _Job:
    return [
        [numbers.option() for _ in range(numbers.whole("the number of options", least=1))]
        for _ in range(numbers.whole("the number of operations", least=1))
    ]


def _classic_job(numbers: _Numbers) -> _Job:
    operations = []
    while numbers.rest_of_line:
        operations.append([numbers.option()])
    return operations


def _problem(jobs: list[_Job], machine_count: int) -> Problem:
    first = 0 if any(option.machine == 0 for job in jobs for options in job for option in options) else 1
    problem = Problem(machines=[Machine(id=f"M{number}") for number in range(1, machine_count + 1)])
    for number, job in enumerate(jobs, start=1):
        operations = problem.jobs.add(id=f"J{number}").operations
        for options in job:
            operation = operations.add()
            for machine, duration_s, line in options:
                if machine - first >= machine_count:
                    raise _Fault(
                        line,
                        f"there is no machine {machine}: the header says {machine_count} machines, and the "
                        f"file counts them from {first}",
                    )
                operation.options.add(machine=f"M{machine - first + 1}", duration_s=duration_s)
    return problem
