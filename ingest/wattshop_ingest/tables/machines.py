"""The sheets that describe the shop: machines, shifts, downtime, setups and transports."""

import re
from collections.abc import Callable, Iterator
from datetime import timedelta
from functools import partial
from typing import NamedTuple

from wattshop.v1 import problem_pb2
from wattshop.v1.problem_pb2 import Machine
from wattshop_ingest.read.cell_values import ENERGY, POWER
from wattshop_ingest.read.cells import Cell, Row, bare
from wattshop_ingest.read.header import Table, Titles
from wattshop_ingest.read.times import time_of_day
from wattshop_ingest.tables.reading import Reading
from wattshop_ingest.tables.titles import MACHINE

_DEFAULT_HORIZON_DAYS = 28
_DAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
_DAY_GROUPS = {"daily": "mon-sun", "every day": "mon-sun", "all": "mon-sun", "weekdays": "mon-fri"}
_POLICIES = {
    "fromstart": problem_pb2.IDLE_POLICY_FROM_START,
    "fromfirstoperation": problem_pb2.IDLE_POLICY_FROM_FIRST_OPERATION,
    "alwayson": problem_pb2.IDLE_POLICY_ALWAYS_ON,
}


def _read_machines(reading: Reading, table: Table) -> None:
    reading.machines_listed_on = table.sheet.name
    for row in table.rows:
        machine = reading.add_machine(table.cell(row, "machine"))
        given = {key: cell for key in table.columns for cell in table.filled(key, [row])}
        for key, owner, field in (
            ("processing power", machine, "processing_power_w"),
            ("idle power", machine, "idle_power_w"),
            ("standby power", machine, "standby_power_w"),
            ("fallback processing power", machine.fallback, "processing_power_w"),
            ("fallback idle power", machine.fallback, "idle_power_w"),
        ):
            if key in given:
                setattr(owner, field, reading.amount(given[key], POWER))
        if "restart duration" in given or "restart energy" in given:
            table.require("restart duration", "restart energy")
            machine.restart.duration_s = reading.amount(table.cell(row, "restart duration"))
            machine.restart.energy_j = reading.amount(table.cell(row, "restart energy"), ENERGY)
        if cell := given.get("idle policy"):
            if bare(cell.text) not in _POLICIES:
                raise cell.is_not('"from start", "from first operation" or "always on"')
            machine.idle_policy = _POLICIES[bare(cell.text)]
        machine.initial_family = reading.family(table.cell(row, "initial family"))


def _read_shifts(reading: Reading, table: Table) -> None:
    table.require("start", "end")
    reading.note_clock(table.cell(table.rows[0], "start"), has_offset=False)
    reading.start()
    if not reading.problem.HasField("horizon_s"):
        reading.problem.horizon_s = _DEFAULT_HORIZON_DAYS * 86_400
        reading.warnings.append(
            f"{table.sheet.place}: shifts need an end of the plan, which is {_DEFAULT_HORIZON_DAYS} days "
            'after the start unless "Horizon" or `horizon` sets it'
        )
    for row in table.rows:
        days = _days(table.cell(row, "days"))
        start, end = (_time_of_day(table.cell(row, key)) for key in ("start", "end"))
        if start == "24:00":
            raise table.cell(row, "start").error(
                "a shift cannot start at 24:00; write 00:00 and the next day"
            )
        for machine in _named(reading, table, row, "shifts"):
            machine.shifts.add(days=days, start=start, end=end)


