"""The client's side of a calibration: find log files, and send the new ones to a store or a server."""

import functools
import glob
import hashlib
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol

from wattshop.v1 import calibration_service_pb2 as pb
from wattshop.v1.log_pb2 import LogOptions
from wattshop.v1.metering_pb2 import Records
from wattshop_ingest.errors import InputError
from wattshop_ingest.records import RecordFile, read_record_files
from wattshop_plant.models import SHOP

_CHUNK_BYTES = 2**20
_HEADERS_PER_CALL = 500
_RECORDS_PER_MESSAGE = 2000
_NO_RECORDS = Records()
# What file managers, spreadsheets and unfinished copies leave beside the logs.
_LITTER = (".*", "~$*", "*~", "*.tmp", "*.part", "*.partial", "*.filepart", "thumbs.db", "desktop.ini")


@dataclass(frozen=True)
class LogFile:
    machine: str
    name: str
    path: Path
    options: LogOptions
    state_log: Path | None = None
    use_records: bool | None = None
    error: str = ""  # Why it must fail unread.


def find_logs(place: str, base: Path) -> list[Path]:
    """The files of a folder, without its subfolders, or those that match a pattern; in order of name.

    Any other path is returned as it is, as is a folder that cannot be listed, to fail when it is sent.
    """
    written = Path(os.path.expanduser(place))  # noqa: PTH111 - Path's own raises for a name like "~$1.xlsx".
    path = base / written
    try:
        if path.is_dir():
            found = list(path.iterdir())
        elif path.exists() or not glob.has_magic(place):
            return [path]
        else:
            folder = base / next(each for each in written.parents if not glob.has_magic(str(each)))
            if not folder.is_dir():  # An unmounted share must not pass for a night without logs.
                return [folder]
            found = list(folder.glob(str(path.relative_to(folder))))
        return sorted(each for each in found if not each.is_dir() and not _is_litter(each))
    except (OSError, ValueError):
        return [path]


def _is_litter(path: Path) -> bool:
    return any(Path(path.name.lower()).match(pattern) for pattern in _LITTER)


def with_records(
    files: Sequence[LogFile], tables: Sequence[RecordFile]
) -> tuple[list[LogFile], Records, list[str]]:
    """The files, the records and warnings. A table that cannot be read fails the logs that it is for."""
    records, warnings, errors = Records(), [], {}
    for machine in dict.fromkeys(table.machine for table in tables):
        try:
            own, more = read_record_files(table for table in tables if table.machine == machine)
            if own.records and records.records and own.zone_unknown != records.zone_unknown:
                raise InputError("only some tables of records state their zone; give `time_zone`")
        except (InputError, OSError) as error:
            cause = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) else error
            errors[machine] = f"its records cannot be read: {cause}"
        else:
            records.MergeFrom(own)
            warnings += more

    def error_of(file: LogFile) -> str:
        is_spared = file.machine == SHOP or file.use_records is False
        return "" if is_spared else errors.get(file.machine if file.use_records else "", "")

    return [replace(file, error=error_of(file)) for file in files], records, warnings


class Receiver(Protocol):
    """The plant's own calibrations, or those of a server."""

    def find_new_logs(self, request: pb.FindNewLogsRequest, /) -> pb.FindNewLogsResponse: ...

    def calibrate(self, requests: Iterator[pb.CalibrateRequest], /) -> pb.CalibrateResponse: ...


def send(
    calibrations: Receiver,
    files: Sequence[LogFile],
    settings: pb.CalibrateSettings,
    on_progress: Callable[[str, float], None],
    records: Records = _NO_RECORDS,
) -> pb.CalibrateResponse:
    """One calibration from all the files. The response has a result for each, in the same order."""
    digest = functools.cache(_digest)  # Many logs may share one state log.
    headers = []
    for position, file in enumerate(files):
        on_progress(f"checking {file.name}", position / len(files))
        headers.append(_header(file, digest))

    needed: set[int] = set()
    for first in range(0, len(headers), _HEADERS_PER_CALL):
        request = pb.FindNewLogsRequest(headers=headers[first : first + _HEADERS_PER_CALL])
        needed.update(first + position for position in calibrations.find_new_logs(request).positions)

    def requests() -> Iterator[pb.CalibrateRequest]:
        yield pb.CalibrateRequest(settings=settings)
        for first in range(0, len(records.records), _RECORDS_PER_MESSAGE):
            some = records.records[first : first + _RECORDS_PER_MESSAGE]
            yield pb.CalibrateRequest(records=Records(records=some, zone_unknown=records.zone_unknown))
        total_bytes, sent_bytes = sum(headers[position].size_bytes for position in needed) or 1, 0
        for position, (file, header) in enumerate(zip(files, headers, strict=True)):
            for request in (
                _upload(file, header) if position in needed else [pb.CalibrateRequest(header=header)]
            ):
                sent_bytes += len(request.data) + len(request.state_log_data)
                on_progress(f"sending {file.name}", sent_bytes / total_bytes)
                yield request

    return calibrations.calibrate(requests())


def _digest(path: Path) -> tuple[str, int]:
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise OSError(0, "is a pipe or a device; save it as a file first", str(path))
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest(), file.tell()


def _header(file: LogFile, digest: Callable[[Path], tuple[str, int]]) -> pb.LogHeader:
    name = _valid_text(file.name)
    header = pb.LogHeader(machine=file.machine, shop=file.machine == SHOP, name=name, options=file.options)
    header.error = _valid_text(file.error)
    if file.use_records is not None:
        header.use_records = file.use_records
    try:
        sha256, header.size_bytes = digest(file.path)
        if file.state_log:
            header.state_log_sha256, state_log_bytes = digest(file.state_log)
            header.size_bytes += state_log_bytes
        header.sha256 = sha256
    except OSError as error:
        header.error = _cause(error, file)
    return header


def _upload(file: LogFile, header: pb.LogHeader) -> Iterator[pb.CalibrateRequest]:
    """Sends each file only up to its present size, as a logger may append to it meanwhile."""
    with ExitStack() as stack:
        paths = {"data": file.path} | ({"state_log_data": file.state_log} if file.state_log else {})
        try:
            opened = {part: stack.enter_context(path.open("rb")) for part, path in paths.items()}
            sizes = {part: os.fstat(each.fileno()).st_size for part, each in opened.items()}
            header.size_bytes = sum(sizes.values())
        except OSError as error:
            header.error, opened = _cause(error, file), {}
        yield pb.CalibrateRequest(header=header)
        try:
            for part, each in opened.items():
                while chunk := each.read(min(_CHUNK_BYTES, sizes[part] - each.tell())):
                    yield pb.CalibrateRequest(**{part: chunk})  # type: ignore[arg-type]
        except OSError:
            return  # The receiver sees that bytes are missing, and fails this log.


def _cause(error: OSError, file: LogFile) -> str:
    of_state_log = file.state_log is not None and error.filename == str(file.state_log)
    return _valid_text(f"its state log {file.state_log}: " * of_state_log + str(error.strerror or error))


def _valid_text(text: str) -> str:
    """A file's name need not be UTF-8, but a message's text must."""
    return text.encode(errors="replace").decode()
