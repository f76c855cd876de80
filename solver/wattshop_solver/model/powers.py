"""Where each power comes from: the problem, else a calibration, else the machine's fallback.

A power that was calibrated for a part's operation goes to each option that states none, and so wins over the
machine's processing power wherever that comes from.
"""

import time
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Literal

from wattshop.v1 import solve_pb2
from wattshop.v1.energy_model_pb2 import EnergyModel, MachinePowers, MeasuredPower
from wattshop.v1.problem_pb2 import IDLE_POLICY_ALWAYS_ON, JobOperation, Machine, Option, Problem
from wattshop.v1.solve_pb2 import PowerUsed
from wattshop_solver.model.matching import fixed_option, operation_id
from wattshop_solver.model.parts import part_power_w

PowerField = Literal["processing_power_w", "idle_power_w", "standby_power_w"]

_KINDS: dict[PowerField, tuple[Literal["processing", "idle", "standby"], "solve_pb2.PowerKind.ValueType"]] = {
    "processing_power_w": ("processing", solve_pb2.POWER_KIND_PROCESSING),
    "idle_power_w": ("idle", solve_pb2.POWER_KIND_IDLE),
    "standby_power_w": ("standby", solve_pb2.POWER_KIND_STANDBY),
}
# Standby power is 0 where it is found nowhere. These two have no such default.
_REQUIRED: tuple[PowerField, ...] = ("processing_power_w", "idle_power_w")


def with_powers(
    problem: Problem, model: EnergyModel | None, *, base_model: bool = False
) -> tuple[Problem, list[PowerUsed]]:
    """A copy of the problem with each power filled in that is found anywhere, and where each came from.

    The base model has neither standby nor powers of parts.
    """
    filled = Problem()
    filled.CopyFrom(problem)
    model = model or EnergyModel()
    calibrated = calibrated_machines(problem, model)
    used = []
    for machine in filled.machines:
        _without_powers_if_outside(machine)
        for field in () if machine.outside else _REQUIRED if base_model else _KINDS:
            if (power := _find(machine, field, calibrated.get(machine.id, MachinePowers()))) is not None:
                power.machine, power.kind = machine.id, _KINDS[field][1]
                setattr(machine, field, power.power_w)
                used.append(power)
    if problem.HasField("shop_power_w") or (model.HasField("shop") and not problem.base_load):
        power = _given(problem.shop_power_w) if problem.HasField("shop_power_w") else _measured(model.shop)
        power.kind = solve_pb2.POWER_KIND_SHOP
        filled.shop_power_w = power.power_w
        used.append(power)
    if not base_model and any(each.HasField("fit") for each in calibrated.values()):
        _add_day_errors(problem, calibrated, used)
        used += _fill_parts(filled, calibrated)
    return filled, used


def has_parts(used: Iterable[PowerUsed]) -> bool:
    """Whether options have got powers, so that tables which were read before are out of date."""
    return any(power.kind == solve_pb2.POWER_KIND_PART for power in used)


def with_used_powers(problem: Problem, used: Iterable[PowerUsed]) -> Problem:
    """A copy of the problem with the powers that a result of it lists."""
    filled = Problem()
    filled.CopyFrom(problem)
    machines = {machine.id: machine for machine in filled.machines}
    for machine in filled.machines:
        _without_powers_if_outside(machine)
    fields = {kind: field for field, (_, kind) in _KINDS.items()}
    of_parts = {}
    for power in used:
        if power.kind == solve_pb2.POWER_KIND_SHOP:
            filled.shop_power_w = power.power_w
        elif power.kind == solve_pb2.POWER_KIND_PART:
            of_parts[power.machine, power.part, power.operation_id] = power.power_w
        elif power.kind in fields and power.machine in machines:
            setattr(machines[power.machine], fields[power.kind], power.power_w)
    for key, option in _open_options(filled) if of_parts else ():
        if key in of_parts:
            option.power_w = of_parts[key]
    return filled


def calibrated_machines(problem: Problem, model: EnergyModel) -> dict[str, MachinePowers]:
    """The measured powers by the problem's ids. Letter case counts only where it tells machines apart."""
    exact = {powers.machine: powers for powers in model.machines}
    folded = {powers.machine.casefold(): powers for powers in model.machines}
    in_problem = Counter(machine.id.casefold() for machine in problem.machines)
    in_model = Counter(powers.machine.casefold() for powers in model.machines)
    found = {}
    for name in (machine.id for machine in problem.machines):
        if name in exact:
            found[name] = exact[name]
        elif in_problem[name.casefold()] == in_model[name.casefold()] == 1:
            found[name] = folded[name.casefold()]
    return found


def needs_model(problem: Problem) -> bool:
    """Whether a calibration could change any figure, because the problem leaves a power open."""
    states_standby = all(each.HasField("standby_power_w") or each.outside for each in problem.machines)
    states_shop = problem.HasField("shop_power_w") or problem.base_load
    return not (states_shop and states_standby) or bool(missing(problem)) or any(_open_options(problem))


