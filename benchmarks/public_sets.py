"""The public sets of `benchmarks.sets`, each read into a problem. README.md says where they are published."""

import csv
import json
import zipfile
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wattshop.v1.problem_pb2 import Problem

MINUTE_S, HOUR_S, DAY_S = 60, 3600, 86_400
WORKDAYS = ("mon", "tue", "wed", "thu", "fri")
SETS = ("prices", "power_limits", "shifts", "job_shops", "large", "assemblies", "workers", "operators")


class Case(NamedTuple):
    kind: str  # One of SETS.
    name: str
    problem: Problem
    best: np.ndarray  # The best known makespan in the file's unit; for prices, the front in hours and money.
    peak_w: float | None = None

    @property
    def objectives(self) -> tuple[str, ...]:
        return ("makespan", "cost") if self.kind == "prices" else ("makespan",)

    def in_own_unit(self, makespan_s: np.ndarray) -> np.ndarray:
        """A makespan as the set counts it. Under shifts, that is working minutes."""
        if self.kind == "shifts":
            days, rest_s = np.divmod(makespan_s, DAY_S)
            return ((days - 2 * (days // 7)) * 16 * HOUR_S + rest_s) / MINUTE_S
        return makespan_s / {"prices": HOUR_S, "power_limits": MINUTE_S}.get(self.kind, 1)


def cases(folder: Path, only: list[str] | None = None) -> list[Case]:
    with (folder / "best.csv").open(newline="") as file:
        rows = [row for row in csv.DictReader(file) if not only or row["name"] in only]
    return [_case(folder.name, folder / row["file"], row) for row in rows]


def _case(kind: str, path: Path, row: dict[str, str]) -> Case:
    name, best = row["name"], row["best"]
    if kind == "prices":
        return Case(kind, name, _under_prices(path), np.loadtxt(path.with_name(best)))
    if kind == "power_limits":
        data = json.loads(path.read_text())
        return Case(kind, name, _under_a_limit(data), np.array(float(best)), 1000 * data["EnergyLimit"] / 15)
    readers = {"shifts": _on_shifts, "assemblies": _assemblies, "workers": _with_workers}
    problem = readers.get(kind, job_shop)(path)
    if kind == "operators":  # Every machine needs one of a crew.
        problem.resources.add(id="crew", capacity=int(row["operators"]))
        for machine in problem.machines:
            machine.needs.add(resource="crew")
    return Case(kind, name, problem, np.array(float(best)))


def job_shop(path: Path, unit_s: float = 1) -> Problem:
    """A line of counts, then a line of machines and durations for each job."""
    text = (next(zipfile.Path(path).iterdir()) if path.suffix == ".zip" else path).read_text()
    counts, *lines = (line.split() for line in text.splitlines() if line.strip() and line[0] != "#")
    problem = Problem(machines=[{"id": str(number)} for number in range(int(counts[1]))])
    for number, words in enumerate(lines):
        job = problem.jobs.add(id=str(number))
        for machine, duration in zip(words[::2], words[1::2], strict=False):
            if int(machine) >= 0:
                job.operations.add().options.add(machine=machine, duration_s=unit_s * int(duration))
    return problem


def _on_shifts(path: Path) -> Problem:
    """In minutes, from 06:00 to 22:00 on weekdays, and pausable. In working time it is the classic shop."""
    problem = job_shop(path, MINUTE_S)
    problem.start_time.FromDatetime(datetime(2027, 1, 4, 6, tzinfo=UTC))
    problem.horizon_s = 40 * DAY_S
    for machine in problem.machines:
        machine.shifts.add(days=WORKDAYS, start="06:00", end="22:00")
    for job in problem.jobs:
        for operation in job.operations:
            operation.pausable = True
    return problem


def _assemblies(path: Path) -> Problem:
    """Counts of operations, arcs and machines; then the arcs; then each operation's machines and durations.

    An operation goes on a job that ends with one of its predecessors. Its other arcs become links.
    """
    lines = [line.split() for line in path.read_text().splitlines() if line.strip() and line[0] != "#"]
    count, arcs, machines = map(int, lines[0])
    problem, places = Problem(machines=[{"id": str(number)} for number in range(machines)]), {}
    for number, words in enumerate(lines[1 + arcs : 1 + arcs + count]):
        earlier = [places[first] for first, second in lines[1 : 1 + arcs] if second == str(number)]
        ends = [(job, step) for job, step in earlier if job.operations[-1].id == step.id]
        job = ends[0][0] if ends else problem.jobs.add(id=str(number))
        links = [{"job": other.id, "operation_id": step.id} for other, step in earlier if other.id != job.id]
        ways = [
            {"machine": name, "duration_s": int(s)} for name, s in zip(words[1::2], words[2::2], strict=True)
        ]
        places[str(number)] = job, job.operations.add(id=str(number), options=ways, after=links)
    return problem


def _with_workers(path: Path) -> Problem:
    """A flexible job shop in which each machine of an operation lists its workers, each with a duration."""
    head, _, rest = path.read_text().partition("\n")
    jobs, machines, workers = (int(word) for word in head.split()[:3])
    ids, numbers = (
        [{"id": str(number + 1)} for number in range(max(machines, workers))],
        map(int, rest.split()),
    )
    problem = Problem(machines=ids[:machines], resources=ids[:workers])
    for number in range(jobs):
        job = problem.jobs.add(id=str(number))
        for _ in range(next(numbers)):
            options = job.operations.add().options
            for _ in range(next(numbers)):
                machine = str(next(numbers))
                for _ in range(next(numbers)):
                    options.add(
                        machine=machine, needs=[{"resource": str(next(numbers))}], duration_s=next(numbers)
                    )
    return problem


def _under_prices(path: Path) -> Problem:
    """Three files give each hour's price, each job's hours and each machine's kilowatts."""
    prices, hours, kilowatts = (np.loadtxt(path.with_name(path.name.replace("_c", f"_{k}"))) for k in "cpe")
    problem = Problem(horizon_s=HOUR_S * len(prices))
    for hour, per_kwh in enumerate(prices):
        problem.prices.add(start_s=HOUR_S * hour, per_kwh=per_kwh)
    for number, power in enumerate(kilowatts):
        problem.machines.add(id=str(number), processing_power_w=1000 * power, idle_power_w=0)
    for number, length in enumerate(hours):
        options = [{"machine": machine.id, "duration_s": HOUR_S * length} for machine in problem.machines]
        problem.jobs.add(id=str(number), operations=[{"options": options}])
    return problem


def _under_a_limit(data: dict) -> Problem:
    """Each job is one operation on a given machine, in minutes and kilowatts."""
    problem = Problem(horizon_s=MINUTE_S * data["Horizon"])
    operations = [job["Operations"][0] for job in data["Jobs"]]
    for machine in sorted({each["MachineIndex"] for each in operations}):
        problem.machines.add(id=str(machine), processing_power_w=0, idle_power_w=0)
    for number, each in enumerate(operations):
        option = (
            problem.jobs.add(id=str(number)).operations.add().options.add(machine=str(each["MachineIndex"]))
        )
        option.duration_s, option.power_w = MINUTE_S * each["ProcessingTime"], 1000 * each["PowerConsumption"]
    return problem
