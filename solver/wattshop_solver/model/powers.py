"""Where each power comes from: the problem, else a calibration, else the machine's fallback."""

import time
from collections import Counter
from collections.abc import Iterable
from typing import Literal

from wattshop.v1 import solve_pb2
from wattshop.v1.energy_model_pb2 import EnergyModel, MachinePowers, MeasuredPower
from wattshop.v1.problem_pb2 import IDLE_POLICY_ALWAYS_ON, JobOperation, Machine, Problem
from wattshop.v1.solve_pb2 import PowerUsed
from wattshop_solver.model.matching import fixed_option

PowerField = Literal["processing_power_w", "idle_power_w", "standby_power_w"]

_KINDS: dict[PowerField, tuple[Literal["processing", "idle", "standby"], "solve_pb2.PowerKind.ValueType"]] = {
    "processing_power_w": ("processing", solve_pb2.POWER_KIND_PROCESSING),
    "idle_power_w": ("idle", solve_pb2.POWER_KIND_IDLE),
    "standby_power_w": ("standby", solve_pb2.POWER_KIND_STANDBY),
}
# Standby power is 0 where it is found nowhere. These two have no such default.
_REQUIRED: tuple[PowerField, ...] = ("processing_power_w", "idle_power_w")


def with_powers(
    problem: Problem, model: EnergyModel | None, *, standby: bool = True
) -> tuple[Problem, list[PowerUsed]]:
    """A copy of the problem with each power filled in that is found anywhere, and where each came from."""
    filled = Problem()
    filled.CopyFrom(problem)
    model = model or EnergyModel()
    calibrated = calibrated_machines(problem, model)
    used = []
    for machine in filled.machines:
        _without_powers_if_outside(machine)
        for field in () if machine.outside else _KINDS if standby else _REQUIRED:
            if (power := _find(machine, field, calibrated.get(machine.id, MachinePowers()))) is not None:
                power.machine, power.kind = machine.id, _KINDS[field][1]
                setattr(machine, field, power.power_w)
                used.append(power)
    if problem.HasField("shop_power_w") or (model.HasField("shop") and not problem.base_load):
        power = _given(problem.shop_power_w) if problem.HasField("shop_power_w") else _measured(model.shop)
        power.kind = solve_pb2.POWER_KIND_SHOP
        filled.shop_power_w = power.power_w
        used.append(power)
    return filled, used


def with_used_powers(problem: Problem, used: Iterable[PowerUsed]) -> Problem:
    """A copy of the problem with the powers that a result of it lists."""
    filled = Problem()
    filled.CopyFrom(problem)
    machines = {machine.id: machine for machine in filled.machines}
    for machine in filled.machines:
        _without_powers_if_outside(machine)
    fields = {kind: field for field, (_, kind) in _KINDS.items()}
    for power in used:
        if power.kind == solve_pb2.POWER_KIND_SHOP:
            filled.shop_power_w = power.power_w
        elif power.kind in fields and power.machine in machines:
            setattr(machines[power.machine], fields[power.kind], power.power_w)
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
    return not (states_shop and states_standby) or bool(missing(problem))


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
