"""What people see: tables on stdout; notes, warnings and progress on stderr; and their units."""

import re
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Protocol

from wattshop_cli.option_names import with_flags

if TYPE_CHECKING:
    from google.protobuf.message import Message

OFTEN_NONE = ("setup_time", "late_jobs")
"""Objectives that are not shown where they are 0, unless they are chosen."""

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_QUANTITY = re.compile(r"-?$|[-+]?\d[\d,.:]*( ?[^\s\d]+)?$")
_SECONDS_BETWEEN_LOG_LINES = 5.0


def kw(watts: float) -> str:
    """Kilowatts to the watt, without the unit."""
    return f"{watts / 1000:z,.3f}"


def kwh(joules: float) -> str:
    """Kilowatt-hours to the watt-hour, without the unit."""
    return f"{joules / 3.6e6:z,.3f}"


def hms(seconds: float) -> str:
    """h:mm:ss, with hours past 24. Under an hour, where it can tell two plans apart, a tenth is kept."""
    tenths = round(abs(seconds) * 10) if abs(seconds) < 3600 else round(abs(seconds)) * 10
    whole, tenth = divmod(tenths, 10)
    sign = "-" if seconds < 0 and tenths else ""
    return f"{sign}{whole // 3600}:{whole // 60 % 60:02}:{whole % 60:02}" + (f".{tenth}" if tenth else "")


def say(text: str = "") -> None:
    """Print a line of the answer on stdout."""
    print(_printable(text))


def print_json(message: "Message") -> None:
    from wattshop_ingest.json_files import to_json

    print(to_json(message))


def note(text: str) -> None:
    """Print a line on stderr, where it stays out of piped output."""
    print(_printable(text), file=sys.stderr, flush=True)


def warn(text: str) -> None:
    note(f"warning: {with_flags(text)}")


def table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print columns on stdout, numbers to the right. No cell is cut or read as markup."""
    from rich.cells import cell_len

    lines = [[_printable(" ".join(cell.splitlines())) for cell in row] for row in (headers, *rows)]
    for position in range(len(headers)):
        width = max(cell_len(line[position]) for line in lines)
        numeric = all(_QUANTITY.match(line[position]) for line in lines[1:])
        for line in lines:
            padding = " " * (width - cell_len(line[position]))
            line[position] = padding + line[position] if numeric else line[position] + padding
    for line in lines:
        print("  ".join(line).rstrip())


class Advance(Protocol):
    def __call__(self, fraction: float | None, detail: str = "", /) -> None:
        """Report the share done, from 0 to 1 or None if unknown, and a few words on the state."""


@contextmanager
def progress(label: str) -> Iterator[Advance]:
    """A bar on stderr that goes when the work ends. Without a terminal, a line every five seconds."""
    if not sys.stderr.isatty():
        yield _log_lines(label)
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    with Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.fields[detail]}", markup=False),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=5,
    ) as bar:
        task = bar.add_task(_printable(label), total=None, detail="")

        def advance(fraction: float | None, detail: str = "", /) -> None:
            total = None if fraction is None else 1
            bar.update(task, total=total, completed=min(fraction or 0, 0.999), detail=_printable(detail))

        yield advance


def _log_lines(label: str) -> Advance:
    last_s = time.monotonic()

    def advance(fraction: float | None, detail: str = "", /) -> None:
        nonlocal last_s
        if time.monotonic() - last_s >= _SECONDS_BETWEEN_LOG_LINES:
            last_s = time.monotonic()
            share = "" if fraction is None else f"{min(fraction, 1):.0%}"
            note(f"{label}: {', '.join(filter(None, [share, detail]))}")

    return advance


def _printable(text: str) -> str:
    """Names come from users' files, and must not steer the terminal."""
    return _CONTROL_CHARACTERS.sub(lambda found: f"\\x{ord(found[0]):02x}", text)
