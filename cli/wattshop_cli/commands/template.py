"""`wattshop template`: a workbook of orders to start from."""

import errno
from pathlib import Path
from typing import Annotated

import typer

from wattshop_cli import terminal


def template(
    path: Annotated[Path, typer.Argument(metavar="FILE.xlsx", help="Where to write it.")] = Path(
        "orders.xlsx"
    ),
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Write a filled-in workbook of orders to start from."""
    from wattshop_ingest.tables import write_template

    if path.exists() and not force:
        raise FileExistsError(errno.EEXIST, "exists; give another name, or --force to replace it", str(path))
    write_template(path)
    terminal.note(f"Wrote {path}. Put in your own orders, then give it to `wattshop solve`.")
