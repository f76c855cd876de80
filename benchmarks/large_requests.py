"""Requests that are large in some of their repeated fields: named ones, and ones drawn from a seed."""

import math
import random
from dataclasses import dataclass, replace
from itertools import islice, product

from benchmarks.large_factories import Factory, add_factory, draw_factory
from wattshop.v1.problem_pb2 import Job, Machine, Problem
from wattshop.v1.schedule_pb2 import Schedule
from wattshop.v1.solve_pb2 import ALGORITHM_PAPER, SolveSettings
from wattshop_server.limits import most_in_a_factory
from wattshop_server.options import MB, ServerOptions
from wattshop_solver import ProblemError
from wattshop_solver.model.checks import sizes
from wattshop_solver.model.checks.findings import Findings
from wattshop_solver.model.checks.problem import check_problem
from wattshop_solver.model.objectives import FIELDS
from wattshop_solver.model.shifts import DAY_S

YEAR_S = 366 * DAY_S
# Words of an error, and the one count of a factory that is cut for it, so that the others stay large.
_OWN_LIMITS = (("needs of unlike options", "own_needs"), ("resources: ", "resources"))


@dataclass(frozen=True)
class Shape:
    """How many there are of each thing in the whole request, unless a comment says otherwise."""

    machines: int = 5
    jobs: int = 1
    operations: int = 1
    options: int = 1
    shifts: int = 0  # Of each machine.
    own_shifts: bool = False  # Whether each machine has other hours.
    downtime: int = 0
    setups: int = 0
    transports: int = 0
    steps: int = 0  # Of prices, and of carbon.
    fixed: float = 0  # The share of jobs that begin with fixed work.
    fixed_ahead: bool = False  # Whether that lies after `now_s`.
    pausable: float = 0
    previous: bool = False
    baseline: bool = False
    id_length: int = 0
    misspelt: int = 0
    horizon_s: float | None = None
    load: float = 0.3  # The work, as a share of what the machines can do until the horizon.
    released: float = 0  # The share of the horizon over which releases are spread.
    alike: bool = False  # Whether all options take the same time.
    always_on: bool = False
    partial: bool = False
    paper: bool = False
    factory: Factory | None = None


NAMED = {
    "20 machines with 50 shifts, for 366 days": Shape(
        machines=20, shifts=50, own_shifts=True, horizon_s=YEAR_S, load=1e-5
    ),
    "2,000 machines on three shifts": Shape(machines=2000, shifts=3, horizon_s=YEAR_S, load=1e-7),
    "The same, all in use": Shape(
        machines=2000, jobs=2000, operations=2000, options=8000, shifts=3, horizon_s=YEAR_S, load=1e-4
    ),
    "100 operations of 600 options, with all transports": Shape(
        machines=600, jobs=10, operations=100, options=60_000, transports=600**2, horizon_s=YEAR_S, load=1e-5
    ),
    "500 operations among 8,000 downtimes": Shape(
        machines=1, jobs=500, operations=500, downtime=8000, released=0.9, load=0.01, horizon_s=YEAR_S
    ),
    "5,000 fixed pausable operations": Shape(
        machines=1, jobs=5000, operations=5000, fixed=1, pausable=1, downtime=8000, horizon_s=YEAR_S
    ),
    "50 misspelt ids among 2,000 machines": Shape(
        machines=2000, jobs=50, operations=50, misspelt=50, id_length=40
    ),
    "20,000 jobs of which 18 fit": Shape(
        machines=1,
        jobs=20_000,
        operations=20_000,
        horizon_s=DAY_S,
        load=20_000 / 18.5,
        alike=True,
        partial=True,
    ),
}


def drawn(seed: int) -> Shape:
    """Each count is often absent, often at its limit, and otherwise anywhere in between."""
    rng = random.Random(seed)

    def count(most: int, least: int = 0) -> int:
        return rng.choice([least, most, most, max(least, round(most ** rng.random()))])

    def sometimes(most: int) -> int:
        return count(most) if rng.random() < 0.6 else 0

    operations, machines = count(ServerOptions().max_operations, 1), count(sizes.MACHINES, 1)
    shape = Shape(
        machines=rng.choice([machines, min(machines, 20)]),
        jobs=count(operations, 1),
        operations=operations,
        options=count(sizes.OPTIONS, operations),
        id_length=rng.choice([0, 0, 0, 30, sizes.CHARACTERS]),
        alike=rng.random() < 0.3,
    )
    if rng.random() < 0.08:
        return replace(shape, paper=True)
    return replace(
        shape,
        shifts=sometimes(sizes.SHIFTS),
        own_shifts=rng.random() < 0.5,
        downtime=sometimes(sizes.PERIODS),
        setups=sometimes(sizes.SETUPS),
        transports=sometimes(sizes.TRANSPORTS),
        steps=sometimes(sizes.STEPS),
        fixed=rng.choice([0, 0, 0.1, 0.5, 1]),
        fixed_ahead=rng.random() < 0.5,
        pausable=rng.choice([0, 0.5, 1]),
        previous=rng.random() < 0.4,
        baseline=rng.random() < 0.15,
        horizon_s=rng.choice([YEAR_S, YEAR_S, 30 * DAY_S]),
        load=rng.choice([1e-4, 0.01, 0.2, 3]),
        released=rng.choice([0, 0.5, 0.9]),
        always_on=rng.random() < 0.3,
        partial=rng.random() < 0.5,
    )


