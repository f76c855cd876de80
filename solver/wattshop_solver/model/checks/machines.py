"""The checks of machines, and of the transports between them."""

from collections.abc import Collection, Iterable, Iterator

import numpy as np

from wattshop.v1.problem_pb2 import IdlePolicy, Machine, PowerLimit, Resource, Shift
from wattshop.v1.schedule_pb2 import Period
from wattshop_solver.model.checks import sizes
from wattshop_solver.model.checks.findings import (
    CHARACTERS,
    ENERGY,
    FACTOR,
    POWER,
    SIGNED_TIME,
    TIME,
    Findings,
)
from wattshop_solver.model.phrases import did_you_mean, quoted, seconds
from wattshop_solver.model.shifts import DAY_S, DAYS, time_of_day_s
from wattshop_solver.model.tables import UNKNOWN, Records, Tables


def check_ids(found: Findings, path: str, ids: Iterable[str]) -> None:
    """Each element of a list has an id of its own."""
    first: dict[str, int] = {}
    for position, name in enumerate(ids):
        if len(name) > CHARACTERS:
            found.text(f"{path}[{position}].id", name)
        elif not name.strip():
            found.add(f"{path}[{position}].id", "is empty; give an id")
        elif first.setdefault(name, position) != position:
            found.add(
                f"{path}[{position}].id",
                f"{quoted(name)} is repeated: it is also the id of {path}[{first[name]}]; ids must be unique",
            )


def check_machine_named(found: Findings, field: str, name: str, machines: Collection[str]) -> None:
    """A field that refers to a machine names one."""
    if not name:
        found.add(field, "is empty; give the id of a machine")
    elif name not in machines and found.text(field, name):
        found.add(field, f"{quoted(name)} is not a machine of this problem{did_you_mean(name, machines)}")


def check_machines(found: Findings, tables: Tables) -> None:
    check_ids(found, "machines", (machine.id for machine in tables.problem.machines))
    setups = tables.setups
    too_long = [family for name, family in tables.family_of.items() if len(name) > CHARACTERS]
    for position, machine in enumerate(tables.problem.machines):
        path = f"machines[{position}]"
        _check_energy(found, path, machine)
        check_calendar(found, path, machine)
        found.number(f"{path}.batch_capacity", machine.batch_capacity, FACTOR)
        if machine.outside and machine.batch_capacity:
            found.add(f"{path}.batch_capacity", "does not go with outside, which has room for all; give one")
        found.text(f"{path}.initial_family", machine.initial_family)
        if machine.setups:
            _check_setups(found, path, machine, setups[position], too_long)


def check_transports(found: Findings, tables: Tables) -> None:
    pairs = tables.transports
    unknown = (pairs["first"] == UNKNOWN) | (pairs["second"] == UNKNOWN)
    for position in np.flatnonzero(unknown).tolist():
        path, transport = f"transports[{position}]", tables.problem.transports[position]
        check_machine_named(found, f"{path}.from_machine", transport.from_machine, tables.machine_of)
        check_machine_named(found, f"{path}.to_machine", transport.to_machine, tables.machine_of)
    found.numbers("transports[{}].duration_s", pairs["duration_s"], TIME)
    for position, first in _repeats(pairs):
        if not unknown[position]:
            found.add(
                f"transports[{position}]", f"repeats the machines of transports[{first}]; list each pair once"
            )


def _repeats(pairs: Records) -> Iterator[tuple[int, int]]:
    """The position of each pair that has been there before, and its first one."""
    _, firsts, kind = np.unique(
        pairs["first"] * 2**32 + pairs["second"], return_index=True, return_inverse=True
    )
    for position in np.flatnonzero(firsts[kind] != np.arange(len(pairs))).tolist():
        yield position, firsts[kind[position]]


def _check_energy(found: Findings, path: str, machine: Machine) -> None:
    for field in ("processing_power_w", "idle_power_w"):
        found.number(f"{path}.{field}", getattr(machine, field), POWER)
        found.number(f"{path}.fallback.{field}", getattr(machine.fallback, field), POWER)
    found.number(f"{path}.standby_power_w", machine.standby_power_w, POWER)
    found.number(f"{path}.restart.duration_s", machine.restart.duration_s, TIME)
    found.number(f"{path}.restart.energy_j", machine.restart.energy_j, ENERGY)
    if machine.idle_policy not in IdlePolicy.values():
        found.add(
            f"{path}.idle_policy", f"{machine.idle_policy} is none of {', '.join(IdlePolicy.keys()[1:])}"
        )


def check_calendar(found: Findings, path: str, owner: Machine | Resource) -> None:
    check_periods(found, f"{path}.downtime", owner.downtime)
    check_periods(found, f"{path}.overtime", owner.overtime)
    for position, shift in enumerate(owner.shifts):
        _check_shift(found, f"{path}.shifts[{position}]", shift)


def check_periods(found: Findings, path: str, periods: Iterable[Period | PowerLimit]) -> None:
    low_s, high_s, _ = SIGNED_TIME
    for position, period in enumerate(periods):
        if low_s <= period.start_s <= period.end_s <= high_s:
            continue
        here = f"{path}[{position}]"
        start_is_sound = found.number(f"{here}.start_s", period.start_s, SIGNED_TIME)
        end_is_sound = found.number(f"{here}.end_s", period.end_s, SIGNED_TIME)
        if start_is_sound and end_is_sound and period.end_s < period.start_s:
            found.add(
                f"{here}.end_s", f"{seconds(period.end_s)} is before the start, {seconds(period.start_s)}"
            )


def _check_shift(found: Findings, path: str, shift: Shift) -> None:
    sizes.check_names(found, f"{path}.days", shift.days)
    for position, day in enumerate(shift.days):
        if day.lower() not in DAYS:
            found.add(f"{path}.days[{position}]", f"{quoted(day)} is not a day; use {', '.join(DAYS)}")
    if time_of_day_s(shift.start) in (None, DAY_S):
        found.add(
            f"{path}.start", f'{quoted(shift.start)} is not a time of day before 24:00, such as "06:00"'
        )
    if time_of_day_s(shift.end) is None:
        found.add(f"{path}.end", f'{quoted(shift.end)} is not a time of day up to 24:00, such as "14:00"')


def _check_setups(found: Findings, path: str, machine: Machine, pairs: Records, too_long: list[int]) -> None:
    """`too_long` lists the families whose names are."""
    for column, field in (("first", "from_family"), ("second", "to_family")) if too_long else ():
        for position in np.flatnonzero(np.isin(pairs[column], too_long)).tolist():
            found.text(f"{path}.setups[{position}].{field}", getattr(machine.setups[position], field))
    found.numbers(f"{path}.setups[{{}}].duration_s", pairs["duration_s"], TIME)
    for position, first in _repeats(pairs):
        found.add(
            f"{path}.setups[{position}]", f"repeats the families of setups[{first}]; list each pair once"
        )
