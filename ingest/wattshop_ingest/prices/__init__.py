"""Exports of electricity prices and carbon intensities, cut to a problem's horizon."""

from pathlib import Path

from wattshop.v1.problem_pb2 import Problem
from wattshop_ingest.prices import units
from wattshop_ingest.prices.export import CARBON, PRICE, read_export
from wattshop_ingest.prices.steps import read_steps

__all__ = ["read_carbon", "read_prices"]


def read_prices(
    path: Path,
    problem: Problem,
    *,
    column: str | None = None,
    unit: str | None = None,
    time_zone: str | None = None,
) -> tuple[Problem, list[str]]:
    """A copy of the problem with the file's prices and currency, and a warning for each thing assumed.

    The problem needs a start time and a horizon, and the file must cover them without a hole. The keywords
    override what the file states; `unit` is such as "EUR/MWh".
    """
    export = read_export(path, PRICE)
    position = export.value_column(column)
    steps = read_steps(export, position, problem, time_zone)
    currency_code, divisor = units.price_unit(export, position, [step.row for step in steps], unit)
    priced = Problem()
    priced.CopyFrom(problem)
    priced.currency_code = currency_code
    del priced.prices[:]
    for step in steps:
        priced.prices.add(start_s=step.start_s, per_kwh=round(step.value / divisor, 12))
    return priced, export.warnings


def read_carbon(
    path: Path,
    problem: Problem,
    *,
    column: str | None = None,
    unit: str | None = None,
    time_zone: str | None = None,
) -> tuple[Problem, list[str]]:
    """As `read_prices`, for carbon intensities; `unit` is such as "g/kWh"."""
    export = read_export(path, CARBON)
    position = export.value_column(column)
    steps = read_steps(export, position, problem, time_zone)
    factor = units.carbon_factor(export, position, steps, unit)
    with_carbon = Problem()
    with_carbon.CopyFrom(problem)
    del with_carbon.carbon[:]
    for step in steps:
        with_carbon.carbon.add(start_s=step.start_s, g_per_kwh=round(step.value * factor, 12))
    return with_carbon, export.warnings
