"""Files in, messages out: power logs, prices and problems.

Each reader is imported when it is first used, as some need pandas, which is slow to load.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from wattshop_ingest.errors import InputError

if TYPE_CHECKING:
    from wattshop_ingest.logs.log import Log, State
    from wattshop_ingest.logs.reader import read_log

_MODULES = {
    "Log": "logs.log",
    "State": "logs.log",
    "read_log": "logs.reader",
}

__all__ = [
    "InputError",
    "Log",
    "State",
    "read_log",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
