"""What a column's name says, in English, German, French, Spanish or Chinese."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from wattshop_ingest.read.stamps import plain
from wattshop_ingest.read.units import JOULES, unit_of

# Each pattern must match a whole word, in lower case and without accents.
_POWER = re.compile(r".*(power|leistung)|pwr|pow|wattage|puissance|potencia|potenza|demand|有功|功率")
_ENERGY = re.compile(r".*(energy|energie|arbeit|zahlerstand)|energia|电能|电量|电度|能耗")
_EITHER = re.compile(r"consumption|.*verbrauch|consommation|consumo|usage|load|last|负荷")
_SYMBOL = re.compile(r"(p|ep|wp|ea)(?P<rest>[abc]|t|sum|tot|total|ges|avg|mean|min|max|sigma|σ|act|el|dem)?")
_NOT_ACTIVE = re.compile(
    r".*(apparent|aparente|reactiv|reaktiv|schein|blind|factor|faktor|facteur|distortion|verzerr).*|"
    r"induct.*|induktiv.*|capacit[ia][vt].*|kapazitiv.*|"
    r"aprt|react|app|[km]?var?h?|pf|cos|cosphi|thd|视在|无功|因数|因素"
)
_SYMBOL_WORDS = {"P": " ", "S": " apparent ", "Q": " reactive "}  # As in PowerS_Total.
_NOT_MEASURED = re.compile(
    r"limit|setpoint|target|rated|nominal|soll.*|nenn.*|grenz.*|consigne|consigna|price|cost|preis|kosten|"
    r"range|forecast|额定|设定"
)
_OTHER_QUANTITY = re.compile(
    r"volts?|voltage|.*spannung|tension|voltaje|amps?|.*strom|courant|corriente|freq.*|frecuencia|temp|"
    r"temperatur[ea]?|pressure|druck|speed|humidity|status|state|mode|on|flag|alarm|percent|pct|%|hz|dbm?|"
    r"电压|电流|频率|温度|状态"
)
_OTHER_UNIT = re.compile(r"[mk]?[va]|k?hz|%|°.?|m?bar|psig?|k?pa|dbm?|rpm|hp|ps|pu|m?s|h|k?w(h?/.*|p)")
_PLAIN_WORD = re.compile(r"active?|activa|act|real|true|wirk|el|electric(al)?|rms|value|wert|de|in|f|r|n|p")
_STATISTICS = {
    "min": re.compile(r"min|minim.*|最小"),
    "max": re.compile(r"max|maxim.*|peak|pk|spitze|最大"),
    "derived": re.compile(r"demand|dmd|fund|fundamental|harmonic|grundschwingung"),
    "mean": re.compile(r"avg|ave|average|mean|mittel(wert)?|mittlere|moy(enne)?|med|media|promedio|平均"),
    "": re.compile(r"ins|inst|instant.*|momentan.*|瞬时"),
}
_TOTAL = re.compile(
    r"tot|total[e]?|sum|summe|ges|gesamt|somme|suma|sigma|σ|∑|sys|system|iii|总|合计|三相|合相"
)
_PERIOD = re.compile(r"(?<![^\W_])(\d+ ?m?s|(5|\d\d)[ _-]?min|(?<=\()1 ?min)(?![^\W_])")  # No minimum.
_PHASE_WORD = re.compile(r"l|ph|phase|fase|line|leiter|相")
_PHASE_NUMBER = {letter: at % 3 + 1 for at, letter in enumerate("123abcrst")} | {"an": 1, "bn": 2, "cn": 3}
_CHINESE = (
    "有功|功率|电能|电量|电度|能耗|负荷|视在|无功|因数|因素|额定|设定|电压|电流|频率|温度|状态|平均|最小|最大|瞬时|"
    "合计|三相|合相|总|相|时间|日期|毫秒|设备|机床|机器|单位|结束|千瓦时|千瓦"
)
_WORD = re.compile(rf"{_CHINESE}|[^\W\d_\u3400-\u9fff]+|\d+|[\u3400-\u9fff%∑]")

TIME = re.compile(
    r".*(time|timestamp|zeit|zeitstempel|zeitpunkt)|t|ts|date|datum|elapsed|epoch|unix|utc|secs?|seconds?|"
    r"sekunden|millis|temps|heure|horodatage|tiempo|hora|fecha|时间|日期"
)
END = re.compile(r"end|ende|bis|to|until|stop|fin|hasta|结束")
MACHINE = re.compile(
    r"machine|maschine|maquina|asset|device|gerat|anlage|equipment|equipo|appareil|meter|zahler|compteur|"
    r"medidor|entity|sensor|channel|kanal|设备|机床|机器"
)
STATE = re.compile(r".*(state|status|zustand)|etat|estado|mode|execution|状态")
QUALITY = re.compile(r"quality|qualitat|qualite|calidad|valid\w*|gultig\w*|质量")
VOLTAGE = re.compile(r"[uv](t?rms)?|volts?|voltage|spannung|tension|voltaje|电压")
CURRENT = re.compile(r"i(t?rms)?|amps?|current|strom|courant|corriente|电流")
ANALYSER = re.compile(r"tsnorm|durnorm|[ui]t?rms|cycr|fcyc")  # Value names that always come in SI units.
VALUE = re.compile(r"value|val|wert|messwert|valeur|valor|state|reading|值")
UNIT = re.compile(r"units?|einheit|unite|unidad|uom|单位")


class Meaning(NamedTuple):
    """A column of active power or energy."""

    is_energy: bool
    unit: str  # Empty if not stated.
    phase: int  # 1 to 3 for a phase, more for a further channel, else 0.
    is_total: bool
    statistic: str  # A key of _STATISTICS.
    subject: tuple[str, ...]  # The words left over, such as a machine's name.


@lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    """The name cut at marks, digits and the humps of camelCase. A unit such as kWh stays whole."""
    name = re.sub(
        r"(?i:kvarh?|kvah?)|[kKMm]W[hH]?(?![a-z])|VA[Rr]h?", lambda unit: f" {unit[0].lower()} ", name
    )
    name = re.sub(r"(?i)L1\W*(L?2\W*L?3|\WL3)|(Sigma|Sig|Σ)[AB]\b|3[- ]?(phase|ph)\b", " total ", name)
    name = re.sub(r"(?<=Power)([PSQ])(?:fund)?(?![a-z])", lambda symbol: _SYMBOL_WORDS[symbol[1]], name)
    name = re.sub(
        r"(?i)(kilo|mega|k)?(watt)(?![a-gi-z])[- ]?(hours?)?",
        lambda unit: f" {''.join(unit.groups('')).lower()} ",
        name,
    )
    name = re.sub(r"(?i)^var[ _]?(?=value|name)", "", name)  # A variable, and no reactive power.
    name = re.sub(r"(?<=^P[-_])E(?=\d)", "", name)  # An analyser's input element.
    name = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name)
    return tuple(_WORD.findall(re.sub(r"^(gesamt|summen|momentan)(?=\w{6})", r"\1 ", plain(name))))


def says(name: str, pattern: re.Pattern[str]) -> bool:
    return any(pattern.fullmatch(word) for word in words(name))


def bracketed(name: str) -> list[str]:
    return [text.strip() for text in re.findall(r"[\[({<]([^\])}>]*)", unicodedata.normalize("NFKC", name))]


def stated_unit(name: str) -> str:
    """The unit of power or energy in a name. A bare W counts in brackets, after a comma, first or last."""
    name = unicodedata.normalize("NFKC", name)
    pieces = re.findall(r"(?i:[a-z]*watt[- ]?hours?)|[kKMm]W[hH]?(?![a-z])|[A-Za-z]+|千?瓦时?", name)
    longer = [piece for piece in pieces if len(piece) > 1 and piece.lower() != "ws"]
    edges = re.findall(r"(?:^|, ?)([Ww])(?![A-Za-z])", name)
    spelt = [*bracketed(name), *reversed(longer), *edges, *pieces[1:][-1:], *words(name)[1:][-1:]]
    return next(filter(None, map(unit_of, spelt)), "")


def is_not_active(name: str, unit: str = "") -> bool:
    """Whether the column is apparent or reactive power or energy, or a power factor."""
    symbol, *rest = words(name) or ("",)
    by_symbol = re.fullmatch(r"[sq]([abct]|sum|tot|total|ges)?", symbol) and not _subject(rest)[0]
    return bool(by_symbol) or says(f"{name} {unit}", _NOT_ACTIVE)


def is_other_quantity(name: str, unit: str = "") -> bool:
    """Whether the name or unit shows that the column is no measured active power or energy."""
    if is_not_active(name, unit) or says(name, _NOT_MEASURED):
        return True
    stated = [plain(text) for text in (*bracketed(name), unit)]
    if unit_of(unit) or stated_unit(name):
        return bool(re.search(r"wh?/\w", plain(f"{name} {unit}"))) and not says(name, _POWER)
    # "Power (A)" is a phase, but "Load (A)" is a current.
    if any(_OTHER_UNIT.fullmatch(text) and not (text == "a" and says(name, _POWER)) for text in stated):
        return True
    return says(name, _OTHER_QUANTITY) or words(name)[-1:] == ("current",)


def meaning(name: str, unit: str = "") -> Meaning | None:
    """None unless the column is active power or energy. `unit` is what a row of units or the cells say."""
    if is_other_quantity(name, unit):
        return None
    unit = unit_of(unit) or stated_unit(name)
    parts = list(words(_PERIOD.sub("", name)))
    symbol = _SYMBOL.fullmatch(parts[0]) if parts else None
    if symbol:
        rest = {"t": "total", "dem": "demand"}.get(symbol["rest"], symbol["rest"])
        parts[:1] = [rest] if rest else []
    subject, phase = _subject(parts)
    is_energy = says(name, _ENERGY) or bool(symbol and symbol[1] != "p")
    if not (unit or says(name, _POWER) or says(name, _ENERGY) or (symbol and not subject)):
        return None
    if unit:
        is_energy = unit in JOULES
    statistic = next((key for key, kind in _STATISTICS.items() if any(map(kind.fullmatch, parts))), "")
    return Meaning(
        is_energy, unit, phase, not phase and any(map(_TOTAL.fullmatch, parts)), statistic, subject
    )


def _subject(parts: list[str]) -> tuple[tuple[str, ...], int]:
    """The words that say nothing of the quantity, and the phase.

    A bare number or letter is a phase only if nothing else is left: "P2" is one, and "Machine 2" is not.
    """
    known = (_POWER, _ENERGY, _EITHER, _TOTAL, *_STATISTICS.values())
    left = [
        word
        for word in parts
        if not any(kind.fullmatch(word) for kind in known) and not unit_of(word) and word not in ("mw", "mwh")
    ]
    phase = 0
    for at, word in enumerate(left):
        beside = at - 1 if word == "相" else at + 1
        if _PHASE_WORD.fullmatch(word) and 0 <= beside < len(left) and left[beside] in _PHASE_NUMBER:
            phase = _PHASE_NUMBER[left[beside]]
            left = [each for position, each in enumerate(left) if position not in (at, beside)]
            break
    if not phase and left == ["r"]:
        return (), 1
    left = [word for word in left if not _PLAIN_WORD.fullmatch(word)]
    if not phase and len(left) == 1 and (left[0] in _PHASE_NUMBER or left[0].isdecimal()):
        return (), _PHASE_NUMBER.get(left[0]) or int(left[0][:6])
    return tuple(left), phase
