"""The sheets beside the orders: their names, their columns, and what reads each."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from wattshop_ingest.read.header import Table, Titles
from wattshop_ingest.tables import calendars, machines, resources
from wattshop_ingest.tables.reading import Reading
from wattshop_ingest.tables.titles import MACHINE


class ShopSheet(NamedTuple):
    names: str  # between bars
    titles: Titles
    key: str  # the column that marks the header
    read: Callable[[Reading, Table], None]


_PERIOD = {
    "machine": MACHINE,
    "person": "who",
    "start": "from|begin|start time|start date|from date|first day",
    "end": "to|until|end time|end date|to date|last day",
}
_DAYS_OFF = {**_PERIOD, "start": _PERIOD["start"] + "|date|holiday date"}
_PERSON = {"person": "who|name|employee|worker|operator|tool"}
_SETUPS = {"machine": MACHINE, "from": "from family", "to": "to family", "duration": "time|setup|setup time"}
_TRANSPORTS = {"from": "from machine", "to": "to machine", "duration": "time"}

# These are read first, as machines and orders refer to them.
RESOURCES = (
    ShopSheet("people|staff|employees|workers|operators", resources.PEOPLE, "name", resources.read_people),
    ShopSheet("tools|tooling|fixtures", resources.TOOLS, "name", resources.read_tools),
)
# These name machines, and so are read after the orders, which may introduce them.
DETAILS = (
    ShopSheet("shifts|shift", Titles({**_PERIOD, "days": "day|weekdays"}), "start", calendars.read_shifts),
    ShopSheet("overtime", Titles({**_PERIOD, **_PERSON, "date": "day"}), "start", calendars.read_overtime),
    ShopSheet("downtime|downtimes|maintenance", Titles(_PERIOD), "start", calendars.read_downtime),
    ShopSheet(
        "absence|absences|leave|vacation|vacations",
        Titles(_DAYS_OFF | _PERSON),
        "start",
        partial(calendars.read_downtime, kind="absence"),
    ),
    ShopSheet(
        "holidays|holiday|publicholidays|bankholidays|closeddays|nonworkingdays",
        Titles(_DAYS_OFF),
        "start",
        partial(calendars.read_downtime, kind="holiday"),
    ),
    ShopSheet("setups|setup|setuptimes|changeovers", Titles(_SETUPS), "from", machines.read_setups),
    ShopSheet("transports|transport", Titles(_TRANSPORTS), "from", machines.read_transports),
)