def drawn_as_factory(seed: int) -> Shape:
    """It has jobs enough to link. Its other lists are short, which leaves room for the factory's."""
    rng = random.Random(f"factory {seed}")
    shape, factory = drawn(seed), draw_factory(rng)
    most = most_in_a_factory(ServerOptions()) - shape.machines - factory.resources
    operations = rng.choice([500, 5000, most])
    return replace(
        shape,
        **{name: min(getattr(shape, name), 1000) for name in ("downtime", "setups", "transports", "steps")},
        jobs=operations // rng.choice([1, 4, 50]),
        operations=operations,
        options=operations * rng.choice([1, 4]),
        shifts=min(shape.shifts, 3),
        id_length=0,
        horizon_s=shape.horizon_s or YEAR_S,
        previous=shape.previous or factory.frozen > 0,
        paper=False,
        factory=factory,
    )


def within_limits(shape: Shape, seed: int) -> tuple[Shape, Problem, SolveSettings]:
    """The request, with its counts cut until the server and the solver would take its size."""
    rng = random.Random(seed)
    # No list is built that could not fit by itself.
    most = int(ServerOptions().max_request_mb * MB) // (14 + shape.id_length)
    shape = replace(
        shape, **{name: min(getattr(shape, name), most) for name in ("downtime", "setups", "transports")}
    )
    while True:
        problem, settings = request(shape, seed)
        share = ServerOptions().max_request_mb * MB / (problem.ByteSize() + settings.ByteSize() + 100)
        excess = "" if share < 1 else _excess(problem)
        if share >= 1 and not excess:
            return shape, problem, settings
        if shape.factory and (own := next((name for text, name in _OWN_LIMITS if text in excess), None)):
            count = getattr(shape.factory, own)
            shape = replace(shape, factory=replace(shape.factory, **{own: int(0.7 * count)}))
            continue
        names = ["machines", "operations", "options", "shifts", "downtime", "setups", "transports", "steps"]
        cut = {
            name: math.ceil(getattr(shape, name) * min(share, 0.9) ** rng.uniform(0.2, 1.5)) for name in names
        }
        cut["shifts"] = shape.shifts if share < 1 else math.ceil(shape.shifts * 0.7)
        if shape.factory:
            cut["factory"] = shape.factory.cut(lambda share=share: min(share, 0.9) ** rng.uniform(0.2, 1.5))
        shape = replace(shape, **cut, jobs=min(shape.jobs, cut["operations"]))


def _excess(problem: Problem) -> str:
    """The first list that is over its limit, as the error words it. It is empty if there is none."""
    try:
        check_problem(Findings(), problem)
    except ProblemError as error:
        faults = (f"{each.field}: {each.description}" for each in error.violations)
        return next((fault for fault in faults if "over the limit" in fault), "")
    return ""


def request(shape: Shape, seed: int = 0) -> tuple[Problem, SolveSettings]:
    rng = random.Random(seed)
    problem = Problem(horizon_s=shape.horizon_s, shop_power_w=1000)
    span_s = shape.horizon_s or YEAR_S
    names = [f"{number:x}".rjust(shape.id_length, "m") for number in range(shape.machines)]
    families = [f"{number:x}" for number in range(math.ceil(math.sqrt(shape.setups / shape.machines)))]
    for number, name in enumerate(names):
        _fill_machine(problem.machines.add(id=name), shape, number, families, rng)
    for source, target in islice(product(names, repeat=2), shape.transports):
        problem.transports.add(from_machine=source, to_machine=target, duration_s=rng.randint(1, 600))
    for step in range(shape.steps):
        problem.prices.add(start_s=step * span_s / shape.steps, per_kwh=rng.uniform(-0.1, 0.4))
        problem.carbon.add(start_s=(step - 0.5) * span_s / shape.steps, g_per_kwh=rng.uniform(0, 500))
    if shape.shifts:
        problem.start_time.FromJsonString("2026-03-02T05:00:00Z")
        problem.time_zone = "Europe/Berlin"
    _add_jobs(problem, shape, names, families or [""], rng)
    settings = SolveSettings(seed=seed, threads=1, allow_partial=shape.partial, time_limit_s=1)
    if shape.paper:
        settings.algorithm = ALGORITHM_PAPER
    if shape.previous:
        problem.previous.CopyFrom(_in_turn(problem))
    if shape.factory:
        add_factory(problem, shape.factory, rng)
    if shape.baseline:
        settings.baseline.CopyFrom(_in_turn(problem))
    if shape.steps and shape.previous:
        problem.safety_time_s = 3600
        settings.objectives.extend(FIELDS)
    return problem, settings


