"""What a table of orders may leave open, and how plant.toml keeps the answers."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypedDict, cast

from wattshop_ingest.errors import InputError, spelled
from wattshop_ingest.read.cell_values import DURATION, POWER
from wattshop_ingest.read.settings import read_toml
from wattshop_ingest.read.times import check_date_order
from wattshop_ingest.read.wording import check_choice, did_you_mean, quoted


class TableOptions(TypedDict, total=False):
    """docs/spreadsheets.md describes each."""

    start_time: str | None
    time_zone: str | None
    encoding: str | None
    date_order: str | None
    duration_unit: str | None
    power_unit: str | None
    duration_per: str | None
    machines_are: str | None
    columns: Mapping[str, str]
    status: Mapping[str, str]
    ignore: Sequence[str]


def check_options(options: TableOptions) -> None:
    check_date_order(options.get("date_order"))
    for quantity, unit in ((DURATION, options.get("duration_unit")), (POWER, options.get("power_unit"))):
        if unit and not quantity.size(unit):
            raise InputError(f"`{quantity.option}`: {quoted(unit)} is not one of {quantity.examples}")
    check_choice("duration_per", options.get("duration_per"), ("piece", "lot"))
    check_choice("machines_are", options.get("machines_are"), ("alternatives", "route"))
    for status in options.get("status", {}).values():
        check_choice("status", status, ("open", "running", "done"))


def read_options(path: Path) -> TableOptions:
    """Those under [orders] in a plant.toml."""
    if not isinstance(table := read_toml(path).get("orders"), dict):
        raise InputError(f"{path}: has no table [orders], which says how to read tables of orders")
    if isinstance(table.get("ignore"), str):
        table["ignore"] = [table["ignore"]]
    kinds = {"columns": dict, "status": dict, "ignore": list}
    forms = {dict: 'pairs such as {"Their word" = "ours"}', list: "a list of texts", str: "text in quotes"}
    for key, value in table.items():
        if key not in TableOptions.__annotations__:
            raise InputError(
                f"{path}: orders.{key}: is not a key here{did_you_mean(key, TableOptions.__annotations__)}"
            )
        kind = kinds.get(key, str)
        texts = value.values() if isinstance(value, dict) else value
        if not isinstance(value, kind) or not all(isinstance(text, str) for text in texts):
            raise InputError(f"{path}: orders.{key}: must be {forms[kind]}")
    try:
        check_options(cast(TableOptions, table))
    except InputError as error:
        raise InputError(f"{path}: {spelled(str(error), lambda field, _: f'orders.{field}')}") from None
    return cast(TableOptions, table)
