"""What the flags add to a problem's bill: exports of prices and powers, charges and limits."""

import re
from pathlib import Path

from wattshop.v1.problem_pb2 import PowerLimit, PowerStep, PriceStep, Problem
from wattshop_cli.flag_values import WATTS, amount, pairs
from wattshop_cli.option_names import flag_of
from wattshop_cli.problem_flags import ProblemFlags
from wattshop_ingest import prices
from wattshop_ingest.errors import InputError
from wattshop_ingest.prices.units import price_unit_in

_OF_AN_EXPORT = ("column", "unit", "time_zone", "where", "stamps", "sheet")
_CONSTANT = re.compile(r"[-+]?[\d.,]+\s*([km]?wh?)?", re.IGNORECASE)


def with_bill(problem: Problem, flags: ProblemFlags, local_start: bool) -> tuple[Problem, list[str]]:
    """The problem with these flags applied, and the warnings of the files that they name."""
    is_constant = flags.base_load is not None and _CONSTANT.fullmatch(flags.base_load.strip())
    meter = Path(flags.base_load) if flags.base_load and not is_constant else None
    warnings = []
    for kind, flag, path, read in (
        ("price", "--prices", flags.prices, prices.read_prices),
        ("carbon", "--carbon", flags.carbon, prices.read_carbon),
        ("base_load", "--base-load", meter, prices.read_base_load),
        ("generation", "--generation", flags.generation, prices.read_generation),
    ):
        options = {name: value for name in _OF_AN_EXPORT if (value := getattr(flags, f"{kind}_{name}"))}
        if path:
            options["where"] = pairs(flag_of(f"{kind}_where"), options.get("where"), "Area=North")
            options |= {
                "encoding": flags.encoding,
                "date_order": flags.date_order,
                "local_start": local_start,
            }
            currency = problem.currency_code
            problem, more = read(path, problem, **options)
            warnings += more
            if problem.feed_in or problem.HasField("demand_charge"):
                _keep_currency(problem, currency, flag)
        elif options:
            raise InputError(
                f"`{kind}_{next(iter(options))}`: says how to read a file, which {flag} must name"
            )
    if flags.base_load and is_constant:
        _check_horizon(problem, "--base-load")
        problem.ClearField("base_load")
        problem.base_load.append(PowerStep(power_w=_watts("--base-load", flags.base_load)))
    _add_charges(problem, flags)
    return problem, warnings


def _add_charges(problem: Problem, flags: ProblemFlags) -> None:
    for name in ("feed_in", "demand_charge", "peak_so_far", "power_limit"):
        if getattr(flags, name) is not None:
            _check_horizon(problem, flag_of(name))
    if flags.feed_in is not None:
        if not problem.generation:
            raise InputError("--feed-in: is the price of a surplus, which needs --generation")
        problem.ClearField("feed_in")
        problem.feed_in.append(PriceStep(per_kwh=money(problem, "--feed-in", flags.feed_in, "kWh")))
    if flags.demand_charge is not None:
        problem.demand_charge.per_kw = money(problem, "--demand-charge", flags.demand_charge, "kW")
        if problem.demand_charge.per_kw < 0:
            raise InputError(f"--demand-charge: {flags.demand_charge} is negative")
    if flags.peak_so_far is not None:
        if not problem.HasField("demand_charge"):
            raise InputError("--peak-so-far: says where a demand charge begins, which needs --demand-charge")
        problem.demand_charge.peak_so_far_w = _watts("--peak-so-far", flags.peak_so_far)
    if flags.power_limit is not None:  # It replaces the contract's limit. Those for a period stay.
        periods = [
            each for each in problem.power_limits if each.start_s > 0 or each.end_s < problem.horizon_s
        ]
        contract = PowerLimit(end_s=problem.horizon_s, power_w=_watts("--power-limit", flags.power_limit))
        problem.ClearField("power_limits")
        problem.power_limits.extend([*periods, contract])


def _check_horizon(problem: Problem, flag: str) -> None:
    if not problem.HasField("horizon_s"):
        raise InputError(f"{flag}: needs an end of the plan; give one with --horizon")


def _watts(flag: str, text: str) -> float:
    """A bare number is refused, as 80 would be watts where kilowatts are meant."""
    if (power_w := amount(flag, text, WATTS)) < 0 or (power_w and not text.strip()[-1].isalpha()):
        raise InputError(f'{flag}: "{text}" should be a power of 0 or more with its unit, such as 80kW')
    return power_w


def money(problem: Problem, flag: str, text: str, per: str) -> float:
    """For each kW or kWh. A bare number is in the problem's currency."""
    figure, unit = re.split(r"(?=[^\d\s.,+-])|$", text, maxsplit=1)
    found = price_unit_in(unit + "h" * (per == "kW")) if unit else ("", 1)
    if not found or not figure or (unit and not unit.lower().endswith(per.lower())):
        raise InputError(f'{flag}: "{text}" should be money for each {per}, such as 0.5 or 0.5EUR/{per}')
    currency, problem.currency_code = problem.currency_code, found[0]
    _keep_currency(problem, currency, flag)
    return amount(flag, figure, {}) / found[1]


def _keep_currency(problem: Problem, earlier: str, flag: str) -> None:
    if earlier and problem.currency_code not in ("", earlier):
        raise InputError(f"{flag}: is in {problem.currency_code}, but the rest of the bill is in {earlier}")
    problem.currency_code = problem.currency_code or earlier
