"""The sheet Tariff: prices, charges, limits and the site's own load, always, each week or between dates."""

import math
import re
from bisect import bisect_left
from collections.abc import Iterator
from datetime import timedelta
from typing import NamedTuple

from wattshop_ingest.errors import option
from wattshop_ingest.prices.units import carbon_unit_in, price_unit_in
from wattshop_ingest.read.cell_values import POWER, is_clock, number
from wattshop_ingest.read.cells import Cell, Row, Sheet, as_text
from wattshop_ingest.read.header import Table, Titles, find_table, missing_column
from wattshop_ingest.tables.calendars import days_in, hours_on, since_midnight
from wattshop_ingest.tables.reading import Reading
from wattshop_ingest.tables.titles import pass_over_others

_COLUMNS = Titles(
    {
        "item": "setting|what",
        "value": "amount",
        "unit": "",
        "days": "day|weekdays",
        "start": "from",
        "end": "to|until",
    }
)
_ITEMS = Titles(
    {
        "prices": "price|energy price|electricity price",
        "feed_in": "feed-in price|feed-in tariff",
        "carbon": "carbon intensity",
        "base_load": "",
        "generation": "pv",
        "power_limits": "power limit|contract limit|contract power",
        "demand_charge": "",
        "peak_so_far": "",
    }
)
# The lists of steps, each with the field of its value.
STEPS = {
    "prices": "per_kwh",
    "feed_in": "per_kwh",
    "carbon": "g_per_kwh",
    "base_load": "power_w",
    "generation": "power_w",
}
_PER_KW = re.compile(r"(.*?)\s*(?:/|\bper\b)\s*kw(?:(?:[\s/·*]|per)+(?:month|year|mo|yr|a))?", re.IGNORECASE)
_MAX_WEEKLY_DAYS = 3660
# A row of a higher rank wins over one of a lower.
_ALWAYS, _WEEKLY, _FROM_A_DATE, _BETWEEN_DATES = range(4)


class _Span(NamedTuple):
    rank: int
    start_s: float
    end_s: float  # Infinite if it holds until the next dated row begins.
    value: float
    cell: Cell


def read_tariff(reading: Reading, sheets: list[Sheet]) -> None:
    spans: dict[str, list[_Span]] = {}
    for table in (_table(reading, sheet) for sheet in sheets):
        for row in table.rows:
            if found := _item(reading, table, row):
                key, cell = found
                reading.horizon_s(table.sheet, "a tariff needs")
                reading.sources.setdefault(key, cell)
                value = _value(reading, key, cell)
                spans.setdefault(key, []).extend(
                    _Span(*each, value, cell) for each in _times(reading, table, row)
                )
    problem = reading.problem
    for key in STEPS.keys() & spans.keys():
        for start_s, value in _steps(key, spans[key], reading):
            getattr(problem, key).add(start_s=start_s, **{STEPS[key]: value})
    for _, start_s, end_s, power_w, cell in spans.get("power_limits", ()):
        end_s = problem.horizon_s if end_s == math.inf else end_s
        if end_s > max(start_s, 0):
            reading.sources[f"power_limits[{len(problem.power_limits)}]"] = cell
            problem.power_limits.add(start_s=max(start_s, 0), end_s=end_s, power_w=power_w)
    for key, field in (("demand_charge", "per_kw"), ("peak_so_far", "peak_so_far_w")):
        for span in spans.get(key, ()):
            if span.rank != _ALWAYS or span is not spans[key][0]:
                raise span.cell.error("has one value for the whole plan; keep one row, without times")
            setattr(problem.demand_charge, field, span.value)


def _table(reading: Reading, sheet: Sheet) -> Table:
    """Rows of only a name and a value need no header."""
    table = find_table(sheet, _COLUMNS, "item", reading.naming)
    columns = sorted({at for row in sheet.rows for at in row.values})
    if table is None and len(columns) == 2:
        sheet.rows.insert(0, Row(0, dict(zip(columns, ("Item", "Value"), strict=True))))
        table = find_table(sheet, _COLUMNS, "item", reading.naming)
    if table is None:
        raise missing_column(f"{sheet.place}, row {sheet.rows[0].number}", "item")
    table.require("value")
    reading.warnings += pass_over_others(table, _COLUMNS, reading.naming)
    return table


def _item(reading: Reading, table: Table, row: Row) -> tuple[str, Cell] | None:
    """The row's field of the problem, and its value's cell with the unit."""
    name, cell = table.cell(row, "item"), table.cell(row, "value")
    key, column = _ITEMS.identify(title := name.text.rstrip(": "), reading.naming)
    if reading.naming.ignores(title) or (cell.empty and not table.filled("start", [row])):
        return None
    if key is None:
        raise name.error(
            f'"{title}" is not one of Price, Feed-in, Carbon, Base load, Generation, Power limit, Demand '
            f"charge and Peak so far; say which it is with {option('columns', {title: 'NAME'})}, or leave it "
            f"out with {option('ignore', title)}"
        )
    in_brackets = re.search(r"[(\[]([^()\[\]]*)[)\]]$", title)
    unit = table.cell(row, "unit").text or (in_brackets[1] if in_brackets else column.unit)
    return key, cell._replace(title=title, unit=unit)


