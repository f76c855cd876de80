"""Values that are no measurement, and clamps that are reversed."""

import re

import numpy as np

from wattshop.v1.log_pb2 import LogOptions, LogSummary
from wattshop_ingest.errors import InputError
from wattshop_ingest.logs import names
from wattshop_ingest.logs.layout import Column
from wattshop_ingest.logs.log import Floats, Mask, chunks
from wattshop_ingest.logs.rows import Labels
from wattshop_ingest.read.wording import counted, quoted

_OVERRANGE = 1e15  # SCPI's marks are 9.9E+37 and 9.91E+37; no meter reads anything near them.
_LOW_MARKS = (-1, -99, -999, -999.9, -9999, -99999, -999999, -32767, -32768, -(2**31))
_HIGH_MARKS = (
    *(10**digits - 1 for digits in range(4, 10)),
    9999.9,
    99999.9,
    32767,
    65535,
    2**31 - 1,
    2**32 - 1,
)
_NOISE_W = 2.0  # An unloaded clamp reads a little below zero.
_BAD = re.compile(r"(?i)bad.*|uncertain.*|invalid|error|schlecht|ungültig|mauvaise?|mal[ao]")


def blank_marks(values: Floats, options: LogOptions) -> None:
    """Turn marks for no value into NaN, and for overrange into infinity.

    A round number is a mark only well beyond all other values.
    """
    for mark in options.no_values:
        values[values == mark] = np.nan
    overrange = np.flatnonzero((values > _OVERRANGE) | (values < -_OVERRANGE)).tolist()
    values[overrange] = np.nan
    for marks, extreme in ((_LOW_MARKS, np.fmin), (_HIGH_MARKS, np.fmax)):
        while len(values) and (mark := extreme.reduce(values)) in marks:
            is_mark = values == mark
            if not extreme.reduce(values, where=~is_mark, initial=np.nan) / mark < 0.8:
                break
            values[is_mark] = np.nan
            overrange += np.flatnonzero(is_mark).tolist() if mark > 0 else []
    values[overrange] = np.inf


def may_be_quality(column: Column) -> bool:
    is_status = names.says(column.name, names.STATE) and any(
        cell.casefold() == "good" for cell in column.cells
    )
    return is_status or names.says(column.name, names.QUALITY)


def bad_rows(column: Column, labels: Labels) -> Mask:
    """The rows that a column of quality disowns: by a word, by "not valid", or by OPC's codes below 192."""
    is_flag = any(word.startswith(("valid", "gultig")) for word in names.words(column.name))
    codes = [int(text) for text in labels.texts if text.isdecimal() and len(text) < 4]
    bad = [
        bool(_BAD.fullmatch(text))
        or (is_flag and text.casefold() in ("0", "false", "no", "nein", "falsch"))
        or (192 in codes and text in {str(code) for code in codes if code < 192})
        for text in labels.texts
    ]
    return np.array(bad, bool)[labels.codes]


def check_clamps(summed_w: dict[Column, float], phases_w: dict[Column, float], notes: LogSummary) -> None:
    """Takes each column's mean. A negative one would cancel the others in a sum."""

    def reversed_among(means_w: dict[Column, float]) -> str:
        floor_w = -max(_NOISE_W, 0.01 * sum(map(abs, means_w.values())))
        found = [f"{quoted(each.title)} ({w:.0f} W)" for each, w in means_w.items() if w < floor_w]
        return f"the mean of {' and '.join(found)} is negative, as from a reversed clamp" if found else ""

    fix = "sum only the other phases, with `power_columns` and `scale`"
    if fault := reversed_among(summed_w):
        fix = "give `scale = -1`" if max(summed_w.values()) <= 0 else fix
        raise InputError(f"{fault}; turn the clamp, or {fix}")
    if fault := reversed_among(phases_w):
        notes.doubts.append(f"{fault}, so the total is too low; turn the clamp, or {fix}")


def drop_spikes(power_w: Floats, duration_s: Floats, options: LogOptions, notes: LogSummary) -> None:
    """Let the sample before hold on in place of a wild value: an unknown mark, or a register that wrapped."""
    limit_w = options.max_power_w or _wild_above(power_w)
    if not (wild := np.flatnonzero((power_w > limit_w) | (power_w < -limit_w))).size:
        return
    if len(wild) == len(power_w):
        raise InputError("every value is above `max_power_w`")
    wild_w = np.abs(power_w[wild])
    if not options.max_power_w and len(wild) > 4 and 1.05 * wild_w.min() < wild_w.max() < 10 * limit_w:
        return  # Many, and all different: a motor's starts.
    power_w[wild] = np.nan
    sound = np.flatnonzero(~np.isnan(power_w))
    power_w[wild] = power_w[sound[np.maximum(np.searchsorted(sound, wild) - 1, 0)]]
    found = f"left out {counted(len(wild), 'spike')} of up to {wild_w.max():.7g} W"
    if options.max_power_w or wild_w @ duration_s[wild] < 0.005 * (power_w @ duration_s):
        notes.warnings.append(found)
    else:
        notes.doubts.append(
            f"{found}, which may be real; give the most that the machine can draw as `max_power_w`, "
            "or a mark for no value as `no_values`"
        )


def _wild_above(power_w: Floats) -> float:
    """Ten times the most that three samples in a row reach. One huge value, repeated exactly, is no level."""
    top_w, held_w = power_w.max(), 100.0
    if len(power_w) < 10:
        return np.inf
    if top_w > 1e5 and 0 < (rest_w := power_w.max(where=power_w < top_w, initial=0)) < top_w / 50:
        return float(10 * max(rest_w, held_w))
    for at in chunks(len(power_w)):
        part = np.abs(power_w[at])
        held_w = np.minimum(np.minimum(part[2:], part[1:-1]), part[:-2]).max(initial=held_w)
    return 10 * held_w
