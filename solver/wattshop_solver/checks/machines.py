"""The checks of machines, and of the transports between them."""

from collections.abc import Collection, Iterable

from wattshop.v1.problem_pb2 import IdlePolicy, Machine, Problem, Shift
from wattshop_solver.calendars import DAY_S, DAYS, time_of_day_s
from wattshop_solver.checks.findings import ENERGY, POWER, SIGNED_TIME, TIME, Findings
from wattshop_solver.phrases import did_you_mean, quoted, seconds

MOST_SHIFTS = 50


def check_ids(found: Findings, path: str, ids: Iterable[str]) -> None:
    """Each element of a list has an id of its own."""
    first: dict[str, int] = {}
    for position, name in enumerate(ids):
        if not name.strip():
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
    elif name not in machines:
        found.add(field, f"{quoted(name)} is not a machine of this problem{did_you_mean(name, machines)}")


def check_machines(found: Findings, problem: Problem) -> None:
    check_ids(found, "machines", (machine.id for machine in problem.machines))
    for position, machine in enumerate(problem.machines):
        path = f"machines[{position}]"
        _check_energy(found, path, machine)
        _check_calendar(found, path, machine)
        _check_setups(found, path, machine)


def check_transports(found: Findings, problem: Problem) -> None:
    machines = {machine.id for machine in problem.machines}
    first: dict[tuple[str, str], int] = {}
    for position, transport in enumerate(problem.transports):
        path, pair = f"transports[{position}]", (transport.from_machine, transport.to_machine)
        check_machine_named(found, f"{path}.from_machine", transport.from_machine, machines)
        check_machine_named(found, f"{path}.to_machine", transport.to_machine, machines)
        found.number(f"{path}.duration_s", transport.duration_s, TIME)
        if first.setdefault(pair, position) != position:
            found.add(path, f"repeats the machines of transports[{first[pair]}]; list each pair once")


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


def _check_calendar(found: Findings, path: str, machine: Machine) -> None:
    for position, period in enumerate(machine.downtime):
        here = f"{path}.downtime[{position}]"
        start_is_sound = found.number(f"{here}.start_s", period.start_s, SIGNED_TIME)
        end_is_sound = found.number(f"{here}.end_s", period.end_s, SIGNED_TIME)
        if start_is_sound and end_is_sound and period.end_s < period.start_s:
            found.add(
                f"{here}.end_s", f"{seconds(period.end_s)} is before the start, {seconds(period.start_s)}"
            )
    if len(machine.shifts) > MOST_SHIFTS:
        found.add(f"{path}.shifts", f"{len(machine.shifts)} shifts are over the limit of {MOST_SHIFTS}")
    for position, shift in enumerate(machine.shifts):
        _check_shift(found, f"{path}.shifts[{position}]", shift)


def _check_shift(found: Findings, path: str, shift: Shift) -> None:
    for position, day in enumerate(shift.days):
        if day.lower() not in DAYS:
            found.add(f"{path}.days[{position}]", f"{quoted(day)} is not a day; use {', '.join(DAYS)}")
    if time_of_day_s(shift.start) in (None, DAY_S):
        found.add(
            f"{path}.start", f'{quoted(shift.start)} is not a time of day before 24:00, such as "06:00"'
        )
    if time_of_day_s(shift.end) is None:
        found.add(f"{path}.end", f'{quoted(shift.end)} is not a time of day up to 24:00, such as "14:00"')


def _check_setups(found: Findings, path: str, machine: Machine) -> None:
    first: dict[tuple[str, str], int] = {}
    for position, setup in enumerate(machine.setups):
        here, pair = f"{path}.setups[{position}]", (setup.from_family, setup.to_family)
        found.number(f"{here}.duration_s", setup.duration_s, TIME)
        if first.setdefault(pair, position) != position:
            found.add(here, f"repeats the families of setups[{first[pair]}]; list each pair once")
