"""Structured logs: one line of JSON an event, with the id of the request that caused it."""

import json
import logging
from contextvars import ContextVar
from datetime import UTC, datetime

request_id: ContextVar[str] = ContextVar("request_id", default="")

_logger = logging.getLogger("wattshop")
_logger.addHandler(logging.NullHandler())


def log(
    message: str, level: int = logging.INFO, error: BaseException | None = None, **fields: object
) -> None:
    """`message` is a constant to search for; what varies goes in the fields. Empty fields are left out."""
    fields = {"request_id": request_id.get(), **fields}
    shown = {name: value for name, value in fields.items() if value not in (None, "")}
    _logger.log(level, message, exc_info=error, extra={"fields": shown})


def log_to_stderr() -> None:
    """Write the server's events, and other libraries' warnings, as JSON."""
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonFormatter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    logging.captureWarnings(True)
    _logger.setLevel(logging.INFO)


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "message": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)
