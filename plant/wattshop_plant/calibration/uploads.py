"""Gather a stream of requests into logs, which wait in temporary files, a batch at a time, to be read."""

import functools
import hashlib
import itertools
import tempfile
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from wattshop.v1.calibration_service_pb2 import CalibrateRequest, CalibrateSettings, LogHeader
from wattshop.v1.metering_pb2 import Records
from wattshop_ingest.errors import InputError
from wattshop_plant import scratch
from wattshop_plant.models import SHOP, label

MAX_LOGS = 50_000  # Their results still fit a default client's 4 MiB, with names of a usual length.
MAX_MACHINES = 1000
# A batch is handed on once it has this much. On a server, each waits for a worker.
_BATCH_LOGS = 1000
_BATCH_BYTES = 64 * 2**20
_MAX_RECORD_BYTES = 64 * 2**20
_MAX_ID_LENGTH = 200
_MAX_TEXT_LENGTH = 1000
_EMPTY_SHA256 = hashlib.sha256().hexdigest()
_BYTES = ("data", "state_log_data", None)  # An empty message is as good as no bytes.


@dataclass
class Upload:
    """One log. If its bytes came, it has a path, and the header's digests are theirs."""

    machine: str
    header: LogHeader
    path: Path | None = None
    state_log: Path | None = None
    recorded: bool = False  # Whether records settle its states.


def machine_named(machine: str, shop: bool, prefix: str = "") -> str:
    """The id that a request's fields `machine` and `shop` name."""
    if shop == bool(machine):
        raise InputError(f"{prefix}machine: give either a machine's id or `shop`")
    if len(machine) > _MAX_ID_LENGTH or machine != machine.strip() or machine == label(SHOP):
        raise InputError(
            f"{prefix}machine: {machine[:50]!r} cannot be an id, which has at most {_MAX_ID_LENGTH} "
            f"characters and no blank at either end, and is not {label(SHOP)!r}"
        )
    return machine


def options_digest(header: LogHeader) -> str:
    return hashlib.sha256(header.options.SerializeToString(deterministic=True)).hexdigest()[:16]


def reading_digest(header: LogHeader) -> str:
    """Stands for all that decides, beside the file itself, what is read from it."""
    records = f"records={header.use_records}" if header.HasField("use_records") else ""
    return options_digest(header) + header.state_log_sha256.lower()[:16] + records


def too_large(size_bytes: int, max_bytes: int | None) -> str:
    """Why a log of this size is refused, or nothing."""
    if max_bytes is None or size_bytes <= max_bytes:
        return ""
    return (
        f"is larger than the server's limit of {max_bytes / 2**20:g} MiB for an upload. "
        "Pack it with gzip, split it, or raise `max_upload_mb`"
    )


def receive(
    requests: Iterable[CalibrateRequest], max_bytes: int | None
) -> tuple[CalibrateSettings, Records, Generator[list[Upload], None, None]]:
    """The settings, the records, and batches of logs, whose files last until the next is asked for."""
    stream, settings, records, size_bytes = iter(requests), CalibrateSettings(), Records(), 0
    request = next(stream, None)
    if request is not None and request.HasField("settings"):
        settings, request = request.settings, next(stream, None)
    while request is not None and request.HasField("records"):
        size_bytes += request.ByteSize()
        if size_bytes > _MAX_RECORD_BYTES:
            raise InputError(f"records: are past the limit of {_MAX_RECORD_BYTES >> 20} MiB. Send fewer days")
        records.MergeFrom(request.records)
        request = next(stream, None)
    return settings, records, _batches(request, stream, max_bytes)


def _batches(
    request: CalibrateRequest | None, stream: Iterator[CalibrateRequest], max_bytes: int | None
) -> Generator[list[Upload], None, None]:
    if request is None:
        raise InputError("header: the upload has no log")
    numbers = itertools.count(1)
    machines: set[str] = set()
    while request is not None:
        with ExitStack() as stack:
            folder = functools.cache(lambda: stack.enter_context(scratch.folder()))
            batch: list[Upload] = []
            size_bytes = 0
            while request is not None and len(batch) < _BATCH_LOGS and size_bytes < _BATCH_BYTES:
                number = next(numbers)
                upload = _announced(request, number, max_bytes)
                machines.add(upload.machine)
                if len(machines) > MAX_MACHINES:
                    raise InputError(
                        f"header.machine: a call names at most {MAX_MACHINES:,} machines. Send them in parts"
                    )
                log, states = _Spool(folder, f"{number}-log"), _Spool(folder, f"{number}-states")
                request = _fill(upload, log, states, stream, max_bytes)
                batch.append(upload)
                size_bytes += upload.header.ByteSize() + log.size + states.size
            yield batch


def _announced(request: CalibrateRequest, number: int, max_bytes: int | None) -> Upload:
    if not request.HasField("header"):
        raise InputError(
            "header: send the settings first and once, then any records, then each log's header and its bytes"
        )
    if number > MAX_LOGS:
        raise InputError(f"header: a call takes at most {MAX_LOGS:,} logs. Move the old ones away")
    header = LogHeader()
    header.CopyFrom(request.header)
    header.name = header.name[-_MAX_TEXT_LENGTH:] or f"log {number}"
    header.sha256 = header.sha256.lower()
    header.error = header.error[:_MAX_TEXT_LENGTH] or too_large(header.size_bytes, max_bytes)
    return Upload(machine_named(header.machine, header.shop, "header."), header)


def _fill(
    upload: Upload, log: "_Spool", states: "_Spool", stream: Iterator[CalibrateRequest], max_bytes: int | None
) -> CalibrateRequest | None:
    """Take a log's bytes from the stream. Returns the request that follows them."""
    header = upload.header
    while (request := next(stream, None)) is not None and request.WhichOneof("part") in _BYTES:
        size_bytes = log.size + states.size + len(request.data) + len(request.state_log_data)
        if refusal := too_large(size_bytes, max_bytes):
            raise InputError(f"{header.name}: {refusal}")
        log.write(request.data)
        states.write(request.state_log_data)
    if 0 < log.size + states.size < header.size_bytes:
        header.error = f"only {log.size + states.size:,} of its {header.size_bytes:,} bytes came"
        if request is None:  # The client is gone, and more logs may have been meant to follow.
            raise InputError(f"{header.name}: {header.error}")
    if log.size or header.sha256 in ("", _EMPTY_SHA256):
        upload.path, header.sha256 = log.finish()
        if states.size or header.state_log_sha256:
            upload.state_log, header.state_log_sha256 = states.finish()
    return request


class _Spool:
    """A temporary file. It and its folder are made at the first use."""

    def __init__(self, folder: Callable[[], Path], name: str) -> None:
        self.size = 0
        self._digest = hashlib.sha256()
        self._folder = folder
        self._name = name

    def write(self, data: bytes) -> None:
        if data:
            self._append(data)
            self._digest.update(data)
            self.size += len(data)

    def finish(self) -> tuple[Path, str]:
        return self._append(b""), self._digest.hexdigest()

    def _append(self, data: bytes) -> Path:
        try:
            path = self._folder() / self._name
            with path.open("ab") as file:
                file.write(data)
        except OSError as error:
            cause = f"{error.strerror}. A log waits there while it is read: make room, or set TMPDIR"
            raise OSError(error.errno, cause, tempfile.tempdir or "the temporary folder") from error
        return path
