"""The unit of a column of power or energy: given, stated or shown by the file, but never assumed."""

import re

import numpy as np

from wattshop.v1.log_pb2 import LogOptions, LogSummary
from wattshop_ingest.errors import InputError, option
from wattshop_ingest.logs import names
from wattshop_ingest.logs.layout import Column, Layout
from wattshop_ingest.logs.log import Floats
from wattshop_ingest.logs.rows import Rows
from wattshop_ingest.read.units import unit_of
from wattshop_ingest.read.wording import listing, quoted

_MOST_KW = 2000  # No machine draws more, so such a value is in watts.


def unit_column(layout: Layout, values: Column) -> list[Column]:
    """The nearest column of units, if any. One called "unit" may also name a machine, so its cells decide."""
    found = [
        column
        for column in layout.columns
        if column.kind == "text"
        and names.says(column.name, names.UNIT)
        and any(names.meaning("", cell) or names.is_other_quantity("", cell) for cell in set(column.cells))
    ]
    return sorted(found, key=lambda column: abs(column.position - values.position - 0.5))[:1]


def find_unit(
    layout: Layout, summed: list[Column], rows: Rows, options: LogOptions, notes: LogSummary
) -> list[str]:
    """The unit of each of the summed columns."""
    stated = [column.power_unit or _beside(layout, column, rows) for column in summed]
    if given := unit_of(options.unit):
        if (other := set(stated) - {"", given}) and not options.HasField("scale"):
            notes.doubts.append(
                f"`unit` says {given}, but the file says {min(other)}; "
                "leave the option out, or add `scale = 1` if the file is wrong"
            )
        return [given] * len(summed)
    if not all(stated):
        column = summed[stated.index("")]
        meaning = names.meaning(column.name)
        is_unclear = (meaning and meaning.is_energy) or {"mw", "mwh"} & set(names.words(column.name))
        step = len(rows.numbers[column]) // 100_000 + 1
        total = sum((np.abs(rows.numbers[each][::step]) for each in summed), np.zeros(1))
        if is_unclear or not (_is_in_watts(layout, column) or (meaning and _is_large(total))):
            raise InputError(f"{quoted(column.title)} states no unit; give `unit`, such as W, kW or kWh")
    return [unit or "W" for unit in stated]


def _beside(layout: Layout, values: Column, rows: Rows) -> str:
    """From a column of units, else from a quantity's name that all rows have, else from a title's "Unit"."""
    for column in (each for each in unit_column(layout, values) if each in rows.labels):
        texts = {unit_of(text) or text: text for text in rows.labels[column].texts if text.strip("-")}
        if len(texts) > 1:
            example = option("where", {column.title: next(iter(texts.values()))})
            raise InputError(f"the rows have the units {listing(texts)}; choose one, as with {example}")
        if not unit_of(unit := "".join(texts)) and unit:
            raise InputError(f"the rows' unit {quoted(unit)} is not one of active power or energy")
        return unit
    said = [labels.texts[0] for labels in rows.labels.values() if len(labels.texts) == 1]
    if any(names.says(cell, names.UNIT) for cell in layout.titles):
        said += layout.titles
    units = {meaning.unit for text in said if (meaning := names.meaning(text))} - {""}
    return units.pop() if len(units) == 1 else ""


def _is_in_watts(layout: Layout, power: Column) -> bool:
    """Whether an analyser's own column names, or voltage times current, show the power to be in watts."""
    if any(names.says(column.name, names.ANALYSER) for column in layout.columns):
        return True
    others = [
        column
        for column in layout.columns
        if column.kind == "number"
        and not names.meaning(column.name)
        and not re.search(r"(?i)(?<![a-z])[mk][va]\b", f"{column.name} {column.unit}")
    ]
    volts, amperes = (
        next((column.numbers() for column in others if names.says(column.name, kind)), np.zeros(1))
        for kind in (names.VOLTAGE, names.CURRENT)
    )
    apparent, active = np.abs(volts * amperes), np.abs(power.numbers())
    loaded = (apparent > 0) & (active > 0)
    return bool(loaded.any() and np.mean(((active > apparent / 50) & (active < 4 * apparent))[loaded]) > 0.5)


def _is_large(values: Floats) -> bool:
    """Whether the values are too large for kW. A few outliers do not count: they may mark missing values."""
    values = values[np.isfinite(values) & (values > 0)]
    large = values[(values > _MOST_KW) & (values < 100 * np.median(values))] if len(values) else values
    return len(large) > max(0.02 * len(values), 1)
