"""The titles that tables of orders use, and what becomes of a column that is not read."""

import re
from datetime import date, timedelta

from wattshop_ingest.errors import option
from wattshop_ingest.read.cells import Cell, Unreadable, Value, as_text, bare, words
from wattshop_ingest.read.header import Column, Naming, Table, Titles
from wattshop_ingest.read.numbers import is_number
from wattshop_ingest.read.stamps import form_of
from wattshop_ingest.read.units import parse_duration

# Each may also end in "no", "number", "id", "code" or "name".
JOB = (
    "jobs|order|work order|works order|wo|production order|prod order|manufacturing order|mo|shop order|"
    "job order|job card"
)
OPERATION = "operations|op|oper|opr|step|task|activity|process|routing step|operation/activity"
MACHINE = "machines|resource|resources|work center|work centre|work ctr|wc|workstation|equipment"
PART = "item|article|product|sku"

QUANTITY = (
    "qty|pieces|pcs|lot size|order quantity|order qty|quantity ordered|qty ordered|"
    "planned quantity|planned qty|production quantity|prod qty|run qty|operation quantity|op qty"
)
_REMAINING = "remaining time|time remaining|time left|remaining work|remaining duration"
_JOB_STATUS = "order status|work order status|wo status"
_OF_AN_OPERATION = {
    "operation": OPERATION,
    "sequence": "seq|op seq|opr seq|oper seq|operation seq|operation sequence|routing sequence",
    "machine": f"{MACHINE}|work centers|work centres|usable machines|eligible machines|allowed machines",
    "duration": (
        "time|processing time|process time|run time|run|operation time|op time|machine time|cycle time|"
        "machining time|piece time|unit time|unit run time|standard time|std time|planned time|"
        "estimated time|production time|total time|planned duration|expected duration|hours|hrs|minutes|"
        "min|seconds|sec|planned hours|estimated hours|est hours|standard hours|std hours|machine hours"
    ),
    "setup": "setup time|setup duration|changeover|changeover time|make ready|std setup|planned setup",
    "power": "processing power",
    "family": "setup family|setup group",
    "delay after": "delay",
    "pausable": "",
    "needs": "",
    "max wait": "longest wait|maximum wait|max wait time",
    "batch size": "batch load",
}
_OF_A_JOB = {
    "due": (
        "due date|due time|due by|due on|date due|deadline|delivery|delivery date|required|required by|"
        "required date|date required|req date|req due date|requested date|need date|need by|need by date|"
        "needed by|promise date|promised|promised date|ship date|ship by|finish by|order due date"
    ),
    "release": "release date|release time|earliest start|earliest start date|available from|not before",
    "weight": "",
    "after": "after job|after order|waits for",
    "goes into": "parent|parent job|parent order",
}
# A row for each operation or option.
ORDERS = Titles(
    {
        "job": JOB,
        **_OF_AN_OPERATION,
        "quantity": QUANTITY,
        "status": "state|operation status|op status|system status",
        "job status": _JOB_STATUS,
        "remaining": _REMAINING,
        "actual start": "actual start date|actual start time|act start|started at|started on",
        "actual end": "actual end date|actual end time|actual finish|actual finish date|act end|finished at",
        "quantity done": "qty done|quantity completed|qty completed|qty complete|completed qty|confirmed qty",
        "operation release": "op release",
        **_OF_A_JOB,
    }
)
ROUTINGS = Titles({"part": PART, **_OF_AN_OPERATION})
# A row for each order, whose operations are those of its part's routing.
PART_ORDERS = Titles(
    {
        "job": JOB,
        "part": PART,
        "quantity": f"{QUANTITY}|batch size",
        "job status": f"{_JOB_STATUS}|status|state",
        "next operation": "next op|current operation|current op",
        "remaining": _REMAINING,
        "running on": "",
        **_OF_A_JOB,
    }
)
STATUSES = {
    bare(word): status
    for status, words in {
        "done": "done|complete|completed|finished|closed|ended|cancelled|canceled|deleted|teco|cnf|clsd|dlfl",
        "running": "running|in progress|in process|started|wip|work in progress|pcnf",
        "open": (
            "open|new|created|planned|firm|firm planned|released|scheduled|ready|waiting|pending|queued|"
            "not started|to do|crtd|rel"
        ),
    }.items()
    for word in words.split("|")
}

