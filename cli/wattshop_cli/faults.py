"""The solver names a fault by its field. People need the file, the cell or the flag that it came from."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from wattshop_ingest.errors import InputError
from wattshop_ingest.problems import ProblemFile
from wattshop_solver.model.errors import ProblemError

_MAX_FAULTS = 20


@contextmanager
def placed(file: ProblemFile, origins: Mapping[str, str | Path | None]) -> Iterator[None]:
    """Turns a ProblemError into an InputError. `origins` has the flag or file of fields from elsewhere."""
    try:
        yield
    except ProblemError as error:
        shown = error.violations[:_MAX_FAULTS]
        lines = [
            f"{_origin(field, origins) or file.place_of(field)}: {description}"
            for field, description in shown
        ]
        if len(error.violations) > len(shown):
            lines.append(f"and {len(error.violations) - len(shown)} more")
        raise InputError("\n       ".join(lines)) from None


def _origin(field: str, origins: Mapping[str, str | Path | None]) -> str | None:
    for prefix, origin in origins.items():
        if origin and re.match(rf"{re.escape(prefix)}($|[.\[])", field):
            return (
                origin if isinstance(origin, str) else _within(origin, field.removeprefix(prefix).lstrip("."))
            )
    return field if field.startswith("settings") else None


def _within(path: Path, field: str) -> str:
    return f"{path}: {field}" if field else str(path)
