"""Exports of prices, carbon intensities, base loads and generation, cut to a problem's horizon."""

from pathlib import Path
from typing import Unpack

from wattshop.v1.problem_pb2 import Problem
from wattshop_ingest.prices import units
from wattshop_ingest.prices.columns import value_column
from wattshop_ingest.prices.export import ExportOptions, read_export
from wattshop_ingest.prices.site_powers import read_base_load, read_generation
from wattshop_ingest.prices.steps import read_steps

__all__ = ["ExportOptions", "read_base_load", "read_carbon", "read_generation", "read_prices"]


def read_prices(path: Path, problem: Problem, **options: Unpack[ExportOptions]) -> tuple[Problem, list[str]]:
    """A copy of the problem with the file's prices and currency, and warnings.

    The problem needs a start time and a horizon, and the file must cover them without a hole.
    """
    export = read_export(path, "price", options)
    position = value_column(export)
    steps = read_steps(export, position, problem)
    priced = Problem()
    priced.CopyFrom(problem)
    priced.currency_code, divisor = units.price_unit(export, position, [step.row for step in steps])
    del priced.prices[:]
    for step in steps:
        priced.prices.add(start_s=step.start_s, per_kwh=round(step.value / divisor, 12))
    return priced, export.warnings


def read_carbon(path: Path, problem: Problem, **options: Unpack[ExportOptions]) -> tuple[Problem, list[str]]:
    """As `read_prices`, for carbon intensities."""
    export = read_export(path, "carbon", options)
    position = value_column(export)
    steps = read_steps(export, position, problem)
    factor = units.carbon_factor(export, position, steps[0].row)
    with_carbon = Problem()
    with_carbon.CopyFrom(problem)
    del with_carbon.carbon[:]
    for step in steps:
        with_carbon.carbon.add(start_s=step.start_s, g_per_kwh=round(step.value * factor, 12))
    return with_carbon, export.warnings