def _time_of_day(cell: Cell) -> str:
    since = cell.value if isinstance(cell.value, timedelta) else time_of_day(cell.text)
    if since is None or not timedelta() <= since <= timedelta(days=1):
        raise cell.is_not("a time of day, such as 06:00")
    minutes, second = divmod(round(since.total_seconds()), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{second:02}" if second else "")


def _days(cell: Cell) -> list[str]:
    """Of a list such as "Mon-Wed, Fri". A range may run over the weekend; a blank cell is every day."""
    text = _DAY_GROUPS.get(cell.folded, cell.folded).replace(".", "")
    text = re.sub(r"\s*(?:[-–—]|\bto\b)\s*", "-", text)
    days: set[int] = set()
    for part in filter(None, re.split(r"[\s,;/+&]+", text)):
        ends = [
            next((at for at, day in enumerate(_DAYS) if len(name) > 1 and day.startswith(name)), -1)
            for name in part.split("-")
        ]
        if -1 in ends or len(ends) > 2:
            raise cell.is_not('a list of days, such as "Mon-Fri" or "Sat, Sun"')
        days.update((ends[0] + step) % 7 for step in range((ends[-1] - ends[0]) % 7 + 1))
    return [_DAYS[day][:3] for day in sorted(days)]


def _read_downtime(reading: Reading, table: Table, *, holidays: bool = False) -> None:
    """A holiday without an end lasts for its day, and without a machine it holds for all."""
    if not holidays:
        table.require("end")
    for row in table.rows:
        start, end = table.cell(row, "start"), table.cell(row, "end")
        start_s = reading.seconds(start)
        end_s = reading.seconds(start if holidays and end.empty else end, day_end=True)
        if end_s <= start_s:
            raise end.is_not("after the start of this downtime" if end.text else "an end")
        for machine in _named(reading, table, row, "downtime", blank_is_all=holidays):
            if end_s > 0:  # A calendar of holidays keeps those that are over.
                machine.downtime.add(start_s=max(start_s, 0), end_s=end_s)


def _read_setups(reading: Reading, table: Table) -> None:
    table.require("from", "to", "duration")
    seen: dict[tuple[str, ...], int] = {}
    for row in table.rows:
        before, after = (reading.family(table.cell(row, key)) for key in ("from", "to"))
        if "*" in (before, after):
            raise table.cell(row, "from" if before == "*" else "to").error("list each family by its name")
        cell = table.cell(row, "duration")
        duration_s = reading.amount(cell)
        for machine in _named(reading, table, row, "setups"):
            _refuse_repeat(seen, (machine.id, before, after), cell)
            machine.setups.add(from_family=before, to_family=after, duration_s=duration_s)


def _read_transports(reading: Reading, table: Table) -> None:
    table.require("to", "duration")
    problem = reading.problem
    seen: dict[tuple[str, ...], int] = {}
    for row in table.rows:
        origin, goal = (
            problem.machines[reading.machine_position(table.cell(row, k))] for k in ("from", "to")
        )
        cell = table.cell(row, "duration")
        _refuse_repeat(seen, (origin.id, goal.id), cell)
        reading.sources[f"transports[{len(problem.transports)}]"] = cell
        problem.transports.add(from_machine=origin.id, to_machine=goal.id, duration_s=reading.amount(cell))


def _refuse_repeat(seen: dict[tuple[str, ...], int], key: tuple[str, ...], cell: Cell) -> None:
    if seen.setdefault(key, cell.row) != cell.row:
        raise cell.error(f"row {seen[key]} already gives this time; keep one")


def _named(
    reading: Reading, table: Table, row: Row, field: str, *, blank_is_all: bool = False
) -> Iterator[Machine]:
    """The one, several or all machines of a row, which is noted as the source of their next entry."""
    cell = table.cell(row, "machine")
    if reading.knows_machine(cell.text):
        positions = [reading.machine_position(cell)]
    elif not cell.column or cell.folded in ("all", "all machines", "*") or (blank_is_all and cell.empty):
        positions = list(range(len(reading.problem.machines)))
    elif cell.empty:
        raise cell.is_not('a machine\'s name, or "all"')
    else:
        names = filter(str.strip, re.split("[,;]", cell.text))
        positions = sorted({reading.machine_position(cell._replace(value=name)) for name in names})
    for position in positions:
        machine = reading.problem.machines[position]
        reading.sources[f"machines[{position}].{field}[{len(getattr(machine, field))}]"] = cell
        yield machine


class ShopSheet(NamedTuple):
    names: str  # between bars
    titles: Titles
    key: str  # the column that marks the header
    read: Callable[[Reading, Table], None]


_PERIOD = {
    "machine": MACHINE,
    "start": "from|begin|start time|start date|from date|first day",
    "end": "to|until|end time|end date|to date|last day",
}
_MACHINE_TITLES = {
    "machine": MACHINE + "|id",
    "processing power": "power|processing|working power|running power",
    "idle power": "idle|idling power|no-load power",
    "standby power": "standby",
    "fallback processing power": "",
    "fallback idle power": "",
    "idle policy": "",
    "restart duration": "restart time",
    "restart energy": "",
    "initial family": "",
}
_SETUP_TITLES = {
    "machine": MACHINE,
    "from": "from family",
    "to": "to family",
    "duration": "time|setup|setup time",
}
_TRANSPORT_TITLES = {"from": "from machine", "to": "to machine", "duration": "time"}

MACHINES = ShopSheet(
    "machines|machine|resources|workcenters|workcentres", Titles(_MACHINE_TITLES), "machine", _read_machines
)
# These name machines, and so are read after the orders, which may introduce them.
DETAILS = (
    ShopSheet("shifts|shift", Titles({**_PERIOD, "days": "day|weekdays"}), "start", _read_shifts),
    ShopSheet("downtime|downtimes|maintenance", Titles(_PERIOD), "start", _read_downtime),
    ShopSheet(
        "holidays|holiday|publicholidays|bankholidays|closeddays|nonworkingdays",
        Titles({**_PERIOD, "start": _PERIOD["start"] + "|date|holiday date"}),
        "start",
        partial(_read_downtime, holidays=True),
    ),
    ShopSheet("setups|setup|setuptimes|changeovers", Titles(_SETUP_TITLES), "from", _read_setups),
    ShopSheet("transports|transport", Titles(_TRANSPORT_TITLES), "from", _read_transports),
)
