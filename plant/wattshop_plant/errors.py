"""What a plant raises, beside the errors of the solver and the readers."""


class NotFoundError(LookupError):
    """The store has no such calibration, held change or solve."""


class StoreError(Exception):
    """The store cannot be read or written. The failed change is not stored, not even in part."""