def missing(problem: Problem) -> list[tuple[int, PowerField]]:
    """Each processing or idle power that a schedule could draw and the problem lacks, by machine position."""
    absent = [
        (position, field)
        for position, machine in enumerate(problem.machines)
        for field in _REQUIRED
        if not (machine.HasField(field) or machine.outside)
    ]
    if not absent:
        return []
    drawn: dict[PowerField, set[str]] = {
        "processing_power_w": set(),
        "idle_power_w": {each.id for each in problem.machines if each.idle_policy == IDLE_POLICY_ALWAYS_ON},
    }
    for job in problem.jobs:
        for operation in job.operations:
            for machine, has_own_power in _ways(operation):
                drawn["idle_power_w"].add(machine)
                if not has_own_power:
                    drawn["processing_power_w"].add(machine)
    return [(position, field) for position, field in absent if problem.machines[position].id in drawn[field]]


def working_power_w(operation: JobOperation, option: int | None, machine: Machine) -> float:
    """The option's own power, else the machine's processing power. Work outside draws none."""
    if machine.outside:
        return 0.0
    if option is not None and operation.options[option].HasField("power_w"):
        return operation.options[option].power_w
    return machine.processing_power_w


def _open_options(problem: Problem) -> Iterator[tuple[tuple[str, str, str], Option]]:
    """The options of jobs with a part that state no power, each with its machine, part and operation."""
    outside = {machine.id for machine in problem.machines if machine.outside}
    for job in (job for job in problem.jobs if job.part):
        for position, operation in enumerate(job.operations):
            for option in operation.options:
                if not (option.HasField("power_w") or option.machine in outside):
                    yield (option.machine, job.part, operation_id(operation, position)), option


def _fill_parts(problem: Problem, calibrated: dict[str, MachinePowers]) -> list[PowerUsed]:
    used: dict[tuple[str, str, str], PowerUsed | None] = {}
    for key, option in _open_options(problem):
        machine, part, operation = key
        if key not in used and machine in calibrated:
            power_w = part_power_w(calibrated[machine].fit.parts, part, operation)
            used[key] = power = None if power_w is None else _measured(calibrated[machine].processing)
            if power is not None:
                named = PowerUsed(
                    machine=machine, kind=solve_pb2.POWER_KIND_PART, part=part, operation_id=operation
                )
                power.MergeFrom(named)
                power.power_w = power_w or 0.0
        if (power := used.get(key)) is not None:
            option.power_w = power.power_w
    return [power for power in used.values() if power is not None]


def _add_day_errors(problem: Problem, calibrated: dict[str, MachinePowers], used: list[PowerUsed]) -> None:
    """How well a machine's model has predicted says nothing of the powers that its options state."""
    options = (option for job in problem.jobs for each in job.operations for option in each.options)
    stated = {option.machine for option in options if option.HasField("power_w")}
    for power in used:
        is_measured = power.source == solve_pb2.POWER_SOURCE_CALIBRATION and power.machine not in stated
        if is_measured and power.kind == solve_pb2.POWER_KIND_PROCESSING:
            fit = calibrated[power.machine].fit
            if fit.HasField("day_error"):
                power.day_error = fit.day_error


def _without_powers_if_outside(machine: Machine) -> None:
    """A subcontractor's energy is not the site's, whatever the problem says of it."""
    if machine.outside:
        for field in (*_KINDS, "restart", "idle_policy"):
            machine.ClearField(field)  # type: ignore[arg-type]


def _ways(operation: JobOperation) -> list[tuple[str, bool]]:
    """Each machine that could run the operation, and whether the option brings its own power."""
    if not operation.HasField("fixed"):
        return [(option.machine, option.HasField("power_w")) for option in operation.options]
    ran = fixed_option(operation)
    # The problem may not have been validated yet.
    known = ran is not None and 0 <= ran < len(operation.options)
    return [(operation.fixed.machine, known and operation.options[ran or 0].HasField("power_w"))]


def _find(machine: Machine, field: PowerField, calibrated: MachinePowers) -> PowerUsed | None:
    state, _ = _KINDS[field]
    if machine.HasField(field):
        return _given(getattr(machine, field))
    if calibrated.HasField(state):
        return _measured(getattr(calibrated, state))
    if field != "standby_power_w" and machine.fallback.HasField(field):
        return PowerUsed(power_w=getattr(machine.fallback, field), source=solve_pb2.POWER_SOURCE_FALLBACK)
    return None


def _given(power_w: float) -> PowerUsed:
    return PowerUsed(power_w=power_w, source=solve_pb2.POWER_SOURCE_PROBLEM)


def _measured(measured: MeasuredPower) -> PowerUsed:
    power = PowerUsed(power_w=measured.power_w, source=solve_pb2.POWER_SOURCE_CALIBRATION)
    if measured.HasField("measure_time"):
        power.measure_time.CopyFrom(measured.measure_time)
        power.age_s = max(0, int(time.time()) - measured.measure_time.seconds)
    return power
