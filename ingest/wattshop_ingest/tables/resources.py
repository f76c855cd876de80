"""The sheets of people and of tools."""

from wattshop.v1.problem_pb2 import Resource
from wattshop_ingest.read.cell_values import listed, number
from wattshop_ingest.read.cells import Row
from wattshop_ingest.read.header import Table, Titles
from wattshop_ingest.tables.calendars import shift_in
from wattshop_ingest.tables.reading import Reading

PEOPLE = Titles(
    {
        "name": "person|who|employee|worker|operator|post|crew|resource|id",
        "skills": "skill|qualifications|qualification|role|roles",
        "capacity": "headcount|count",
        "days": "day|weekdays",
        "start": "from|shift start|start time",
        "end": "to|until|shift end|end time",
    }
)
TOOLS = Titles(
    {
        "name": "tool|fixture|resource|id",
        "skills": "skill|kind",
        "capacity": "count|quantity|qty|pieces|copies|units",
    }
)


def read_tools(reading: Reading, table: Table) -> None:
    for row in table.rows:
        _add(reading, table, row)


def read_people(reading: Reading, table: Table) -> None:
    for row in table.rows:
        reading.people.append(len(reading.problem.resources))
        person = _add(reading, table, row)
        if any(table.filled(key, [row]) for key in ("days", "start", "end")):
            person.shifts.append(shift_in(reading, table, row))


def _add(reading: Reading, table: Table, row: Row) -> Resource:
    name, count = table.cell(row, "name"), table.cell(row, "capacity")
    if name.empty:
        raise name.is_not("a name")
    position = reading.resources.setdefault(name.folded, len(reading.problem.resources))
    if (first := reading.sources.setdefault(f"resources[{position}]", name)) is not name:
        raise name.error(
            f'"{name.text}" is already named at {first.place}; list all skills in one cell, and further '
            "shifts on the sheet Shifts"
        )
    skills = (reading.spelling("skill", each) for each in listed(table.cell(row, "skills")))
    resource = reading.problem.resources.add(id=reading.spelling("name", name), skills=dict.fromkeys(skills))
    if not count.empty:
        if not (capacity := number(count)).is_integer() or not 1 <= capacity < 2**31:
            raise count.is_not("a whole number from 1")
        resource.capacity = int(capacity)
    return resource