_NOTE = re.compile(r"\b(notes?|comments?|remarks?|descr?|description|text|reason)\b")
# Titles that say who and what, whatever their cells hold.
_DESCRIPTIVE = re.compile(
    r"((customer|client|sales|purchase|product|part|item|article|material|drawing|order|unit|serial|asset|cost)"
    r"|(sku|po|so|ref|reference|rev|revision|price|value|currency|total|sum|uom|project|buyer|planner|supplier)"
    r"|(plant|site|company|department|location|center|centre|manufacturer|model|year|type|group|user|author)"
    r"|(no|nr|num|number|id|code|name|row|line|pos|position|index|unnamed|page|version|lot|batch|shift|holiday)"
    r"|of|measure|\d)+"
    r"|(order|entry|report|print|export|creation|created|entered|printed|exported|generated|modified|updated)"
    r"(date|on|at|by|time)?"
)
_SETUP = re.compile(r"set ?up|change ?over|make ?ready|tear ?down")
# Titles of what a plan depends on, whatever their cells hold. No machine is called so either.
_PLANNING = re.compile(
    rf"{_SETUP.pattern}|\b(status|prio|priority|urgent|rush|predecessors?|successors?|depends|parent|hold|due"
    r"|deadline|queue|wait|waiting|move|transport|lead|slack|actual|remaining|quantity|qty|amount|date|week)\b"
)
_RESOURCES = re.compile(r"machine|resource|work ?cent|alternat|calendar|family")
_FLAGS = frozenset(["yes", "no", "true", "false", "y", "n", "x", "onhold", "blocked", *STATUSES])


def is_descriptive(title: str) -> bool:
    return bool(_NOTE.search(words(title)) or _DESCRIPTIVE.fullmatch(bare(title)[:40]))


def may_be_machine(column: Column) -> bool:
    if _PLANNING.search(words(column.name)) or bare(column.name) in ("total", "sum"):
        return False
    return bool(column.unit) or not is_descriptive(column.name)


def is_figure(value: Value) -> bool:
    """Whether it is a number, a date or a time, which descriptive text is not."""
    if isinstance(value, float | date | timedelta | Unreadable):
        return True
    text = as_text(value)
    return is_number(text) or bool(form_of(text) or parse_duration(text))


def pass_over_others(table: Table, titles: Titles, naming: Naming) -> list[str]:
    """Refuses a column that is not read but may bear on the plan. Gives a warning for unknown text."""
    warnings = []
    for column in table.others:
        title, name = table.title_cell(column), words(column.name)
        cells = [cell for cell in table.filled(column) if not _is_zero(cell)]
        ignore = option("ignore", column.title)
        known = ", ".join(key.capitalize() for key in titles.keys)
        if naming.ours(column.title):
            raise title.error(f'`columns` calls it "{column.name}", which is not one of {known}')
        if not cells or (is_descriptive(column.name) and not (column.unit and may_be_machine(column))):
            continue
        if _SETUP.search(name) and "setup" in titles.keys:
            raise title.error(
                "may be a setup time, which stands beside the duration in one column; say that it is with "
                f"{option('columns', {column.title: 'Setup'})}, or leave it out with {ignore}"
            )
        bears = _PLANNING.search(name) or (
            not {"job", "part"}.isdisjoint(titles.keys) and _RESOURCES.search(name)
        )
        if bears or any(is_figure(cell.value) or bare(cell.text) in _FLAGS for cell in cells):
            raise title.error(
                f"is not a known column, and may bear on the plan; leave it out with {ignore}, or say "
                f"what it is with {option('columns', {column.title: 'NAME'})}, NAME being one of {known}"
            )
        warnings.append(f"{title.place}: was taken for descriptive text, and left out")
    return warnings


def _is_zero(cell: Cell) -> bool:
    return bool(re.fullmatch(r"0[0.,:]*", as_text(cell.value)))
