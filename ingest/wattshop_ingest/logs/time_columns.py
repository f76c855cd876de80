"""Which columns hold the time, and what part of it each holds."""

import re
from typing import Literal, NamedTuple

import numpy as np

from wattshop.v1.log_pb2 import LogOptions
from wattshop_ingest.errors import InputError
from wattshop_ingest.logs import names
from wattshop_ingest.logs.layout import Column, Layout
from wattshop_ingest.read.stamps import Form, form_of
from wattshop_ingest.read.units import time_unit_of
from wattshop_ingest.read.wording import listing, quoted

# Spreadsheets count days from 1900.
SERIAL_OF_1970 = 25569
SERIALS = range(32_000, 80_000)

Role = Literal[
    "stamp", "date", "clock", "half", "number", "serial", "year", "month", "day", "h", "min", "s", "ms"
]
TimeColumns = dict[Column, Role]

_PARTS: dict[Role, re.Pattern[str]] = {
    "year": re.compile(r"year|yyyy|jahr|annee|ano|年"),
    "month": re.compile(r"month|monat|mois|mes|月"),
    "day": re.compile(r"day|tag|jour|dia|日"),
    "h": re.compile(r"hours?|stunde|heure|hora|时"),
    "min": re.compile(r"min|minutes?|minuto|分"),
    "s": re.compile(r"sec|seconds?|sekunde|seconde|segundo|秒"),
    "ms": re.compile(r"ms|msec|millis|milli ?se[ck]\w*|毫秒"),
}
_DATE = re.compile(r"date|datum|fecha|日期")
_CYCLE = re.compile(r"(durnorm|cycr|cycle length|zykluszeit|zyklusdauer)( \d+)?( m?s)?")
_DURATION = re.compile(r"(duration|interval|dauer|intervall|duree|duracion|intervalo|dt)( \w+)?")
_COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d[0-5]\d([0-5]\d)?)?")


class CycleColumn(NamedTuple):
    column: Column
    is_certain: bool  # A plain "duration" may be that of something else.


def choose_time(layout: Layout, options: LogOptions) -> TimeColumns:
    """The columns that hold the time. There are none if a sample period is given."""
    if options.HasField("sample_period_s"):
        return {}
    if options.time_columns:
        return _named([layout.find(key, "`time_columns`") for key in options.time_columns])
    columns = sorted(layout.columns, key=lambda column: not _shares_channel(column, layout, options))
    found = _from_text(columns) or _from_parts(columns) or _from_number(columns)
    if not found:
        raise InputError(
            f"has no column of times among {listing(column.title for column in layout.columns)}; "
            "name it with `time_columns`, or give the seconds between rows with `sample_period_s`"
        )
    return found


def find_cycle_column(layout: Layout, options: LogOptions) -> CycleColumn | None:
    """The column that says how long each sample was measured."""
    for column in sorted(layout.columns, key=lambda column: not _shares_channel(column, layout, options)):
        name = " ".join(names.words(column.name))
        if column.kind == "number" and (_CYCLE.fullmatch(name) or _DURATION.fullmatch(name)):
            return CycleColumn(column, bool(_CYCLE.fullmatch(name)))
    return None


def stated_time_unit(column: Column) -> str:
    """The unit that the column states, or nothing. A lone "m" may be metres."""
    stated = [word for word in (column.unit, *reversed(names.words(column.name))) if word != "m"]
    return next(filter(None, map(time_unit_of, stated)), "")


def role_of(column: Column) -> Role | None:
    """What a column of text holds, or one of dates without marks, such as 20260317."""
    if column.kind == "number":
        is_serial = all(
            len(cell) == 5 and cell.isdecimal() and int(cell) in SERIALS for cell in column.cells[:20]
        )
        if is_serial and names.says(column.name, _DATE):
            return "serial"
        is_compact = all(_COMPACT.fullmatch(cell) for cell in column.cells[:20])
        if not (is_compact and (names.says(column.name, names.TIME) or not column.name)):
            return None
    forms = _forms(column)
    if column.kind not in ("stamp", "number") or not forms:
        halves = {cell.upper() for cell in column.cells}
        return "half" if halves and halves <= {"AM", "PM"} else None
    if not any(each.has_clock for each in forms):
        return "date"
    return "stamp" if any(each.has_date for each in forms) else "clock"


