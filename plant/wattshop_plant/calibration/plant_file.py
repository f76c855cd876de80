"""plant.toml: where each machine's logs are, how to read them, and the policy."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

from google.protobuf.descriptor import FieldDescriptor

from wattshop.v1.calibration_service_pb2 import CalibrateSettings
from wattshop.v1.log_pb2 import LogOptions
from wattshop.v1.metering_pb2 import Span
from wattshop_ingest.errors import InputError
from wattshop_ingest.read.settings import read_toml
from wattshop_ingest.read.times import parse_moment
from wattshop_ingest.read.wording import did_you_mean
from wattshop_ingest.records import RecordFile
from wattshop_ingest.tables.options import TableOptions
from wattshop_plant.calibration.log_files import LogFile, find_logs
from wattshop_plant.calibration.policy import DEFAULTS
from wattshop_plant.calibration.uploads import machine_named
from wattshop_plant.models import SHOP

# A key, the policy's field for it, and the factor from one to the other.
_POLICY = {
    "window_days": ("window_s", 86400),
    "min_state_s": ("min_state_s", 1),
    "max_jump_percent": ("max_jump", 0.01),
    "keep_days": ("keep_s", 86400),
}
_REFERENCE = {"reference_from": "start_clock", "reference_to": "end_clock"}
_OPTIONS = LogOptions.DESCRIPTOR.fields_by_name


class PlantFile(NamedTuple):
    files: list[LogFile]
    settings: CalibrateSettings
    tables: list[RecordFile]
    warnings: list[str]


class _WrongKeyError(Exception):
    """Its text begins with the key's place in the file."""


def read_plant_file(path: Path) -> PlantFile:
    """Paths count from the file's own folder. Raises InputError, naming the key, before any log is read."""
    try:
        return _plant(read_toml(path), path.parent)
    except _WrongKeyError as error:
        raise InputError(f"{path}: {error}") from None


def _plant(document: dict[str, Any], base: Path) -> PlantFile:
    _check_keys(document, [*_POLICY, *_REFERENCE, "records", "defaults", "machines", "shop", "orders"], "")
    plant = PlantFile([], CalibrateSettings(reference=_reference(document)), [], [])
    for key, (field, factor) in _POLICY.items():
        if key in document:
            value = _number(document[key], key)
            if value < 0 or (value == 0 and key != "min_state_s"):
                raise _WrongKeyError(f"{key}: must be above 0")
            setattr(plant.settings.policy, field, value * factor)
    if 0 < plant.settings.policy.keep_s < (plant.settings.policy.window_s or DEFAULTS.window_s):
        raise _WrongKeyError("keep_days: must be at least window_days")

    defaults = _table(document.get("defaults", {}), "defaults")
    _check_keys(defaults, _OPTIONS, "defaults.")
    shared = _options(defaults, "defaults.")
    plant.tables.extend(_tables(document.get("records", []), "records", base, "", shared))
    sections = {}
    for machine, section in _table(document.get("machines", {}), "machines").items():
        try:
            sections[machine_named(machine, shop=False)] = (f"machines.{machine}", section)
        except InputError:
            raise _WrongKeyError(f"machines: {machine!r} cannot be a machine's id") from None
    if "shop" in document:
        sections[SHOP] = ("shop", document["shop"])
    if not sections:
        raise _WrongKeyError('names no logs. Add a section like [machines.M1] with logs = "FOLDER"')

    for machine, (place, section) in sections.items():
        section = defaults | _table(section, place)
        files = _files(machine, section, f"{place}.", base)
        if (own := section.get("records", True)) is not True and files:
            tables = _tables(own or [], f"{place}.records", base, machine, files[0].options)
            files = [
                replace(file, use_records=bool(tables) or (False if own is False else None)) for file in files
            ]
            plant.tables.extend(tables)
        plant.files.extend(files)
        if not files:
            plant.warnings.append(f"{place}.logs: there are no files")
    return plant


def _reference(document: dict[str, Any]) -> Span | None:
    """None keeps the store's span. An empty span, for which both keys are "", clears it."""
    if not document.keys() & _REFERENCE.keys():
        return None
    span = Span()
    for key in _REFERENCE if any(document.get(key) != "" for key in _REFERENCE) else ():
        if key not in document:
            raise _WrongKeyError(f"{key}: is missing. A reference span needs both of its ends")
        try:
            setattr(span, _REFERENCE[key], parse_moment(key, _text(document[key], key)).isoformat())
        except InputError as error:
            raise _WrongKeyError(str(error)) from None
    return span


