"""Which of an export's columns holds the values, and which of its rows are the wanted series."""

import re
from collections.abc import Callable

from wattshop_ingest.prices.export import Export, sample
from wattshop_ingest.read.cells import fold, words
from wattshop_ingest.read.numbers import is_number
from wattshop_ingest.read.wording import listing

_POWER_UNIT = r"(?<![/a-z])([km]?wh?|(kilo)?watts?)\b(?!\s*/\s*m)"
# How a header shows the quantity: by its unit, or by its name.
_UNITS = {
    "price": r"(€|£|\$|¢|\b(?!co2)[a-zøö]{3}|\bp|\bct?|cents?|pence|currency)\W*(/|per)\W*[kmg]wh",
    "carbon": r"(\b(k?g|t|lbs?)|co[2₂]\W*e?q?)\W*(/|per)\W*[kmg]wh",
    "base_load": _POWER_UNIT,
    "generation": _POWER_UNIT,
}
_NAMES = {
    "price": r"pri(ce|x|j?s)|pre(is|cio|zzo)|cena|电价|tarif|lb?mp|\b(rate|rrp|total|fee|tax|vat)",
    "carbon": r"carbon|co[2₂]|intensi|emission|碳",
    "base_load": r"load|consum|import|demand|usage|bezug|verbrauch|\blast",
    "generation": r"\bpv|solar|generat|produc|yield|forecast|estimate|erzeug|ertrag",
}
PERIOD_TITLE = re.compile(r"\b(hours?|hr|he|period[eo]?|interval|hora|ora|stunde|heure|slot)\b")
_OTHER_THINGS = re.compile(r"\b([kmg]wh?|volume|demand|load|id|code|percentage)\b")
_NO_POWER = re.compile(r"status|quality|reactive|apparent|blind|\bk? ?va(rh?)?\b|irradia|temperat|price|cost")
_NODAL_PRICE = re.compile(r"\b(lb?mp|locational marginal price)\b")
_ITS_PARTS = re.compile(r"congestion|\bloss|component|\benergy")


def without_currency(cell: str) -> str:
    """A spreadsheet saves a cell formatted as money with its sign."""
    return re.sub(r"\s*[€£$]\s*", "", cell)


def value_column(export: Export) -> int:
    """The column named, else the only one that fits. Leaves only the rows that `where` asks for."""
    _keep_series(export)
    rows = sample(export.rows)
    numeric = [
        at
        for at in range(len(export.headers))
        if at not in export.date_columns and any(is_number(without_currency(row.cells[at])) for row in rows)
    ]
    if not numeric:
        raise export.error("no column holds numbers beside the dates")
    wanted = export.options.get("column")
    found = _fitting(export, numeric) if wanted is None else _named(export.headers, wanted)
    if len(found) == 1 and (wanted or not re.search(r"congestion|\bloss", words(export.headers[found[0]]))):
        return found[0]
    fault = "it is open which column is meant" if found else f'no column is called "{wanted}"'
    choices = "".join(f"\n  {at + 1}: {export.headers[at]}" for at in (found if found[1:] else numeric))
    raise export.error(f"{fault}; give the name or number of one with `{export.kind}_column`:{choices}")


def _fitting(export: Export, numeric: list[int]) -> list[int]:
    names = {at: words(export.headers[at]) for at in numeric}
    if export.kind in ("base_load", "generation"):
        return _fitting_powers(export, names)
    found = [
        at
        for at, name in names.items()
        if re.search(_UNITS[export.kind], export.headers[at].casefold().replace("_", " "))
        or (re.search(_NAMES[export.kind], name) and not _OTHER_THINGS.search(name.removesuffix(" mwh")))
    ]
    whole = [at for at in found if not _ITS_PARTS.search(names[at])]
    if any(_NODAL_PRICE.search(names[at]) for at in whole):
        return whole
    return found or [at for at in numeric if not PERIOD_TITLE.search(names[at])] or numeric


def _fitting_powers(export: Export, names: dict[int, str]) -> list[int]:
    """A meter's export may have what was fed in, and reactive power, beside what was drawn."""
    usable = [
        at for at, name in names.items() if not PERIOD_TITLE.fullmatch(name) and not _NO_POWER.search(name)
    ]
    with_unit = [
        at for at in usable if re.search(_UNITS[export.kind], fold(export.headers[at]).replace("_", " "))
    ]
    named = [at for at in with_unit or usable if re.search(_NAMES[export.kind], names[at])]
    return named or with_unit or usable or list(names)


def _named(names: list[str], wanted: str) -> list[int]:
    """The positions of what is called so, or else begins so, or else holds it. A number counts from 1."""
    wanted = fold(wanted)
    if wanted.isdecimal() and len(wanted) < 9 and wanted not in names:
        return [int(wanted) - 1] if 0 < int(wanted) <= len(names) else []
    tests: list[Callable[[str], bool]] = [
        lambda name: name == wanted,
        lambda name: re.split(r"\s*[\[(]", name)[0] == wanted,
        lambda name: name.startswith(wanted),
        lambda name: wanted in name,
    ]
    return next(
        filter(None, ([at for at, name in enumerate(names) if test(fold(name))] for test in tests)), []
    )


def _keep_series(export: Export) -> None:
    for title, wanted in export.options.get("where", {}).items():
        if len(found := _named(export.headers, title)) != 1:
            raise export.error(f'`{export.kind}_where`: "{title}" is not one of {listing(export.headers)}')
        held = dict.fromkeys(row.cells[found[0]] for row in export.rows)
        matching = {text for text in held if fold(text) == fold(wanted)}
        if not matching:
            raise export.error(
                f'`{export.kind}_where`: no row has "{wanted}"; the column holds {listing(held)}'
            )
        export.rows = [row for row in export.rows if row.cells[found[0]] in matching]
