"""A problem as the sheets of a workbook of orders."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import UTC, date, time, timedelta
from typing import TypeVar

from google.protobuf.message import Message

from wattshop.v1.problem_pb2 import Job, JobOperation, Machine, Need, Problem, Resource
from wattshop_ingest.read.cells import fold
from wattshop_ingest.read.units import JOULES
from wattshop_ingest.tables.machines import POLICIES
from wattshop_ingest.tables.needs import mention_text
from wattshop_ingest.tables.plans import shop_zone
from wattshop_ingest.tables.tariff import STEPS
from wattshop_ingest.tables.writing import Line

_Value = str | float | date | None
_Entry = dict[str, _Value]
_Owner = TypeVar("_Owner", bound=Machine | Resource)

_NAMES_IN_A_CELL = 100
_SPAN = " (span)"  # Ends a title until its unit is chosen.


def problem_sheets(problem: Problem) -> dict[str, list[Line]]:
    """Those that have rows, each without the columns that nothing fills."""
    writer = _Writer(problem)
    people = [each for each in problem.resources if each.skills or each.shifts]
    tools = [each for each in problem.resources if not (each.skills or each.shifts)]
    owners: list[Machine | Resource] = [*problem.machines, *problem.resources]
    sheets: dict[str, Iterable[_Entry]] = {
        "Orders": [entry for job in problem.jobs for entry in writer.orders(job)],
        "Machines": map(writer.machine, problem.machines),
        "People": (
            {"Name": r.id, "Skills": ", ".join(r.skills), "Capacity": r.capacity or None} for r in people
        ),
        "Tools": ({"Tool": each.id, "Count": each.capacity or None} for each in tools),
        "Shifts": _shared(owners, writer.shifts),
        "Overtime": _shared(owners, writer.overtime),
        "Downtime": _shared(owners, writer.downtime),
        "Setups": _shared(problem.machines, writer.setups),
        "Transports": (
            {"From": each.from_machine, "To": each.to_machine, f"Duration{_SPAN}": each.duration_s}
            for each in problem.transports
        ),
        "Tariff": writer.tariff(),
        "Settings": writer.settings(),
    }
    return {name: _lines(rows) for name, entries in sheets.items() if (rows := list(entries))}


def _lines(entries: list[_Entry]) -> list[Line]:
    """Spans are in minutes where that keeps them short, and else in seconds."""
    columns = []
    for title in dict.fromkeys(title for entry in entries for title in entry):
        values = [entry.get(title) for entry in entries]
        if title.endswith(_SPAN):
            in_minutes = all(value % 15 == 0 for value in values if isinstance(value, float))
            title = title.replace(_SPAN, " (min)" if in_minutes else " (s)")
            values = [value / 60 if in_minutes and isinstance(value, float) else value for value in values]
        if title in ("From", "To") or any(value not in (None, "") for value in values):
            columns.append([title, *(None if value == "" else value for value in values)])
    return list(zip(*columns, strict=True))


def _shared(owners: Sequence[_Owner], entries_of: Callable[[_Owner], Iterable[_Entry]]) -> Iterator[_Entry]:
    """One row for all that have the same entry."""
    rows: dict[tuple[object, ...], tuple[_Entry, list[str]]] = {}
    for owner in owners:
        is_plain = not re.search("[,;\n]", owner.id)
        for entry in entries_of(owner):
            rows.setdefault((*entry.values(), is_plain or owner.id), (entry, []))[1].append(owner.id)
    title = "Who" if any(isinstance(owner, Resource) for owner in owners) else "Machine"
    for entry, names in rows.values():
        for at in range(0, len(names), _NAMES_IN_A_CELL):
            yield {title: ", ".join(names[at : at + _NAMES_IN_A_CELL]), **entry}


def _stated(message: Message, field: str, size: float = 1) -> float | None:
    return getattr(message, field) / size if message.HasField(field) else None


class _Writer:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._zone = shop_zone(problem)
        self._dated = problem.HasField("start_time")
        self._unit = "" if self._dated else _SPAN
        self._resources = {fold(each.id) for each in problem.resources}
        self._batches = any(machine.batch_capacity for machine in problem.machines)
        self._per = " per lot" if any(job.quantity for job in problem.jobs) else ""
        self._needs_sequence = not all(_sort_as_listed(job) for job in problem.jobs)

    def _time(self, seconds: float, *, day_end: bool = False) -> _Value:
        """With `day_end`, midnight is the day before it. What a date cell cannot say is written as text."""
        if not self._dated:
            return seconds
        start = self._problem.start_time.ToDatetime(UTC)
        if not float(seconds).is_integer() or start.microsecond or not 0 < start.timestamp() + seconds < 3e10:
            return f"{seconds:.9f} s"
        clock = (start + timedelta(seconds=seconds)).astimezone(self._zone)
        if clock.replace(fold=0).utcoffset() != clock.replace(fold=1).utcoffset():
            return clock.isoformat()
        return (
            clock.date() - timedelta(days=1)
            if day_end and clock.time() == time()
            else clock.replace(tzinfo=None)
        )

    def _period(self, start_s: float, end_s: float | None, *, day_end: bool = True) -> _Entry:
        end = None if end_s is None else self._time(end_s, day_end=day_end)
        return {f"Start{self._unit}": self._time(start_s), f"End{self._unit}": end}

    def _needs(self, needs: Iterable[Need]) -> str:
        return ", ".join(
            mention_text(n.resource or n.skill, n.count, n.during, is_skill=fold(n.skill) in self._resources)
            for n in needs
        )

    def orders(self, job: Job) -> Iterator[_Entry]:
        of_job: _Entry = {
            f"Due{self._unit}": self._time(job.due_s, day_end=True) if job.HasField("due_s") else None,
            f"Release{self._unit}": self._time(job.release_s) if job.release_s else None,
            "Weight": _stated(job, "weight"),
            "Part": job.part,
            "Quantity": job.quantity or None,
        }
        for position, operation in enumerate(job.operations):
            of_operation = self._operation(operation)
            has_needs = any(option.needs for option in operation.options)
            fixed = operation.fixed
            for option in operation.options:
                is_running = fixed.HasField("remaining_s") and fixed.machine == option.machine
                yield {
                    "Job": job.id,
                    "Operation": operation.id or str(position),
                    "Sequence": position + 1 if self._needs_sequence else None,
                    "Machine": option.machine,
                    f"Setup{_SPAN}": option.setup_s or None,
                    f"Duration{self._per}{_SPAN}": option.duration_s,
                    "Power (kW)": _stated(option, "power_w", 1000),
                    "Needs": self._needs([*operation.needs, *option.needs]) or "-" * has_needs,
                    **of_job,
                    **of_operation,
                    "Operation status": "running" if is_running else None,
                    f"Remaining{_SPAN}": fixed.remaining_s if is_running else None,
                }

    def _operation(self, operation: JobOperation) -> _Entry:
        links = (
            f"{each.job}: {each.operation_id}" if each.operation_id else each.job for each in operation.after
        )
        return {
            "After": ", ".join(links),
            f"Operation release{self._unit}": self._time(operation.release_s)
            if operation.release_s
            else None,
            "Family": operation.family,
            f"Batch {'size' if self._batches else 'load'}{self._per}": _stated(operation, "batch_size"),
            f"Max wait{_SPAN}": _stated(operation, "max_wait_s"),
            f"Delay after{_SPAN}": operation.delay_after_s or None,
            "Pausable": "yes" * operation.pausable,
        }

    def machine(self, machine: Machine) -> _Entry:
        restart = machine.restart if machine.HasField("restart") else None
        return {
            "Machine": machine.id,
            "Processing power (kW)": _stated(machine, "processing_power_w", 1000),
            "Idle power (kW)": _stated(machine, "idle_power_w", 1000),
            "Standby power (kW)": _stated(machine, "standby_power_w", 1000),
            "Fallback processing power (kW)": _stated(machine.fallback, "processing_power_w", 1000),
            "Fallback idle power (kW)": _stated(machine.fallback, "idle_power_w", 1000),
            "Idle policy": next(
                (name for name, each in POLICIES.items() if each == machine.idle_policy), None
            ),
            f"Restart duration{_SPAN}": restart.duration_s if restart else None,
            "Restart energy (kWh)": restart.energy_j / JOULES["kWh"] if restart else None,
            "Initial family": machine.initial_family,
            "Needs": self._needs(machine.needs),
            "Batch capacity": machine.batch_capacity or None,
            "Outside": "yes" * machine.outside,
        }

    def shifts(self, owner: Machine | Resource) -> Iterator[_Entry]:
        for shift in owner.shifts:
            days = ", ".join(shift.days).title().replace("Mon, Tue, Wed, Thu, Fri", "Mon-Fri")
            yield {"Days": days, "Start": shift.start, "End": shift.end}

    def overtime(self, owner: Machine | Resource) -> Iterator[_Entry]:
        return (self._period(each.start_s, each.end_s, day_end=False) for each in owner.overtime)

    def downtime(self, owner: Machine | Resource) -> Iterator[_Entry]:
        return (self._period(each.start_s, each.end_s) for each in owner.downtime)

    def setups(self, machine: Machine) -> Iterator[_Entry]:
        for each in machine.setups:
            yield {"From": each.from_family, "To": each.to_family, f"Duration{_SPAN}": each.duration_s}

    def tariff(self) -> Iterator[_Entry]:
        problem = self._problem
        per = f"{problem.currency_code}/" if problem.currency_code else "per "
        if problem.HasField("demand_charge"):
            yield {"Item": f"Demand charge ({per}kW)", "Value": problem.demand_charge.per_kw}
            yield {"Item": "Peak so far (kW)", "Value": problem.demand_charge.peak_so_far_w / 1000}
        for limit in problem.power_limits:
            always = (limit.start_s, limit.end_s) == (0, problem.horizon_s)
            period = {} if always else self._period(limit.start_s, limit.end_s)
            yield {"Item": "Power limit (kW)", "Value": limit.power_w / 1000, **period}
        for key, item, size in (
            ("feed_in", f"Feed-in ({per}kWh)", 1),
            ("prices", f"Price ({per}kWh)", 1),
            ("carbon", "Carbon (g/kWh)", 1),
            ("base_load", "Base load (kW)", 1000),
            ("generation", "Generation (kW)", 1000),
        ):
            for step in (steps := getattr(problem, key)):
                period = self._period(step.start_s, None) if len(steps) > 1 else {}
                yield {"Item": item, "Value": getattr(step, STEPS[key]) / size, **period}

    def settings(self) -> Iterator[_Entry]:
        problem = self._problem
        if self._dated:
            start = problem.start_time.ToDatetime(UTC)
            yield {"Setting": "Start", "Value": start.isoformat() if start.microsecond else self._time(0)}
        if self._dated or problem.time_zone:
            yield {"Setting": "Time zone", "Value": self._zone.key}
        if problem.HasField("horizon_s"):
            name = "Horizon" if self._dated else "Horizon (s)"
            yield {"Setting": name, "Value": self._time(problem.horizon_s, day_end=True)}
        if problem.HasField("shop_power_w"):
            yield {"Setting": "Shop power (kW)", "Value": problem.shop_power_w / 1000}


def _sort_as_listed(job: Job) -> bool:
    """Whether the numbers in its operations' names rise, as a reader sorts by them."""
    numbers = [int(each) for operation in job.operations for each in re.findall(r"\d{1,18}$", operation.id)]
    return numbers == sorted(numbers)
