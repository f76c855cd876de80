"""People and tools in a cell, as in "Jig, 2 x Welder, Setter (setup)"."""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from wattshop.v1.problem_pb2 import Need
from wattshop.v1.schedule_pb2 import DURING_SETUP, DURING_SETUP_AND_WORK, DURING_WORK, During, ResourceUse
from wattshop_ingest.read.cells import Cell, Row, bare, fold, words
from wattshop_ingest.read.header import Column, Table
from wattshop_ingest.read.wording import did_you_mean
from wattshop_ingest.tables.reading import Reading
from wattshop_ingest.tables.titles import is_descriptive

_MOST_OF_A_SKILL = 20
_TIMES = re.compile(r"(\d{1,6})\s*[x×*]\s*(.+)", re.IGNORECASE)
_REMARKS = re.compile(r"(.*\S)\s*\(([^()]*)\)")
_WHEN = {
    "setup": DURING_SETUP,
    "work": DURING_WORK,
    "run": DURING_WORK,
    "setupandwork": DURING_SETUP_AND_WORK,
    "setupandrun": DURING_SETUP_AND_WORK,
}
_TITLE = re.compile(r"\b(skill|tool|tooling|fixture|operator|person|people|worker|employee|labou?r)s?\b")


class Mention(NamedTuple):
    name: str
    times: int = 1
    units: int = 1
    during: During.ValueType = DURING_SETUP_AND_WORK
    is_skill: bool = False


def mentions(cell: Cell, knows: Callable[[str], bool]) -> Iterator[Mention]:
    """Each person, tool or skill in the cell. A name that `knows` may itself hold commas or brackets."""
    parts = [] if cell.empty and not knows(cell.text) else re.split(r"([,;\n])(?![^()]*\))", cell.text)
    at = 0
    while at < len(parts):
        joined = ((end, "".join(parts[at:end]).strip()) for end in range(at + 7, at, -2))
        known = ((end, text) for end, text in joined if knows(_mention(text, knows).name))
        end, text = next(known, (at + 1, parts[at].strip()))
        if text:
            yield _mention(text, knows)
        at = end + 1


def _mention(text: str, knows: Callable[[str], bool]) -> Mention:
    mention = Mention(text)
    if not knows(text) and (found := _REMARKS.fullmatch(text)):
        mention = Mention(found[1])
        for remark in map(bare, found[2].replace("&", "and").replace("+", "and").split(",")):
            if (when := re.sub("^(during|for)|only$", "", remark)) in _WHEN:
                mention = mention._replace(during=_WHEN[when])
            elif units := re.fullmatch(r"(\d{1,6})units?", remark):
                mention = mention._replace(units=int(units[1]))
            elif remark == "skill":
                mention = mention._replace(is_skill=True)
            else:
                return Mention(text)
    if not knows(mention.name) and (found := _TIMES.fullmatch(mention.name)):
        mention = mention._replace(name=found[2], times=int(found[1]))
    return mention


def mention_text(name: str, count: int, during: During.ValueType, *, is_skill: bool = False) -> str:
    when = {DURING_SETUP: "setup", DURING_SETUP_AND_WORK: ""}.get(during, "work")
    remarks = ", ".join(filter(None, ["skill" * is_skill, f"{count} units" * (count > 1), when]))
    return f"{name} ({remarks})" if remarks else name


def uses_text(uses: Iterable[ResourceUse]) -> str:
    """The people and tools of a scheduled operation, as a work list names them."""
    return ", ".join(mention_text(use.resource, use.count, use.during) for use in uses)


class Needs:
    """Of one table. In a shop with people or tools, a column such as "Fixture" states needs too."""

    def __init__(self, reading: Reading, table: Table) -> None:
        self._table = table
        resources = reading.problem.resources
        self._resources = {fold(each.id): each.id for each in resources}
        self._skills = {fold(skill): skill for each in resources for skill in each.skills}
        self._columns: list[Column] = [table.columns["needs"]] if "needs" in table.columns else []
        for column in list(table.others) if resources else ():
            if _TITLE.search(words(column.name)) and not column.unit and not is_descriptive(column.name):
                table.others.remove(column)
                self._columns.append(column)

    def cells(self, row: Row) -> list[Cell]:
        """The row's cells of needs that hold anything, even a dash."""
        return [cell for column in self._columns if (cell := self._table.cell(row, column)).text]

    def of(self, row: Row) -> list[Need]:
        return [need for cell in self.cells(row) for need in self._in(cell)]

    def _knows(self, name: str) -> bool:
        return fold(name) in self._resources or fold(name) in self._skills

    def _in(self, cell: Cell) -> Iterable[Need]:
        """Two of a skill may be two people. Two of a tool are two units of it."""
        for name, times, units, during, is_skill in mentions(cell, self._knows):
            if not 0 < times * units < 2**31:
                raise cell.error(f'"{name}" cannot be needed {times * units} times')
            if during == DURING_SETUP_AND_WORK and re.search(r"set ?up", words(cell.title)):
                during = DURING_SETUP
            if fold(name) in self._resources and not is_skill:
                count = times * units
                yield Need(
                    resource=self._resources[fold(name)], count=count if count > 1 else None, during=during
                )
            elif fold(name) not in self._skills:
                hint = did_you_mean(name, [*self._resources.values(), *self._skills.values()])
                raise cell.error(
                    f'"{name}" is no person, tool or skill of the sheets People and Tools{hint}; add it '
                    'there. Needs are written as in "Jig, 2 x Welder, Setter (setup)"'
                )
            elif times > _MOST_OF_A_SKILL:
                raise cell.error(f'asks for more than {_MOST_OF_A_SKILL} with the skill "{name}"')
            else:
                need = Need(skill=self._skills[fold(name)], count=units if units > 1 else None, during=during)
                yield from [need] * times