def _value(reading: Reading, key: str, cell: Cell) -> float:
    if key not in ("prices", "feed_in", "carbon", "demand_charge"):
        return reading.amount(cell, POWER)
    if found := re.fullmatch(r"([-−+\d.,' ]*\d)\s*(\D*[a-z€£$]\D*)", as_text(cell.value), re.IGNORECASE):
        cell = cell._replace(value=found[1], unit=found[2])
    if key == "carbon":
        if not (factor := carbon_unit_in(cell.unit)):
            raise cell.error('needs its unit, as in "Carbon (g/kWh)"')
        return number(cell) * factor
    unit = cell.unit
    if key == "demand_charge":
        unit = f"{found[1]}/kWh" if (found := _PER_KW.fullmatch(unit)) else ""
    if not (money := price_unit_in(re.sub(r"^\s*(/|per\b)", "currency/", unit))):
        example = "Demand charge (EUR/kW)" if key == "demand_charge" else "Price (ct/kWh)"
        raise cell.error(f'needs its unit, as in "{example}"')
    currency, divisor = money
    problem = reading.problem
    if currency and problem.currency_code not in ("", currency):
        raise cell.error(
            f"is in {currency}, but an earlier row is in {problem.currency_code}; use one currency"
        )
    problem.currency_code = currency or problem.currency_code
    return float(f"{number(cell, signed=key != 'demand_charge') / divisor:.15g}")


def _times(reading: Reading, table: Table, row: Row) -> Iterator[tuple[int, float, float]]:
    """The rank, start and end of each period in which the row holds."""
    days, start, end = (table.cell(row, key) for key in ("days", "start", "end"))
    if days.empty and start.empty and end.empty:
        yield _ALWAYS, 0, math.inf
    elif not days.empty or (is_clock(start) and not start.unit):
        reading.note_clock(start, has_offset=False)
        whole_day = start.empty and end.empty
        hours = [timedelta() if whole_day else since_midnight(cell) for cell in (start, end)]
        weekdays, first = days_in(days), reading.start().astimezone(reading.zone)
        if (count := int(reading.problem.horizon_s // 86_400)) > _MAX_WEEKLY_DAYS:
            raise start.error(f"repeats each week, which needs a horizon within {_MAX_WEEKLY_DAYS} days")
        for day in (first + timedelta(days=at) for at in range(-1, count + 2)):
            start_s, end_s = hours_on(reading, day, *hours)
            if (not weekdays or day.weekday() in weekdays) and start_s < reading.problem.horizon_s:
                yield _WEEKLY, start_s, end_s
    else:
        start_s = 0 if start.empty else reading.seconds(start)
        end_s = math.inf if end.empty else reading.seconds(end, day_end=True)
        if end_s <= start_s and not start.empty:
            raise end.is_not("after the start")
        yield _FROM_A_DATE if end.empty else _BETWEEN_DATES, start_s, end_s


def _steps(key: str, spans: list[_Span], reading: Reading) -> Iterator[tuple[float, float]]:
    """Where no row holds, a price or an intensity is missing, and anything else is 0."""
    open_s = [*sorted({span.start_s for span in spans if span.rank == _FROM_A_DATE}), math.inf]
    times_s = sorted(
        {0, *(each for span in spans for each in (span.start_s, span.end_s) if 0 < each < math.inf)}
    )
    holders: list[_Span | None] = [None] * len(times_s)
    for span in sorted(spans, key=lambda span: span.rank):
        if span.rank == _FROM_A_DATE:
            span = span._replace(end_s=open_s[bisect_left(open_s, span.start_s) + 1])
        for at in range(bisect_left(times_s, span.start_s), bisect_left(times_s, span.end_s)):
            other = holders[at]
            if other and other.rank == span.rank and other.value != span.value:
                raise span.cell.error(f"row {other.cell.row} gives another value for the same time; keep one")
            holders[at] = span
    last = None
    for time_s, holder in zip(times_s, holders, strict=True):
        if holder is None and time_s >= reading.problem.horizon_s:
            return
        if holder is None and key in ("prices", "carbon"):
            raise reading.sources[key].error(
                f"no row holds {time_s / 3600:g} h after the start; add one without times for all other hours"
            )
        if (value := holder.value if holder else 0) != last:
            yield time_s, (last := value)
