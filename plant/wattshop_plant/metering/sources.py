"""Which records count for a machine: those of tables where they reach, and else the floor's bookings."""

import sqlite3
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from wattshop_ingest.read.cells import fold
from wattshop_plant.floor import ledger as floor_ledger
from wattshop_plant.floor.records import records_of
from wattshop_plant.floor.state import State, latest_state
from wattshop_plant.metering import ledger
from wattshop_plant.metering.runs import Record, Runs, runs_of


class Found(NamedTuple):
    runs: Runs
    needs_zone: bool  # Whether it has bookings of a floor whose clock is not UTC.


class RecordSources:
    """`tables` has records that are not stored, by the machines' folded names."""

    def __init__(self, db: sqlite3.Connection, tables: dict[str, list[Record]]) -> None:
        self._db, self.tables = db, tables

    @cached_property
    def floor_zone(self) -> str:
        is_empty = floor_ledger.etag(self._db) == floor_ledger.EMPTY_ETAG
        return "" if is_empty else floor_ledger.shop(self._db).time_zone

    def of(self, machine: str, start_s: float, end_s: float) -> Found:
        """Of the records that touch a span."""
        table = ledger.records(self._db, machine, start_s, end_s, booked=False)
        if given := self.tables.get(fold(machine)):
            table = _outside(table, given) + _touching(given, start_s, end_s)
        stored = ledger.records(self._db, machine, start_s, end_s, booked=True)
        booked = [each for each in stored if each.job not in self._live_jobs]
        booked = _outside(booked + _touching(self._live.get(fold(machine), []), start_s, end_s), table)
        if not any(each.exact for each in (*table, *booked)):
            booked = []
        return Found(runs_of(table + booked), bool(booked) and self.floor_zone not in ("", "UTC"))

    def has_any(self, machine: str) -> bool:
        name = fold(machine)
        stored = self._db.execute("SELECT 1 FROM records WHERE machine = ? AND exact LIMIT 1", (name,))
        return (
            name in self.tables or bool(stored.fetchone()) or any(r.exact for r in self._live.get(name, ()))
        )

    @cached_property
    def _state(self) -> State | None:
        return latest_state(self._db)

    @cached_property
    def _live_jobs(self) -> set[str]:
        return {work.job.id for work in self._state.ordered} if self._state else set()

    @cached_property
    def _live(self) -> dict[str, list[Record]]:
        return records_of(self._state, self._live_jobs) if self._state else {}


def _touching(records: Sequence[Record], start_s: float, end_s: float) -> list[Record]:
    return [each for each in records if each.end_s > start_s and each.start_s < end_s]


def _outside(records: list[Record], table: Sequence[Record]) -> list[Record]:
    if not table:
        return records
    start_s, end_s = ledger.spanned(table)
    return [each for each in records if each.end_s <= start_s or each.start_s >= end_s]
