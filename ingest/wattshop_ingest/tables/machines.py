"""The sheets of machines and work centres, and of the setups and transports on and between them."""

import re
from itertools import product
from typing import cast

from wattshop.v1 import problem_pb2
from wattshop.v1.problem_pb2 import Machine
from wattshop_ingest.errors import option
from wattshop_ingest.read.cell_values import ENERGY, POWER, listed, number, yes
from wattshop_ingest.read.cells import Cell, Row, bare
from wattshop_ingest.read.header import Table, Titles
from wattshop_ingest.tables.needs import Needs
from wattshop_ingest.tables.owners import Owners
from wattshop_ingest.tables.reading import Reading
from wattshop_ingest.tables.titles import MACHINE, pass_over_others

POLICIES = {
    "from start": problem_pb2.IDLE_POLICY_FROM_START,
    "from first operation": problem_pb2.IDLE_POLICY_FROM_FIRST_OPERATION,
    "always on": problem_pb2.IDLE_POLICY_ALWAYS_ON,
}
MACHINES = Titles(
    {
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
        "needs": "",
        "batch capacity": "",
        "outside": "subcontractor|subcontracted",
    }
)
_CENTRE = re.compile(r"workc(ent|tr)|wc")


def read_machines(reading: Reading, tables: list[Table]) -> None:
    """Where machines name their work centres, a sheet of those has what their machines leave blank."""
    has_centres = sum(map(_find_centre_column, tables)) > 0
    shared: dict[str, tuple[Table, Row, Needs]] = {}
    own = []
    for table in tables:
        needs = Needs(reading, table)
        reading.warnings += pass_over_others(table, MACHINES, reading.naming)
        for row in table.rows:
            name = table.cell(row, "machine")
            if has_centres and _CENTRE.match(bare(table.columns["machine"].name)):
                if shared.setdefault(name.folded, (table, row, needs))[1] is not row:
                    raise name.error(f'"{name.text}" is listed twice; keep one row')
            else:
                own.append((table, row, needs))
    for table, row, needs in own:
        reading.machines_listed_on = table.sheet.name
        position = len(reading.problem.machines)
        machine = reading.add_machine(table.cell(row, "machine"))
        for centre in listed(table.cell(row, "work centre")):
            reading.spelling("work centre", centre)
            reading.centres.setdefault(centre.folded, (centre, []))[1].append(position)
            if centre.folded in shared:
                _describe(reading, machine, *shared[centre.folded])
        _describe(reading, machine, table, row, needs)
    _check_centres(reading, [table.cell(row, "machine") for table, row, _ in shared.values()])


def _find_centre_column(table: Table) -> bool:
    """Alone, a column "Work centre" names the machines. Beside theirs, it groups them."""
    if not (again := table.columns.pop("machine again", None)):
        return False
    machine, centre = sorted(
        (table.columns["machine"], again), key=lambda c: bool(_CENTRE.match(bare(c.name)))
    )
    if _CENTRE.match(bare(machine.name)) or not _CENTRE.match(bare(centre.name)):
        raise table.title_cell(centre).error(
            f'means the same as "{machine.title}"; leave one out, as with {option("ignore", centre.title)}'
        )
    table.columns |= {"machine": machine, "work centre": centre}
    return True


def _check_centres(reading: Reading, described: list[Cell]) -> None:
    for cell in described:
        if cell.folded not in reading.centres:
            raise cell.error(f'no machine is in the work centre "{cell.text}"; add one, or delete this row')
    for name, (cell, positions) in reading.centres.items():
        if name in reading.machines and positions != [reading.machines[name]]:
            raise cell.error(f'"{cell.text}" names both a machine and a work centre of others; rename one')


def _describe(reading: Reading, machine: Machine, table: Table, row: Row, needs: Needs) -> None:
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
        policies = {bare(name): policy for name, policy in POLICIES.items()}
        if bare(cell.text) not in policies:
            raise cell.is_not('"from start", "from first operation" or "always on"')
        machine.idle_policy = policies[bare(cell.text)]
    if cell := given.get("initial family"):
        machine.initial_family = reading.family(cell)
    if cell := given.get("batch capacity"):
        reading.note_batch_unit(cell)
        machine.batch_capacity = number(cell)
    if cell := given.get("outside"):
        machine.outside = yes(cell)
    if needs.cells(row):
        del machine.needs[:]
        machine.needs.extend(needs.of(row))


def read_setups(reading: Reading, table: Table) -> None:
    """A machine's own row wins over its work centre's."""
    table.require("from", "to", "duration")
    owners = Owners(reading, table, "setups")
    seen: dict[tuple[object, ...], Cell] = {}
    for row in sorted(table.rows, key=lambda row: reading.is_centre(table.cell(row, "machine").text)):
        before, after = (reading.family(table.cell(row, key)) for key in ("from", "to"))
        if "*" in (before, after):
            raise table.cell(row, "from" if before == "*" else "to").error("list each family by its name")
        cell = table.cell(row, "duration")
        duration_s = reading.amount(cell)
        of_centre = reading.is_centre(table.cell(row, "machine").text)
        for machine in owners.of(row):
            _refuse_repeat(seen, (machine.id, before, after, of_centre), cell)
            if not of_centre or (machine.id, before, after, False) not in seen:
                cast(Machine, machine).setups.add(from_family=before, to_family=after, duration_s=duration_s)


def read_transports(reading: Reading, table: Table) -> None:
    table.require("to", "duration")
    problem = reading.problem
    seen: dict[tuple[object, ...], Cell] = {}
    for row in table.rows:
        cell, ends = table.cell(row, "duration"), [table.cell(row, key) for key in ("from", "to")]
        of_centres = any(reading.is_centre(end.text) for end in ends)
        for pair in product(*map(reading.machine_positions, ends)):
            origin, goal = (problem.machines[at].id for at in pair)
            if origin != goal or not of_centres:
                _refuse_repeat(seen, (origin, goal), cell)
                reading.sources[f"transports[{len(problem.transports)}]"] = cell
                problem.transports.add(from_machine=origin, to_machine=goal, duration_s=reading.amount(cell))


def _refuse_repeat(seen: dict[tuple[object, ...], Cell], key: tuple[object, ...], cell: Cell) -> None:
    if (first := seen.setdefault(key, cell)) is not cell:
        raise cell.error(f"row {first.row} already gives this time; keep one")
