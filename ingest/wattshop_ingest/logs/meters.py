"""Rows of several machines, meters or quantities in one log."""

from collections.abc import Sequence

import numpy as np

from wattshop_ingest.errors import InputError, option
from wattshop_ingest.logs import names
from wattshop_ingest.logs.layout import Column, Layout
from wattshop_ingest.logs.log import Floats
from wattshop_ingest.logs.rows import Labels
from wattshop_ingest.read.units import unit_of
from wattshop_ingest.read.wording import listing, quoted

_MAX_LABEL_COLUMNS = 6


def possible_machine_columns(layout: Layout, used: Sequence[Column]) -> list[Column]:
    """Columns of few distinct names or whole numbers, which may say whose row it is."""
    found = [
        column
        for column in layout.columns
        if column not in used
        and (column.kind == "text" or (column.kind == "number" and all(map(str.isdecimal, column.cells))))
        and len(set(column.cells)) <= max(len(column.cells) / 2, 1)
        and not names.says(column.name, names.STATE)
    ]
    found.sort(key=lambda column: (not _names_machine(column), column.kind != "text"))
    return found[:_MAX_LABEL_COLUMNS]


def check_one_machine(time_s: Floats, labels: dict[Column, Labels]) -> None:
    """Refuse a log with a column that names several machines or quantities, or sorts out repeated times."""

    def is_orderly(times: Floats) -> bool:
        return bool(np.all(times[1:] > times[:-1]) or np.all(times[1:] < times[:-1]))

    for column, (texts, codes) in labels.items():
        if len(named := [text for text in texts if text.strip("-")]) < 2:
            continue
        quantities = (names.meaning(text) for text in named if not unit_of(text))
        if not _names_machine(column) and not any(each and each.unit for each in quantities):
            if is_orderly(time_s):
                continue
            sample = slice(None if is_orderly(time_s[:200_000]) else 200_000)
            parts = [time_s[sample][codes[sample] == code] for code in range(min(len(texts), 50))]
            repeats = [len(part) - len(np.unique(part)) for part in (time_s[sample], *parts)]
            if repeats[0] < 0.2 * len(time_s[sample]) or sum(repeats[1:]) > 0.1 * repeats[0]:
                continue
        raise InputError(
            f"holds the rows of several machines or quantities: column {quoted(column.title)} has "
            f"{listing(named)}; choose one, as with {option('where', {column.title: named[0]})}"
        )


def take_turns(values: Floats) -> bool:
    """Whether each value is far from the next, but close to one a few rows on, as when meters take turns."""
    values = values[-100_000:]
    if len(values) < 12:
        return False
    near, *further = (np.abs(values[lag:] - values[:-lag]) for lag in range(1, 7))
    return bool(np.median(near) > max(0.05 * np.median(np.abs(values)), 3 * min(map(np.median, further))))


def _names_machine(column: Column) -> bool:
    """As "Machine" and "device_id" do, and "Machine program" does not."""
    rest = [word for word in names.words(column.name) if word not in ("id", "name", "no", "nr", "number")]
    return len(rest) == 1 and bool(names.MACHINE.fullmatch(rest[0]))
