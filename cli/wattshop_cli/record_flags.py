"""The flags that name a table of records, and say how to read it."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

from wattshop_cli.problem_flags import flag

if TYPE_CHECKING:
    from wattshop.v1.log_pb2 import LogOptions
    from wattshop.v1.metering_pb2 import Span
    from wattshop_ingest.records import RecordFile


class RecordFlags(NamedTuple):
    records: Annotated[
        list[Path] | None,
        flag("FILE", "A table of what ran: machine, part, start, end. Default: the store's, and bookings."),
    ] = None
    column: Annotated[list[str] | None, flag("THEIRS=OURS", "What a column of the records stands for.")] = (
        None
    )
    ignore: Annotated[list[str] | None, flag("NAME", "A column or sheet of the records to leave out.")] = None
    reference_from: Annotated[str | None, flag("T", "The start of the span to state a saving against.")] = (
        None
    )
    reference_to: Annotated[str | None, flag("T", "Its end. A date alone is the start of that day.")] = None

    def files(self, machine: str, of_logs: "LogOptions") -> list["RecordFile"]:
        """The tables of records, which are read in the time zone and date order of the logs."""
        from wattshop_cli.flag_values import pairs
        from wattshop_ingest.records import RecordFile
        from wattshop_ingest.tables.options import TableOptions

        options = TableOptions(
            columns=pairs("--column", self.column, "Material=Part"),
            ignore=self.ignore or (),
            time_zone=of_logs.time_zone,
            date_order=of_logs.date_order,
        )
        return [RecordFile(path, machine, options) for path in self.records or ()]

    def reference(self, date_order: str) -> "Span | None":
        from wattshop.v1.metering_pb2 import Span
        from wattshop_ingest.errors import InputError
        from wattshop_ingest.read.times import parse_moment

        if self.reference_from is None and self.reference_to is None:
            return None
        if self.reference_from is None or self.reference_to is None:
            raise InputError("A reference span needs both --reference-from and --reference-to.")
        return Span(
            start_clock=parse_moment("--reference-from", self.reference_from, date_order).isoformat(),
            end_clock=parse_moment("--reference-to", self.reference_to, date_order).isoformat(),
        )
