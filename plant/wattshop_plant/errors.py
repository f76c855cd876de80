"""What a plant raises, beside the errors of the solver and the readers."""


class NotFoundError(LookupError):
    """The store has no such calibration, held change or solve."""


class StoreError(Exception):
    """The store cannot be read or written. The failed change is not stored, not even in part."""

    def __init__(self, message: str, sqlite_code: int = 0) -> None:
        super().__init__(message)
        self.sqlite_code = sqlite_code  # The primary result code behind it, if there is one.


class FloorError(Exception):
    """The floor is in no state for this. `reason` is the constant by which programs tell it from others."""

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(reason, message)
        self.reason, self.message = reason, message

    def __str__(self) -> str:
        return self.message


class ConflictError(FloorError):
    """Somebody else has changed the floor first."""
