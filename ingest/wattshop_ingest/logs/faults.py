"""Values that are no measurement, clamps that are reversed, and rows of several machines."""

from collections.abc import Sequence

import numpy as np

from wattshop_ingest.errors import InputError, option
from wattshop_ingest.logs import names
from wattshop_ingest.logs.layout import Column, Layout
from wattshop_ingest.logs.log import Floats
from wattshop_ingest.logs.rows import Labels
from wattshop_ingest.logs.wording import listing, quoted

_OVERRANGE = 1e15  # SCPI's marks are 9.9E+37 and 9.91E+37; no meter reads anything near them.
_LOW_MARKS = (-1, -99, -999, -999.9, -9999, -99999, -999999, -32767, -32768, -(2**31))
_HIGH_MARKS = (
    9999,
    9999.9,
    32767,
    65535,
    99999,
    99999.9,
    999999,
    9999999,
    99999999,
    999999999,
    2**31 - 1,
    2**32 - 1,
)
_NOISE_W = 2.0  # An unloaded clamp reads a little below zero.
_MAX_LABEL_COLUMNS = 6


def blank_marks(values: Floats, no_values: Sequence[float]) -> None:
    """Turn the numbers that mean "no value" into NaN. A round mark counts only well beyond all others."""
    values[(values > _OVERRANGE) | (values < -_OVERRANGE)] = np.nan
    for mark in no_values:
        values[values == mark] = np.nan
    for marks, extreme in ((_LOW_MARKS, np.fmin), (_HIGH_MARKS, np.fmax)):
        while len(values) and (mark := extreme.reduce(values)) in marks:
            is_mark = values == mark
            nearest = extreme.reduce(values, where=~is_mark, initial=np.nan)
            if not nearest / mark < 0.8:
                break
            values[is_mark] = np.nan


def check_clamps(summed_w: dict[Column, float], phases_w: dict[Column, float], warnings: list[str]) -> None:
    """Takes each column's mean. A negative one would cancel the others in a sum."""

    def reversed_among(means_w: dict[Column, float]) -> str:
        floor_w = -max(_NOISE_W, 0.01 * sum(map(abs, means_w.values())))
        found = {column: mean_w for column, mean_w in means_w.items() if mean_w < floor_w}
        return " and ".join(f"{quoted(column.title)} ({mean_w:.0f} W)" for column, mean_w in found.items())

    if found := reversed_among(summed_w):
        fix = "sum only the other columns, with `power_columns` and `scale`"
        if all(mean_w <= 0 for mean_w in summed_w.values()):
            fix = "pass `scale = -1`"
        raise InputError(
            f"the mean of {found} is negative, as from a reversed clamp; turn the clamp, or {fix}"
        )
    if found := reversed_among(phases_w):
        warnings.append(
            f"the mean of {found} is negative, as from a reversed clamp; the total may be too low"
        )


def check_outliers(power_w: Floats, duration_s: Floats, warnings: list[str]) -> None:
    """A few wild values that carry much of the energy are more likely an unknown mark than power."""
    usual_w = np.quantile(np.abs(power_w[:: len(power_w) // 100_000 + 1]), 0.98, method="lower")
    wild = np.flatnonzero(power_w > 50 * max(usual_w, 100))
    if wild.size and power_w[wild] @ duration_s[wild] > 0.1 * (power_w @ duration_s):
        warnings.append(
            f"a few values of up to {power_w.max():.6g} W weigh heavily on the mean; "
            "if they mean no value, pass them as `no_values`"
        )


def possible_machine_columns(layout: Layout, used: Sequence[Column]) -> list[Column]:
    """Columns of few distinct names or whole numbers, which may say whose row it is."""

    def may_be(column: Column) -> bool:
        is_label = column.kind == "text" or (
            column.kind == "number" and all(map(str.isdecimal, column.cells))
        )
        distinct = len(set(column.cells))
        return (
            is_label
            and distinct <= max(len(column.cells) / 2, 1)
            and not names.says(column.name, names.STATE)
        )

    found = [column for column in layout.columns if column not in used and may_be(column)]
    found.sort(key=lambda column: (not _names_machine(column), column.kind != "text"))
    return found[:_MAX_LABEL_COLUMNS]


def check_one_machine(time_s: Floats, labels: dict[Column, Labels]) -> None:
    """Refuse a log with a column that names several machines, or that sorts out its repeated times."""

    def disorder(times: Floats) -> int:
        return int(min(np.count_nonzero(times[1:] <= times[:-1]), np.count_nonzero(times[1:] >= times[:-1])))

    is_orderly = not disorder(time_s)
    for column, (texts, codes) in labels.items():
        named = [text for text in texts if text]
        if len(named) < 2 or (is_orderly and not _names_machine(column)):
            continue
        if not _names_machine(column):
            sample = slice(200_000 if disorder(time_s[:200_000]) else None)
            parts = [time_s[sample][codes[sample] == code] for code in range(min(len(texts), 50))]
            repeats = [len(part) - len(np.unique(part)) for part in (time_s[sample], *parts)]
            if repeats[0] < 0.2 * len(time_s[sample]) or sum(repeats[1:]) > 0.1 * repeats[0]:
                continue
        raise InputError(
            f"holds the rows of several machines or quantities: column {quoted(column.title)} has "
            f"{listing(named)}; choose one, as with {option('where', {column.title: named[0]})}"
        )


def _names_machine(column: Column) -> bool:
    """As "Machine" and "device_id" do, and "Machine program" does not."""
    rest = [word for word in names.words(column.name) if word not in ("id", "name", "no", "nr", "number")]
    return len(rest) == 1 and bool(names.MACHINE.fullmatch(rest[0]))
