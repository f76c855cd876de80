"""Which columns hold the machine's active power or energy."""

from typing import NamedTuple

import numpy as np

from wattshop.v1.log_pb2 import LogOptions, LogSummary
from wattshop_ingest.errors import InputError, option
from wattshop_ingest.logs import names
from wattshop_ingest.logs.layout import Column, Layout
from wattshop_ingest.logs.names import Meaning
from wattshop_ingest.read.wording import listing, quoted

Candidates = dict[Column, Meaning]


class PowerColumns(NamedTuple):
    summed: list[Column]
    phases: list[Column]  # Beside a total. They are read only to find a reversed clamp.


def choose_power(layout: Layout, used: list[Column], options: LogOptions, notes: LogSummary) -> PowerColumns:
    """`used` has the columns that are known to hold something else."""
    if options.power_columns:
        return PowerColumns(_named(layout, options), [])
    free = [column for column in layout.columns if column not in used and column.kind != "stamp"]
    found = {
        column: meaning
        for column in free
        if (meaning := names.meaning(column.name, column.unit))
        and (column.kind == "number" or meaning.unit or len(set(column.cells)) == 1)
    }
    if not found:
        return PowerColumns([_plain_values(layout, free, options)], [])
    chosen = _total_or_phases(_best(found))
    first, title = found[chosen.summed[0]], chosen.summed[0].title
    if first.statistic in ("min", "max"):
        notes.doubts.append(
            f"{quoted(title)} is a {first.statistic}imum, not a mean; export the mean, "
            f"or confirm it with {option('power_columns', title)}"
        )
    if len(chosen.summed) == 1 and first.phase and not options.HasField("scale"):
        notes.doubts.append(
            f"{quoted(title)} may be one phase of three; give `scale = 3` for a balanced machine, "
            "or `scale = 1` if it is the whole power"
        )
    return chosen


def _named(layout: Layout, options: LogOptions) -> list[Column]:
    columns = [layout.find(key, "`power_columns`") for key in options.power_columns]
    if len(set(columns)) < len(columns):
        raise InputError("`power_columns`: a column is named twice, and would count twice")
    for column in columns:
        if names.is_not_active(column.name, column.unit) and not options.unit:
            raise InputError(
                f"`power_columns`: {quoted(column.title)} is not active power; "
                "to use it anyway, also give `unit`"
            )
    return columns


def _plain_values(layout: Layout, free: list[Column], options: LogOptions) -> Column:
    """A column such as "Value", if a unit or a quantity's name elsewhere says that it holds power."""
    numbers = [column for column in free if column.kind == "number"]
    # Home automation calls any reading a "state".
    values = [
        each
        for each in numbers
        if each.name == "state"
        or (names.says(each.name, names.VALUE) and not names.is_other_quantity(each.name, each.unit))
        or (not each.name and len(numbers) == 1)
    ]
    texts = {cell for column in layout.columns if column.kind == "text" for cell in column.cells}
    if len(values) == 1 and (options.unit or any(map(names.meaning, [*texts, *layout.titles]))):
        return values[0]
    if not free:
        raise InputError("has no column of active power or energy, only the time; export the power with it")
    if any(names.is_not_active(column.name, column.unit) for column in numbers):
        reason = "has no column of active power, and apparent or reactive power cannot stand in for it"
    else:
        reason = "has no column whose name says active power or energy"
    titles = listing((column.title for column in numbers or free), limit=30)
    raise InputError(f"{reason}; its columns are {titles}; if one of them is, name it with `power_columns`")


def _best(found: Candidates) -> Candidates:
    """Power wins over energy, a mean over an instant value, and those over a demand, minimum or maximum."""

    def rank(column: Column) -> tuple[bool, ...]:
        is_energy, statistic = found[column].is_energy, found[column].statistic
        return column.kind != "number", statistic in ("min", "max"), is_energy, statistic == "derived"

    first = min(map(rank, found))
    # A channel that has no values in the first rows may have them later, so it stays a candidate.
    best = {column: meaning for column, meaning in found.items() if rank(column)[1:] == first[1:]}
    means = {meaning._replace(statistic="") for meaning in best.values() if meaning.statistic == "mean"}
    return {column: meaning for column, meaning in best.items() if meaning not in means}


def _total_or_phases(found: Candidates) -> PowerColumns:
    if len(found) == 1:
        return PowerColumns(list(found), [])
    phases = [column for column, meaning in found.items() if meaning.phase]
    others = [column for column in found if column not in phases]
    numbers = sorted(found[column].phase for column in phases)
    if len({found[column].subject for column in phases}) == 1 and numbers in ([1], [1, 2], [1, 2, 3]):
        if not others and len(phases) == 3:
            return PowerColumns(phases, [])
        # "Total returned energy" is no total of the phases' energy.
        is_alike = len(others) == 1 and found[others[0]].subject in ((), found[phases[0]].subject)
        if is_alike and (found[others[0]].is_total or _is_sum(others[0], phases)):
            return PowerColumns(others, phases)
    titles = [column.title for column in found]
    if len(set(titles)) < len(titles):
        titles = [f"{column.position + 1}: {column.name}" for column in found]
    raise InputError(
        f"{len(found)} columns may be the machine's power: {listing(titles, limit=30)}; "
        "choose with `power_columns`, and repeat it to sum several"
    )


def _is_sum(total: Column, phases: list[Column]) -> bool:
    """A "P" beside P1 to P3 may be their total or their average. Its values tell."""
    parts = [column.numbers() for column in phases]
    sums = (np.sum(parts, axis=0), np.sum(np.abs(parts), axis=0))
    return any(np.isclose(total.numbers(), each, rtol=0.1).mean() > 0.5 for each in sums)
