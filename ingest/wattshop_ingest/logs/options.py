"""Checks of the reading options that need no file."""

import math

from wattshop.v1.log_pb2 import LogOptions
from wattshop_ingest.errors import InputError, errors_naming
from wattshop_ingest.logs.cells import UNITS
from wattshop_ingest.logs.energy import ENERGY_KINDS
from wattshop_ingest.logs.layout import NAMED_DELIMITERS
from wattshop_ingest.logs.named_states import state_patterns
from wattshop_ingest.read.times import DATE_ORDERS, zone_named
from wattshop_ingest.read.units import SECONDS, unit_of
from wattshop_ingest.read.wording import check_choice, quoted

_THRESHOLDS = ("off_below_w", "standby_below_w", "processing_above_w")
_LARGEST = 1e12


def check_options(options: LogOptions, *, has_state_log: bool = False) -> None:
    """Raises InputError."""
    check_choice("unit", unit_of(options.unit) or options.unit or None, UNITS)
    check_choice("date_order", options.date_order or None, DATE_ORDERS)
    check_choice("time_unit", options.time_unit or None, SECONDS)
    check_choice("energy_kind", options.energy_kind or None, ENERGY_KINDS)
    check_choice("decimal_mark", options.decimal_mark or None, (".", ","))
    _check_numbers(options)
    delimiter = NAMED_DELIMITERS.get(options.delimiter, options.delimiter)
    if len(delimiter.encode()) > 1 or delimiter.isalnum() or delimiter in ('"', "\n", "\r", "\0"):
        raise InputError(f'`delimiter`: {quoted(delimiter)} is not one ASCII mark, "tab" or "space"')
    with errors_naming("`time_zone`"):
        zone_named(options.time_zone or "UTC")
    if options.time_columns and options.HasField("sample_period_s"):
        raise InputError("`time_columns` and `sample_period_s` exclude each other; pass one")
    if state_patterns(options) and not (options.state_column or has_state_log):
        raise InputError("states are named, but not their column; pass `state_column` or `state_log`")


def _check_numbers(options: LogOptions) -> None:
    given = {field.name: value for field, value in options.ListFields()}
    least = dict.fromkeys((*_THRESHOLDS, "max_dip_s", "header_line"), 0.0)
    least |= {"sample_period_s": 1e-9, "max_gap_s": 1e-9, "max_power_w": 1e-9, "scale": -_LARGEST}
    for name in least.keys() & given.keys():
        is_allowed = least[name] <= given[name] <= (math.inf if name == "max_gap_s" else _LARGEST)
        if not is_allowed or (name == "scale" and not given[name]):
            wanted = "other than 0" if name == "scale" else "above 0" if least[name] else "from 0 up"
            raise InputError(f"`{name}`: must be a number {wanted}, not {given[name]:g}")
    limits = [given[name] for name in _THRESHOLDS if given.get(name)]
    if limits != sorted(limits):
        raise InputError("`off_below_w`, `standby_below_w` and `processing_above_w` must rise in this order")
