"""The demo's shop: five simulated machines and four jobs, how they run, and what their meters write."""

import random
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from wattshop.v1.problem_pb2 import IDLE_POLICY_FROM_FIRST_OPERATION, Problem
from wattshop.v1.schedule_pb2 import Schedule


class Powers(NamedTuple):
    processing_w: float
    idle_w: float


class Run(NamedTuple):
    machine: str
    part: str
    operation: str
    start: datetime
    end: datetime


# What the simulation draws. The problem states none of this: a solve must get it from the logs.
MACHINES = {
    "old-lathe": Powers(7400, 2600),
    "new-lathe": Powers(4300, 700),
    "mill": Powers(5200, 1100),
    "mill-turn": Powers(11800, 3300),
    "grinder": Powers(3600, 900),
}
WORN, WEAR = "grinder", 1.25
"""On the last day, this machine draws so many times its power when it works."""
PIECES = 5
SHIFT_START = timedelta(hours=6)

# For each part: its due time in hours, its share of a machine's usual power, and for each operation the
# minutes that a piece takes on each machine that can do it.
_PARTS = {
    "shaft": (
        7,
        1.1,
        [{"old-lathe": 22, "new-lathe": 26, "mill-turn": 15}, {"mill": 14, "mill-turn": 9}, {"grinder": 18}],
    ),
    "flange": (5, 0.85, [{"old-lathe": 16, "new-lathe": 19, "mill-turn": 11}, {"mill": 24, "mill-turn": 16}]),
    "housing": (
        8,
        1.2,
        [
            {"mill": 31, "mill-turn": 20},
            {"old-lathe": 12, "new-lathe": 15, "mill-turn": 9},
            {"mill": 10, "mill-turn": 7},
            {"grinder": 12, "mill": 21},
        ],
    ),
    "sleeve": (
        6,
        0.8,
        [
            {"old-lathe": 13, "new-lathe": 16, "mill-turn": 10},
            {"grinder": 15, "old-lathe": 24},
            {"mill": 6, "mill-turn": 4},
        ],
    ),
}

_MINUTE = timedelta(minutes=1)
_STANDBY_SHARE = 0.1  # Of the idle power.
_PHASE_SHARES = (0.35, 0.33, 0.32)


def problem(day: datetime) -> Problem:
    """One order of each part. Each goes by the name of its part."""
    shop = Problem()
    shop.start_time.FromDatetime(day + SHIFT_START)
    for machine in MACHINES:
        shop.machines.add(id=machine, idle_policy=IDLE_POLICY_FROM_FIRST_OPERATION)
    for part, (due_h, _, operations) in _PARTS.items():
        job = shop.jobs.add(id=part, part=part, quantity=PIECES, due_s=3600 * due_h)
        for step, minutes_on in enumerate(operations, 1):
            options = job.operations.add(id=str(10 * step)).options
            for machine, minutes in minutes_on.items():
                options.add(machine=machine, duration_s=60 * minutes * PIECES)
    return shop


def unplanned_day(day: datetime, number: int) -> Iterator[Run]:
    """The same orders without a plan: in any order, on whichever machine, and with waits between."""
    rng = random.Random(number)
    free = dict.fromkeys([*MACHINES, *_PARTS], day + SHIFT_START)
    for step in range(max(len(operations) for *_, operations in _PARTS.values())):
        for part in rng.sample(list(_PARTS), len(_PARTS)):
            for minutes_on in _PARTS[part][2][step : step + 1]:
                machine = rng.choice(list(minutes_on))
                start = max(free[machine], free[part]) + rng.randint(5, 30) * _MINUTE
                free[machine] = free[part] = start + minutes_on[machine] * PIECES * _MINUTE
                yield Run(machine, part, str(10 * step + 10), start, free[part])


def followed(day: datetime, plan: Schedule) -> Iterator[Run]:
    """The plan in its order, with each operation taking up to a tenth longer."""
    rng, start_of_plan = random.Random(0), day + SHIFT_START
    free = dict.fromkeys([*MACHINES, *_PARTS], start_of_plan)
    for each in sorted(plan.operations, key=lambda each: each.start_s):
        start = max(free[each.machine], free[each.job], start_of_plan + round(each.start_s / 60) * _MINUTE)
        minutes = round((each.end_s - each.start_s) / 60 * rng.uniform(1, 1.1))
        free[each.machine] = free[each.job] = start + minutes * _MINUTE
        yield Run(each.machine, each.job, each.operation_id, start, free[each.job])


def simulated_log(machine: str, day: datetime, runs: Iterable[Run], wear: float = 1) -> bytes:
    """A day of three phases by the minute, with the LMG600 family's value names and stamps."""
    own = [run for run in runs if run.machine == machine]
    rng = random.Random(f"{machine} {[run.start - day for run in own]}")
    lines = ["tsnorm1;durnorm1;" + ";".join(f"utrms{phase};itrms{phase};p{phase}" for phase in (1, 2, 3))]
    today = rng.gauss(1, 0.02)
    for minute in (day + count * _MINUTE for count in range(1440)):
        power_w = _power_w(MACHINES[machine], own, minute, wear) * today * rng.gauss(1, 0.03)
        values = (f"230;{share * power_w / 230 / 0.82:.4f};{share * power_w:.2f}" for share in _PHASE_SHARES)
        lines.append(";".join([f"{minute:%Y:%m:%dD%H:%M:%S}.000000000+0000", "60.000000000", *values]))
    return ("\n".join(lines) + "\n").encode()


def _power_w(powers: Powers, runs: Sequence[Run], minute: datetime, wear: float) -> float:
    """A machine is on from its first run of the day until its last."""
    for run in runs:
        if run.start <= minute < run.end:
            return powers.processing_w * _PARTS[run.part][1] * wear
    is_on = any(run.end <= minute for run in runs) and any(minute < run.start for run in runs)
    return powers.idle_w * (1 if is_on else _STANDBY_SHARE)
