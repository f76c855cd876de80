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
SETS = ("prices", "power_limits", "shifts", "job_shops", "large")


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
    return [_case(folder.name, row["name"], folder / row["file"], row["best"]) for row in rows]


def _case(kind: str, name: str, path: Path, best: str) -> Case:
    if kind == "prices":
        return Case(kind, name, _under_prices(path), np.loadtxt(path.with_name(best)))
    if kind == "power_limits":
        data = json.loads(path.read_text())
        return Case(kind, name, _under_a_limit(data), np.array(float(best)), 1000 * data["EnergyLimit"] / 15)
    return Case(kind, name, _on_shifts(path) if kind == "shifts" else job_shop(path), np.array(float(best)))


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
