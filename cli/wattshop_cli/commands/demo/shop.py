"""The demo's shop: five simulated machines, their power logs, and four jobs."""

import random
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

from wattshop.v1.problem_pb2 import Machine, Problem


class Powers(NamedTuple):
    processing_w: float
    idle_w: float


# What the simulation draws. The problem states none of this: a solve must get it from the logs.
MACHINES = {
    "old-lathe": Powers(7400, 2600),
    "new-lathe": Powers(4300, 700),
    "mill": Powers(5200, 1100),
    "mill-turn": Powers(11800, 3300),
    "grinder": Powers(3600, 900),
}

# Each job's due date and, for each operation, the minutes that it takes on each machine that can do it.
_JOBS = {
    "shaft": (
        75,
        [
            {"old-lathe": 22, "new-lathe": 26, "mill-turn": 15},
            {"mill": 14, "mill-turn": 9},
            {"grinder": 18, "new-lathe": 30},
        ],
    ),
    "flange": (
        50,
        [{"old-lathe": 16, "new-lathe": 19, "mill-turn": 11}, {"mill": 24, "mill-turn": 16}],
    ),
    "housing": (
        95,
        [
            {"mill": 31, "mill-turn": 20},
            {"old-lathe": 12, "new-lathe": 15, "mill-turn": 9},
            {"mill": 10, "mill-turn": 7},
            {"grinder": 12, "mill": 21},
        ],
    ),
    "sleeve": (
        60,
        [
            {"old-lathe": 13, "new-lathe": 16, "mill-turn": 10},
            {"grinder": 15, "old-lathe": 24},
            {"mill": 6, "mill-turn": 4},
        ],
    ),
}

_LOG_S = 3600
_PHASE_SHARES = (0.35, 0.33, 0.32)
_POWER_FACTOR = 0.82


def problem() -> Problem:
    shop = Problem(shop_power_w=1500, machines=[Machine(id=machine) for machine in MACHINES])
    for name, (due_min, operations) in _JOBS.items():
        job = shop.jobs.add(id=name, due_s=60 * due_min)
        for minutes_on in operations:
            options = job.operations.add().options
            for machine, minutes in minutes_on.items():
                options.add(machine=machine, duration_s=60 * minutes)
    return shop


def simulated_log(machine: str, end: datetime) -> str:
    """An hour of three phases at 1 Hz up to `end` (UTC), with the LMG600 family's value names and stamps."""
    rng = random.Random(machine)
    names = [f"{name}{phase}" for phase in (1, 2, 3) for name in ("utrms", "itrms", "p", "pf")]
    lines = [";".join(["tsnorm1", "durnorm1", *names])]
    for second, power_w in zip(range(-_LOG_S, 0), _trace(MACHINES[machine], rng), strict=False):
        values = []
        for share in _PHASE_SHARES:
            volts = rng.gauss(230, 0.4)
            values += [volts, share * power_w / volts / _POWER_FACTOR, share * power_w, _POWER_FACTOR]
        stamp = f"{end + timedelta(seconds=second):%Y:%m:%dD%H:%M:%S}.000000000+0000"
        lines.append(";".join([stamp, "1.000000000", *(f"{value:.6E}" for value in values)]))
    return "\n".join(lines) + "\n"


def _trace(powers: Powers, rng: random.Random) -> Iterator[float]:
    """Watts for each second, without end: a few minutes idle, then a few at work."""
    while True:
        for _ in range(rng.randint(120, 300)):
            yield rng.gauss(powers.idle_w, 0.02 * powers.idle_w)
        for _ in range(rng.randint(240, 600)):
            yield rng.gauss(powers.processing_w, 0.05 * powers.processing_w)
