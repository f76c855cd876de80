"""Whether a file is a plan as wattshop wrote it, so that replacing it loses nobody's work."""

import csv
import io
import math
import re
from collections.abc import Sequence
from datetime import datetime
from itertools import groupby, pairwise
from pathlib import Path
from zipfile import BadZipFile, ZipFile

from wattshop.v1.problem_pb2 import Problem
from wattshop_ingest.errors import InputError
from wattshop_ingest.tables import writing
from wattshop_ingest.tables.plan_seals import CHECKSUM, checksum_column, workbook_seal
from wattshop_ingest.tables.plans import AS_PLANNED, options_on, shop_zone

_MAX_BYTES = 64 * 2**20  # More than any plan has.
_TITLES = {
    *("Machine", "Job", "Operation", "Speed", "Family", AS_PLANNED),
    *(f"{time}{unit}" for time in ("Start", "End", "Setup from") for unit in ("", " (s)")),
}


def check_replaceable(path: Path, problem: Problem) -> None:
    """Raises InputError unless `path` is free, empty, or a plan that nobody has changed.

    `problem` is the one whose plan is to be written. It helps to judge a plan that has no checksum.
    """
    if not path.is_file() or not (size := path.stat().st_size):
        return
    unedited = _workbook_is_unedited if path.suffix.lower() == ".xlsx" else _csv_is_unedited
    try:
        if size <= _MAX_BYTES and unedited(path, problem):
            return
    except (ValueError, KeyError, csv.Error, BadZipFile):
        pass  # Then it is not even in the form of a plan.
    raise InputError(
        f"{path}: has been edited or saved by another program, and those changes would be lost. Write the "
        "new plan to another name, or rename or delete this file first"
    )


def _csv_is_unedited(path: Path, problem: Problem) -> bool:
    rows = list(filter(None, csv.reader(io.StringIO(path.read_bytes().decode("utf-8-sig"), newline=""))))
    if rows and rows[0][-1] == CHECKSUM:
        return [row[-1] for row in rows] == checksum_column([row[:-1] for row in rows])
    return _agrees_with_itself(rows, problem, in_csv=True)


def _workbook_is_unedited(path: Path, problem: Problem) -> bool:
    with ZipFile(path) as archive:
        if archive.comment:
            return archive.comment == workbook_seal(archive)
        # A spreadsheet program names itself when it saves, and a comment or a picture adds a part.
        sheets = [name for name in archive.namelist() if name.startswith("xl/worksheets/")]
        if (
            sheets != ["xl/worksheets/sheet1.xml"]
            or sum(part.file_size for part in archive.infolist()) > _MAX_BYTES
            or b"Openpyxl" not in archive.read("docProps/app.xml")
        ):
            return False

    from openpyxl import load_workbook  # It is slow to load.

    sheet = load_workbook(path).worksheets[0]
    rows = [["" if value is None else str(value) for value in row] for row in sheet.values]
    return sheet.auto_filter.ref == sheet.dimensions and _agrees_with_itself(rows, problem, in_csv=False)


def _agrees_with_itself(rows: Sequence[Sequence[str]], problem: Problem, *, in_csv: bool) -> bool:
    """A plan of release 1.0.0 has no checksum, but each row repeats its times and option in As planned."""
    if len(rows) < 2 or not _TITLES.issuperset(rows[0]):
        return False
    entries = [dict(zip(rows[0], row, strict=True)) for row in rows[1:]]
    lanes = [list(lane) for _, lane in groupby(entries, key=lambda entry: entry["Machine"])]
    return (
        len(lanes) == len({entry["Machine"] for entry in entries})
        and all(_planned(a)[1] <= _planned(b)[0] + 1e-5 for lane in lanes for a, b in pairwise(lane))
        and _times_are_as_planned(entries, problem)
        and _work_is_as_planned(entries, problem, in_csv)
    )


def _planned(entry: dict[str, str]) -> tuple[float, float, int]:
    start_s, end_s, option = entry[AS_PLANNED].split("/")
    return float(start_s), float(end_s), int(option)


def _times_are_as_planned(entries: Sequence[dict[str, str]], problem: Problem) -> bool:
    """The seconds are those planned, and all clock times count from one start, the problem's or another."""
    zone = shop_zone(problem)
    zeros_s: list[set[float]] = []  # Two for a clock time that occurs twice in the autumn.
    for entry in entries:
        if not re.fullmatch(r"[-\d:. ]*", entry.get("Setup from", "") + entry.get("Setup from (s)", "")):
            return False
        for title, planned_s in zip(("Start", "End"), _planned(entry), strict=False):
            if not math.isclose(float(entry[f"{title} (s)"]), planned_s, rel_tol=1e-12, abs_tol=1e-6):
                return False
            if title in entry:
                clock = datetime.fromisoformat(entry[title])
                zeros_s.append(
                    {clock.replace(tzinfo=zone, fold=fold).timestamp() - planned_s for fold in (0, 1)}
                )
    # Clock times are rounded up to the second.
    return not zeros_s or any(
        all(any(abs(each - zero_s) < 1 for each in others) for others in zeros_s) for zero_s in zeros_s[0]
    )


def _work_is_as_planned(entries: Sequence[dict[str, str]], problem: Problem, in_csv: bool) -> bool:
    """Of the jobs that the problem still has, no row is missing or has another family, machine or speed."""
    written = writing.guarded if in_csv else writing.printable
    rows = {(entry["Job"], entry["Operation"]): entry for entry in entries}
    listed = {job for job, _ in rows}
    for job in (job for job in problem.jobs if written(job.id) in listed):
        for position, operation in enumerate(job.operations):
            entry = rows.get((written(job.id), written(operation.id or str(position))))
            if entry is None or entry.get("Family", "") != written(operation.family):
                return False
            option = _planned(entry)[2]
            if 0 <= option < len(operation.options):
                machine = operation.options[option].machine
                speeds = options_on(operation, machine)
                speed = str(speeds.index(option) + 1) if len(speeds) > 1 else ""
                if (entry["Machine"], entry.get("Speed", "")) != (written(machine), speed):
                    return False
    return len(rows) == len(entries)
