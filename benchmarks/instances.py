"""Problems and their best known results, read from the folders that README.md describes."""

import csv
import random
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wattshop.v1.problem_pb2 import Problem
from wattshop_ingest import read_problem

BRANDIMARTE = tuple(f"mk{number:02}" for number in range(1, 11))
SAMPLED_SETS = ("dauzere", "barnes", "hurink", "behnke")
SAMPLE_SEED = 2026
SAMPLE_SIZE = 3


class Instance(NamedTuple):
    """A public instance: its set's folder, its name and the least makespan known."""

    folder: str
    name: str
    best_makespan: float

    def __str__(self) -> str:
        return f"{self.folder}/{self.name}"


def read(path: Path) -> Problem:

    return read_problem(path).problem


def known_front(problems: Path, name: str) -> np.ndarray:
    """The best known front of a problem, one row a point, in the four base objectives."""
    return np.loadtxt(problems / "fronts" / f"{name}.csv", delimiter=",", skiprows=1, ndmin=2)


def listed(instances: Path) -> list[Instance]:
    with (instances / "best_known.csv").open(newline="") as file:
        rows = csv.DictReader(file)
        return sorted(Instance(row["set"], row["instance"], float(row["upper_bound"])) for row in rows)


def brandimarte(instances: Path) -> list[Instance]:
    return [x for x in listed(instances) if x.folder == "brandimarte" and x.name in BRANDIMARTE]


def sample(instances: Path) -> list[Instance]:
    """Three instances of each set, drawn by a seed that was fixed before the search was tuned.

    Hurink's edata, rdata and vdata count as one set.
    """
    rng = random.Random(SAMPLE_SEED)
    every = listed(instances)
    sets = [[x for x in every if x.folder.startswith(name)] for name in SAMPLED_SETS]
    return [x for members in sets for x in sorted(rng.sample(members, SAMPLE_SIZE))]


def kacem_fronts(instances: Path) -> dict[str, np.ndarray]:
    """The exact fronts of Kacem's instances, in makespan, workload and max_workload."""
    fronts: dict[str, list[list[float]]] = {}
    with (instances / "kacem_fronts.csv").open(newline="") as file:
        for row in csv.DictReader(file):
            point = [float(row[column]) for column in ("makespan", "total_workload", "max_workload")]
            fronts.setdefault(row["instance"], []).append(point)
    return {name: np.array(points) for name, points in fronts.items()}


def repeated(problem: Problem, times: int) -> Problem:
    """The same machines with the jobs several times over. Each copy is due one round of work later."""
    round_s = max(job.due_s for job in problem.jobs)
    larger = Problem(machines=problem.machines, shop_power_w=problem.shop_power_w)
    for copy in range(times):
        for job in problem.jobs:
            twin = larger.jobs.add()
            twin.CopyFrom(job)
            twin.id = f"{job.id}-{copy + 1}"
            if job.HasField("due_s"):
                twin.due_s += copy * round_s
    return larger
