"""The solver names a fault by its field. People need the file, the cell or the flag that it came from."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from wattshop.v1.problem_pb2 import Problem
from wattshop_ingest.errors import InputError
from wattshop_ingest.problems import ProblemFile, read_problem
from wattshop_solver.errors import ProblemError

_MAX_FAULTS = 20


@contextmanager
def placed(file: ProblemFile | Path, origins: Mapping[str, str | Path | None]) -> Iterator[None]:
    """Turns a ProblemError into an InputError. `origins` has the flag or file of fields from elsewhere."""
    try:
        yield
    except ProblemError as error:
        shown = error.violations[:_MAX_FAULTS]
        if isinstance(file, Path):
            try:
                file = read_problem(file)
            except (InputError, OSError):
                file = ProblemFile(Problem(), [], name=str(file))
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
