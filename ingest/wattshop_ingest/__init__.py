"""Files in, messages out: power logs, records, prices and problems.

Each reader is imported when it is first used, as some need pandas, which is slow to load.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from wattshop_ingest.errors import InputError

if TYPE_CHECKING:
    from wattshop_ingest.logs.log import Log, State
    from wattshop_ingest.logs.reader import read_log
    from wattshop_ingest.prices import read_base_load, read_carbon, read_generation, read_prices
    from wattshop_ingest.problems import ProblemFile, read_problem, read_result, read_schedule
    from wattshop_ingest.records import read_records

_MODULES = {
    "Log": "logs.log",
    "State": "logs.log",
    "read_log": "logs.reader",
    "read_base_load": "prices",
    "read_carbon": "prices",
    "read_generation": "prices",
    "read_prices": "prices",
    "ProblemFile": "problems",
    "read_problem": "problems",
    "read_records": "records",
    "read_result": "problems",
    "read_schedule": "problems",
}

__all__ = [
    "InputError",
    "Log",
    "ProblemFile",
    "State",
    "read_base_load",
    "read_carbon",
    "read_generation",
    "read_log",
    "read_prices",
    "read_problem",
    "read_records",
    "read_result",
    "read_schedule",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
