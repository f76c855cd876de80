"""The units of power, energy and time, as titles and cells spell them."""

import re
import unicodedata

from wattshop_ingest.read.numbers import parse_number

WATTS = {"mW": 1e-3, "W": 1.0, "kW": 1e3, "MW": 1e6}
JOULES = {"mWh": 3.6, "Wh": 3.6e3, "kWh": 3.6e6, "MWh": 3.6e9, "J": 1.0, "kJ": 1e3, "MJ": 1e6}
SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}

# In lower case, and without blanks, dots or dashes. "mw" is missing: it may be milli or mega.
_WATT, _HOURS = "(w|watts?|vatios?|瓦)", "(h|hrs?|hours?|stunden?|heures?|horas?|时)"
_PREFIXES = {"": "", "k": "(k|kilo|千)", "M": "(mega|兆)", "m": "milli"}
_ELECTRIC = {
    prefix + unit: re.compile(spelt + pattern)
    for prefix, spelt in _PREFIXES.items()
    for unit, pattern in (("W", _WATT), ("Wh", _WATT + _HOURS), ("J", "(j|joules?|ws)"))
    if prefix + unit != "mJ"
}
_TIME = {
    "ns": re.compile(r"ns|nanose\w*"),
    "us": re.compile(r"[uμ]s|microse\w*|micros"),
    "ms": re.compile(r"ms|msec|millis\w*|毫秒"),
    "s": re.compile(r"s|se[ck]s?|se[ck][ou]nd\w*|segundos?|秒"),
    "min": re.compile(r"m|mins?|minut\w+|分钟?"),
    "h": re.compile(r"h|hrs?|hours?|std|stunden?|heures?|horas?|小时"),
    "d": re.compile(r"d|days?|tage?|jours?|d[ií]as?|天"),
}
_BRACKETS = re.compile(r"(.*?)\s*[(\[]\s*(?:in\s+)?([^()\[\]]*?)\s*[)\]]", re.DOTALL | re.IGNORECASE)
_LAST_WORD = re.compile(r"(.*?)(?:[\s_]+in)?[\s_/,]+([^\s_/,]+)", re.DOTALL | re.IGNORECASE)
_PART = re.compile(r"(\d[\d.,]*)\s*([^\W\d_]+)\.?[\s,]*")
_COLONS = re.compile(r"(?:(\d+)(?: days?,? | ?d ?|\.))?(\d{1,6}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")


def unit_of(text: str) -> str:
    """The key of WATTS or JOULES that the text spells, or nothing. Case counts only for milli and mega."""
    text = re.sub(r"[\s·⋅*.-]", "", text)
    if text in WATTS or text in JOULES:
        return text
    return next((unit for unit, form in _ELECTRIC.items() if form.fullmatch(text.casefold())), "")


def time_unit_of(text: str) -> str:
    """The key of SECONDS that the text spells, or nothing."""
    return next((unit for unit, form in _TIME.items() if form.fullmatch(text.casefold().strip(" ."))), "")


def split_title(title: str) -> tuple[str, str]:
    """A title's name, and what stands in its last brackets, or a unit that is its last word, as written."""
    title = unicodedata.normalize("NFKC", title[:300]).strip()
    if found := _BRACKETS.fullmatch(title):
        return found[1], found[2]
    found = _LAST_WORD.fullmatch(title)
    return (found[1], found[2]) if found and (unit_of(found[2]) or time_unit_of(found[2])) else (title, "")


def parse_duration(text: str, decimal_mark: str = ".") -> float | None:
    """The seconds of "90 min", "1h 30m", "1h30", "PT1H30M" or "1:30:00". "1:30" and "90" state too little."""
    text = text.strip().casefold()
    if len(text) > 60:
        return None
    if found := _COLONS.fullmatch(text):
        days, hours, minutes, seconds = (float(part.replace(",", ".")) for part in found.groups("0"))
        return days * 86400 + hours * 3600 + minutes * 60 + seconds
    if found := re.fullmatch(r"p([\d.,]+d)?(?:t(.+))?", text):  # Before its T, an M would be months.
        text = "".join(found.groups(""))
    text = re.sub(r"^(\d+ ?h ?[0-5]\d)$", r"\1m", text)
    parts = [(parse_number(n, decimal_mark), SECONDS.get(time_unit_of(u), 0)) for n, u in _PART.findall(text)]
    sizes = [size for number, size in parts if size and number is not None]
    if _PART.sub("", text) or not parts or len(sizes) < len(parts) or sizes != sorted(set(sizes))[::-1]:
        return None
    return float(f"{sum((number or 0) * size for number, size in parts):.15g}")  # 0.1 h is exactly 360 s.