def _tables(value: Any, place: str, base: Path, machine: str, of_logs: LogOptions) -> list[RecordFile]:
    """`value` has paths, or is a table with `files` and how to read them. The logs' clock is the default."""
    table = value if isinstance(value, dict) else {"files": value}
    _check_keys(table, ["files", "columns", "ignore", "time_zone", "date_order", "encoding"], f"{place}.")
    if "files" not in table:
        raise _WrongKeyError(f'{place}.files: is missing. Name a file, a folder or a pattern: files = "FILE"')
    columns = _table(table.get("columns", {}), f"{place}.columns")
    options = TableOptions(
        columns={theirs: _text(ours, f"{place}.columns") for theirs, ours in columns.items()},
        ignore=[_text(each, f"{place}.ignore") for each in _listed(table.get("ignore", []))],
        time_zone=_text(table.get("time_zone", of_logs.time_zone), f"{place}.time_zone"),
        date_order=_text(table.get("date_order", of_logs.date_order), f"{place}.date_order"),
        encoding=_text(table.get("encoding", ""), f"{place}.encoding") or None,
    )
    paths = (path for each in _listed(table["files"]) for path in find_logs(_path(each, place), base))
    return [RecordFile(path, machine, options) for path in dict.fromkeys(paths)]


def _files(machine: str, section: dict[str, Any], prefix: str, base: Path) -> list[LogFile]:
    _check_keys(section, ["logs", "state_log", "records", *_OPTIONS], prefix)
    places = [_path(each, f"{prefix}logs") for each in _listed(section.get("logs", []))]
    if not places:
        raise _WrongKeyError(f'{prefix}logs: is missing. Name a folder, a file or a pattern: logs = "FOLDER"')
    options = _options({key: value for key, value in section.items() if key in _OPTIONS}, prefix)
    state_log = _path(section["state_log"], f"{prefix}state_log") if "state_log" in section else None

    paths = dict.fromkeys(path for place in places for path in find_logs(place, base))
    states = {path: base / state_log.replace("{stem}", path.stem) for path in paths} if state_log else {}
    state_logs = set(states.values())
    return [
        LogFile(machine, _name(path, base), path, options, states.get(path))
        for path in paths
        if path not in state_logs
    ]


def _name(path: Path, base: Path) -> str:
    return str(path.relative_to(base) if path.is_relative_to(base) else path)


def _options(table: dict[str, Any], prefix: str) -> LogOptions:
    values: dict[str, Any] = {}
    for key, value in table.items():
        place, field = prefix + key, _OPTIONS[key]
        if key == "where":
            values[key] = {column: _text(each, place) for column, each in _table(value, place).items()}
        elif field.type == FieldDescriptor.TYPE_INT32:
            values[key] = _whole_number(value, place)
        else:
            convert = _text if field.type == FieldDescriptor.TYPE_STRING else _number
            many = field.is_repeated
            values[key] = [convert(each, place) for each in _listed(value)] if many else convert(value, place)
    return LogOptions(**values)


def _check_keys(table: dict[str, Any], known: Iterable[str], prefix: str) -> None:
    known = list(known)
    for key in table:
        if key not in known:
            hint = did_you_mean(key.replace("-", "_"), known)
            if key in (*_POLICY, *_REFERENCE):
                fix = "Move it to the top of the file, above the first section"
            elif not prefix and key in (*_OPTIONS, "logs"):
                fix = "Move it into a section such as [machines.M1]"
            elif prefix.startswith("machines.") and isinstance(table[key], dict) and not hint:
                fix = 'Put an id that has a dot in quotes: [machines."M1.2"]'
            else:
                fix = "" if hint else f"The keys are {', '.join(known)}"
            raise _WrongKeyError(f"{prefix}{key}: is not a key here{f'. {fix}' if fix else hint}")


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _table(value: Any, place: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        example = "[machines.M1]" if place == "machines" else f"[{place}]"
        raise _WrongKeyError(f"{place}: must be a table, begun by a line like {example}")
    return value


def _text(value: Any, place: str) -> str:
    """Numbers and dates count as text too, since people do not put such names and times in quotes."""
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise _WrongKeyError(f"{place}: must be text in quotes")
    return str(value)


def _path(value: Any, place: str) -> str:
    text = _text(value, place)
    if not text or re.search(r"[\x00-\x1f]", text):
        raise _WrongKeyError(
            f"{place}: {text!r} is not a path. Write a Windows path in single quotes, or with /"
        )
    return text


def _number(value: Any, place: str) -> float:
    if isinstance(value, str) and re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", value.strip()):
        value = float(value)
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < math.inf:
        raise _WrongKeyError(f"{place}: must be a number, with a decimal point and no unit")
    return float(min(max(value, -1e300), 1e300))


def _whole_number(value: Any, place: str) -> int:
    number = _number(value, place)
    if not number.is_integer() or not 0 <= number < 2**31:
        raise _WrongKeyError(f"{place}: must be a whole number from 0")
    return int(number)