def _fill_machine(
    machine: Machine, shape: Shape, number: int, families: list[str], rng: random.Random
) -> None:
    machine.processing_power_w, machine.idle_power_w = rng.randint(3000, 9000), rng.randint(500, 2500)
    if shape.always_on:
        machine.idle_policy = "IDLE_POLICY_ALWAYS_ON"
    for shift in range(shape.shifts):
        start_s = shift * DAY_S // shape.shifts + number * shape.own_shifts
        start, end = (each % DAY_S for each in (start_s, start_s + 9 * DAY_S // shape.shifts // 10))
        machine.shifts.add(start=_time_of_day(start), end=_time_of_day(end))
    stops = len(range(number, shape.downtime, shape.machines))
    for stop in range(stops):
        start_s = (stop + rng.random() / 2) * (shape.horizon_s or YEAR_S) / stops
        machine.downtime.add(start_s=start_s, end_s=start_s + (shape.horizon_s or YEAR_S) / stops / 10)
    for before, after in islice(
        product(families, repeat=2), len(range(number, shape.setups, shape.machines))
    ):
        machine.setups.add(from_family=before, to_family=after, duration_s=rng.randint(1, 60))


def _time_of_day(seconds: int) -> str:
    return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def _add_jobs(
    problem: Problem, shape: Shape, names: list[str], families: list[str], rng: random.Random
) -> None:
    span_s, each = shape.horizon_s or YEAR_S, max(1, shape.options // shape.operations)
    mean_s = min(shape.load * span_s * min(shape.machines, shape.jobs) / shape.operations, 1e8)
    for number in range(shape.jobs):
        job = problem.jobs.add(id=f"{number:x}".rjust(shape.id_length, "j"), due_s=rng.random() * span_s)
        job.release_s = rng.random() * shape.released * span_s
        for _ in range(len(range(number, shape.operations, shape.jobs))):
            operation = job.operations.add(
                family=rng.choice(families), pausable=rng.random() < shape.pausable
            )
            first = rng.randrange(len(names))
            for option in range(first, first + each):
                duration_s = mean_s if shape.alike else mean_s * rng.uniform(0.5, 1.5)
                operation.options.add(machine=names[option % len(names)], duration_s=duration_s)
        if number < shape.misspelt:
            job.operations[0].options[0].machine += "x"
        if number < shape.fixed * shape.jobs:
            _fix(job, span_s / 2 / math.ceil(shape.fixed * shape.jobs), number)
    if shape.fixed and not shape.fixed_ahead:
        problem.now_s = span_s / 2


def _fix(job: Job, slot_s: float, number: int) -> None:
    fixed = job.operations[0].fixed
    fixed.machine = job.operations[0].options[0].machine
    fixed.start_s, fixed.end_s = number * slot_s, (number + 0.9) * slot_s


def _in_turn(problem: Problem) -> Schedule:
    """Each operation on its first option, as soon as its job and machine are free. It heeds no calendar."""
    schedule, free_s = Schedule(), dict.fromkeys((machine.id for machine in problem.machines), problem.now_s)
    for job in problem.jobs:
        end_s = job.release_s
        for position, operation in enumerate(job.operations):
            machine = operation.options[0].machine
            start_s = max(end_s, free_s[machine])
            end_s = start_s + operation.options[0].duration_s
            if operation.HasField("fixed"):
                start_s, end_s = operation.fixed.start_s, operation.fixed.end_s
            free_s[machine] = max(free_s[machine], end_s)
            times_s = {"start_s": min(start_s, 1e9), "end_s": min(end_s, 1e9)}
            schedule.operations.add(job=job.id, operation=position, option=0, machine=machine, **times_s)
    return schedule
