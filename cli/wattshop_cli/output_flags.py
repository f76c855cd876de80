"""The flags that say in what form a command gives its answer."""

from pathlib import Path
from typing import Annotated

import typer

from wattshop_cli.problem_flags import flag

JsonOption = Annotated[bool, typer.Option("--json", help="Print the answer as JSON, unrounded.")]
ReportOption = Annotated[Path | None, flag("FILE.html", "Write a report to look at in a browser.")]
OutputsOption = Annotated[
    list[Path] | None,
    typer.Option(
        "--output",
        "-o",
        metavar="FILE",
        help="Write the result (.json), or its recommended plan (.csv, .xlsx). May repeat.",
    ),
]
