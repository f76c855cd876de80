"""A reconciliation in the terminal."""

from wattshop.v1.metering_pb2 import Reconciliation
from wattshop_cli.reconciliation import tables
from wattshop_cli.reconciliation.sentences import summary
from wattshop_cli.terminal import say, table

_MOST_ROWS = 12


def print_reconciliation(answer: Reconciliation) -> None:
    """Long tables are left to the report and the workbook."""
    say("\n".join(summary(answer)))
    _show("Machines", tables.machines(answer))
    _show("Where the energy went", tables.balances(answer))
    if len(answer.days) <= _MOST_ROWS:
        _show("Days", tables.days(answer))
    parts = sorted(answer.parts, key=lambda each: -each.metered.energy_j)
    some = f", the {_MOST_ROWS} of {len(parts):,} that took most" if len(parts) > _MOST_ROWS else ""
    _show(f"Parts{some}", tables.work(answer, parts[:_MOST_ROWS]))


def _show(title: str, columns: tables.Table) -> None:
    if columns:
        say(f"\n{title}")
        table([each.title for each in columns], zip(*(each.texts() for each in columns), strict=True))
