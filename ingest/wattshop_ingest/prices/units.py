"""The unit of an export's values: as given, or as its header, its cells or its title state it."""

import re

from wattshop_ingest.errors import InputError
from wattshop_ingest.prices.export import Export
from wattshop_ingest.prices.layouts import Row

_KWH = {"kwh": 1, "mwh": 1000, "gwh": 1_000_000}
_PER_ENERGY = r"\s*(?:/|\bper\b|\bpro\b|\bje\b)\s*([kmg]wh)"
_PRICE_UNIT = re.compile(rf"(?:\b([a-z]{{3}})[- ]?(?=cents?\b))?([€£$¢]|[^\W\d_]+)\.?{_PER_ENERGY}")
_CARBON_UNIT = re.compile(
    rf"(?<![a-z])(k?g|t|lbs?|grams?|tonnes?)\W*(?:co[2₂]\W*(?:eq?|äq)?\W*?)?{_PER_ENERGY}"
)
# A word for money: its currency, and how many of it make one.
_MONEY = {
    **dict.fromkeys(["€", "euro", "euros"], ("EUR", 1)),
    **dict.fromkeys(["ct", "c", "¢", "cent", "cents"], ("", 100)),
    **dict.fromkeys(["öre", "øre", "ore"], ("", 100)),
    **dict.fromkeys(["p", "pence"], ("GBP", 100)),
    **dict.fromkeys(["$", "kr", "currency"], ("", 1)),
    "£": ("GBP", 1),
    "rp": ("CHF", 100),
    "zł": ("PLN", 1),
}
_GRAMS = {"g": 1, "gram": 1, "kg": 1000, "t": 1e6, "tonne": 1e6, "lb": 453.59237}


def price_unit(export: Export, position: int, rows: list[Row]) -> tuple[str, float]:
    """The currency's code, empty if unknown, and what to divide the values by for money per kWh.

    A unit is never assumed: the same figures are usual in cents per kWh and in euros per MWh.
    """
    given = export.options.get("unit")
    places = [given] if given else unit_places(export, position, rows[0])
    found = next(filter(None, (price_unit_in(place) for place in places)), None)
    if given and not found:
        raise InputError(f'`price_unit`: "{given}" is not a unit of price, such as EUR/MWh or ct/kWh')
    if not found:
        raise export.error(
            f"{export.label(position)} states no unit; give it with `price_unit`, such as EUR/MWh or ct/kWh"
        )
    currency, divisor = found
    listed = "" if given and currency else _listed_currency(export, rows)
    if currency and listed and listed != currency:
        export.warnings.append(
            f"{export.name}: the header says {currency}, but the rows say {listed}; took {listed}"
        )
    if not currency and not listed:
        export.warnings.append(
            f"{export.name}: names no currency, so costs have none; `price_unit` can, as in USD/MWh"
        )
    return listed or currency, divisor


def carbon_factor(export: Export, position: int, row: Row) -> float:
    """What to multiply the values by for grams per kWh."""
    given = export.options.get("unit")
    places = [given] if given else unit_places(export, position, row)
    if factor := next(filter(None, map(carbon_unit_in, places)), None):
        return factor
    if given:
        raise InputError(
            f'`carbon_unit`: "{given}" is not a unit of carbon intensity, such as g/kWh or t/MWh'
        )
    label = export.label(position)
    if price_unit_in(export.headers[position]):
        raise export.error(
            f"{label} holds prices, not carbon intensities; check the file and `carbon_column`"
        )
    raise export.error(f"{label} states no unit; give it with `carbon_unit`, such as g/kWh or lb/MWh")


def unit_places(export: Export, position: int, row: Row) -> list[str]:
    """The texts that may state the column's unit. The headers of other columns are not among them."""
    return [export.headers[position], *row.cells, *export.titles]


def _plain(text: str) -> str:
    """In lower case, with "price_eur_mwh" as "price eur/mwh"."""
    text = re.sub(r"_(?:per_)?(?=[kmg]wh)", "/", text[:500].casefold())
    return text.replace("_", " ")


def carbon_unit_in(text: str) -> float | None:
    found = _CARBON_UNIT.search(_plain(text))
    return _GRAMS[found[1].removesuffix("s")] / _KWH[found[2]] if found else None


def price_unit_in(text: str) -> tuple[str, float] | None:
    for owner, word, energy in _PRICE_UNIT.findall(_plain(text)):
        if word in _MONEY or re.fullmatch("[a-z]{3}", word):
            currency, parts = _MONEY.get(word, (word.upper(), 1))
            return currency or (owner.upper() if owner.upper() in text else ""), parts * _KWH[energy]
    return None


def _listed_currency(export: Export, rows: list[Row]) -> str:
    """What a column of currencies says for these rows."""
    for position, header in enumerate(export.headers):
        if re.fullmatch(r"currency( code)?|währung|devise|moneda", _plain(header)):
            codes = sorted(
                filter(re.compile("[A-Z]{3}").fullmatch, {row.cells[position].upper() for row in rows})
            )
            if len(codes) > 1:
                raise export.error(
                    f"the problem's period has prices in {' and '.join(codes)}; convert them to one"
                )
            if codes:
                return codes[0]
    return ""