def _forms(column: Column) -> list[Form]:
    return list(filter(None, map(form_of, column.cells[:50])))


def _shares_channel(column: Column, layout: Layout, options: LogOptions) -> bool:
    """An analyser's channels may each have their own time: tsnorm4 goes with p4."""
    if not options.power_columns:
        return False
    channel = names.words(layout.find(options.power_columns[0], "`power_columns`").name)[-1:]
    return "".join(channel).isdecimal() and names.words(column.name)[-1:] == channel


def _named(columns: list[Column]) -> TimeColumns:
    found: TimeColumns = {}
    for column in columns:
        role = role_of(column) or (_part_of(column) if len(columns) > 1 else None)
        if not role and column.kind != "number":
            example = quoted(next(filter(None, column.cells), ""))
            raise InputError(
                f"`time_columns`: {quoted(column.title)} holds no times that can be read: {example}"
            )
        found[column] = role or "number"
    if len(columns) >= 5 and set(found.values()) == {"number"}:
        return dict(zip(columns, _PARTS, strict=False))
    if len(set(found.values())) < len(found) or ("number" in found.values() and len(found) > 1):
        raise InputError(
            "`time_columns`: several columns must be parts of one time, such as a date and a clock"
        )
    return found


def _from_text(columns: list[Column]) -> TimeColumns:
    roles = {column: role for column in columns if (role := role_of(column))}

    def first(*wanted: Role) -> TimeColumns:
        """One that changes wins over a job's start or a date of export, and a stated zone over none."""
        fitting = [column for column, role in roles.items() if role in wanted]
        fitting.sort(
            key=lambda each: (
                len(set(each.cells)) < len(each.cells) / 100 + 1,
                names.says(each.name, names.END),
                not any(found.has_zone for found in _forms(each)),
            )
        )
        return {column: roles[column] for column in fitting[:1]}

    stamp, date, clock = first("stamp"), first("date", "serial"), first("clock")
    changes = any(len(set(column.cells)) > 2 for column in stamp)
    if stamp and (changes or not clock):
        found = stamp
    elif clock:
        # A workbook's dates have 0:00.
        found = (date or dict.fromkeys(stamp, "date")) | clock | first("half")
    elif date and (parts := _parts(columns, ("h", "min", "s"))):
        found = date | parts
    else:
        # A date that stays the same from row to row says less than a column of seconds.
        return {} if date and _from_number(columns) else date
    has_fraction = any("fraction" in each.text for column in found for each in _forms(column))
    fraction = {
        column: role
        for column, role in _parts(columns, ("ms",)).items()
        if not has_fraction and not np.any(column.numbers() >= 1000)
    }
    return found | fraction


def _from_parts(columns: list[Column]) -> TimeColumns:
    parts = _parts(columns, tuple(_PARTS))
    return parts if {"year", "month", "day", "h"} <= set(parts.values()) else {}


def _parts(columns: list[Column], wanted: tuple[Role, ...]) -> TimeColumns:
    by_role = {role: column for column in reversed(columns) if (role := _part_of(column)) and role in wanted}
    return {by_role[role]: role for role in wanted if role in by_role}


def _part_of(column: Column) -> Role | None:
    name = " ".join(names.words(column.name))
    return next(
        (role for role, form in _PARTS.items() if column.kind == "number" and form.fullmatch(name)), None
    )


def _from_number(columns: list[Column]) -> TimeColumns:
    """A column that runs one way, and is named as a time or, without a name, is as large as an epoch time."""
    for column in columns:
        if column.kind != "number" or names.meaning(column.name, column.unit):
            continue
        values = column.numbers()
        values = values[~np.isnan(values)]
        steps = np.diff(values)
        rises, falls = np.sum(steps > 0), np.sum(steps < 0)
        is_named = names.says(column.name, names.TIME) or (
            len(names.words(column.name)) < 2 and stated_time_unit(column)
        )
        is_epoch = len(values) and not column.name and column.position == 0 and values.min() > 9e8
        if (is_named or is_epoch) and min(rises, falls) <= 0.25 * max(rises, falls) and (rises or falls):
            return {column: "number"}
    return {}
