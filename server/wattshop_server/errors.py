"""The server's own errors."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import grpc


class ConfigError(ValueError):
    """An option, or a file that it names, cannot be used. The text names the option and the fix."""


class CallError(Exception):
    """Ends a call with a status. `reason` is the constant by which programs tell it from others."""

    def __init__(
        self, code: "grpc.StatusCode", reason: str, message: str, retry_s: float | None = None
    ) -> None:
        super().__init__(message)
        self.code = code
        self.reason = reason
        self.retry_s = retry_s


class WorkerFaultError(Exception):
    """An exception in a worker that nobody expected. Its text is the traceback."""
